"""Convex problems with nonlinear terms, each made from a point u and multipliers that prove its answer."""

from dataclasses import replace

import numpy as np

from .plain import INF, Plain, bounds_around, random_entries, random_matrix
from .terms import CONVEX, SQUARE, Kinks, Ridges


def _eighths(values):
    """Sums and small multiples of these are exact."""
    return np.round(values * 8) / 8


def _direction(rng, n, entries):
    direction = rng.choice(entries, n)
    direction[pivot := rng.integers(n)] = 1.0
    return direction, pivot


def _spanning(rng, n):
    """A square matrix with a dominant diagonal."""
    rest = random_matrix(rng, n, n)
    return np.eye(n) + rest / (2 * np.abs(rest).sum(axis=1, keepdims=True))


def _bounds_facing(rng, values, change, equations):
    """As `bounds_around`, but a short move by `change` leaves each active bound. Equations are where it is zero."""
    lower, upper, y = bounds_around(rng, values, False)
    turned = y * change < 0
    lower, upper = (
        np.where(turned, values - (upper - values), lower),
        np.where(turned, values + (values - lower), upper),
    )
    return np.where(equations, values, lower), np.where(equations, values, upper), np.where(turned, -y, y)


def _weights_in_rows(rng, count, terms):
    """Each row has one to three of the terms."""
    C = np.zeros((count, terms))
    C[np.arange(count)[:, None], rng.integers(terms, size=(count, 3))] = rng.uniform(0.3, 2, (count, 3))
    return C


def _from_kkt_point(rng, kind, u, terms, slopes, m, curved):
    """With m linear rows and `curved` convex ones. `slopes` holds a subgradient of each term at u.

    The first n terms are in the objective. One direction keeps to the equations and leaves the convex rows' bounds, so
    the feasible set is regular, as Slater's condition asks.
    """
    n, k = len(u), len(slopes)
    inward, pivot = _direction(rng, n, [-1.0, 1.0])
    A = _eighths(random_matrix(rng, m, n))
    equations = (rng.random(m) < 0.3) & (np.delete(A, pivot, axis=1).any(axis=1))
    A[equations, pivot] -= (A @ inward)[equations]
    lower, upper, y = _bounds_facing(rng, A @ u, A @ inward, equations)
    u_lower, u_upper, z = _bounds_facing(rng, u, inward, False)

    C, tilts = _weights_in_rows(rng, curved, k), random_matrix(rng, curved, n)
    rises = C @ (terms.values(u + 0.1 * inward) - terms.values(u)) / 0.1 + tilts @ inward
    tilts[:, pivot] -= np.maximum(rises + 1, 0)
    active = rng.random(curved) < 0.7
    limits = tilts @ u + C @ terms.values(u) + rng.uniform(0.5, 5, curved) * ~active
    A, C = np.vstack([A, tilts]), np.vstack([np.zeros((m, k)), C])
    lower, upper = np.append(lower, np.full(curved, -INF)), np.append(upper, limits)
    y = np.append(y, -rng.uniform(0.3, 3, curved) * active)

    p = rng.uniform(0.3, 3, k) * ((np.arange(k) < n) | (rng.random(k) < 0.6) | ~C.any(axis=0))
    q, start = y @ (A + C @ slopes) + z - p @ slopes, u + rng.uniform(-2, 2, n)
    plain = Plain(kind, q, np.zeros((n, n)), A, 0 * A, lower, upper, u_lower, u_upper, start, 0.0, terms, p, C)
    return replace(plain, optimum=plain.objective(u))


def _smooth(rng, kind, n, m):
    """The objective is strictly convex, so the solution is unique."""
    u, W = rng.uniform(-3, 3, n), np.vstack([_spanning(rng, n), random_matrix(rng, rng.integers(1, 5), n) / 4])
    ridges = Ridges(W, rng.uniform(-1.5, 1.5, len(W)) - W @ u, rng.integers(len(CONVEX), size=len(W)))
    return _from_kkt_point(rng, kind, u, ridges, ridges.slopes(u), m // 2, rng.integers(1, 4)), u


def convex_program(rng, kind, n, m):
    return _smooth(rng, kind, n, m)[0]


def infeasible_convex_program(rng, kind, n, m):
    """Add two to four convex rows. A positive combination of them is least at u, where each fails by 0.5 or more."""
    (plain, u), count = _smooth(rng, kind, n, m), rng.integers(2, 5)
    A, C = random_matrix(rng, count, n), _weights_in_rows(rng, count, len(plain.p))
    C[1:] *= rng.random((count - 1, 1)) < 0.5
    weights = np.append(rng.choice([0.5, 1, 2], count - 1), 1)
    A[-1] = 0
    A[-1] = -weights @ (A + C @ plain.terms.slopes(u))
    limits = A @ u + C @ plain.terms.values(u) - rng.uniform(0.5, 3, count)
    A, C = np.vstack([plain.A, A]), np.vstack([plain.C, C])
    lower, upper = np.append(plain.lower, np.full(count, -INF)), np.append(plain.upper, limits)
    return replace(plain, A=A, B=0 * A, C=C, lower=lower, upper=upper)


def gentle_ray(rng, kind, n, m):
    """A convex QP that is exactly flat along a ray, until a slope of 1e-6 to 1e-2 is added. No ray is steeper.

    It is a sum of squares, whose rounding far along the ray is much less than that of u'Hu.
    """
    u, (ray, pivot) = rng.uniform(-3, 3, n), _direction(rng, n, [-2.0, -1, 0, 1, 2] if rng.random() < 0.7 else [0.0])
    W, A = _eighths(np.delete(_spanning(rng, n), pivot, axis=0)), _eighths(random_matrix(rng, m, n))
    along = (rng.random(m) < 0.5) & np.delete(A, pivot, axis=1).any(axis=1)
    W[:, pivot] -= W @ ray
    A[along, pivot] -= (A @ ray)[along]

    def open_to_the_ray(values, change, equations):
        lower, upper, y = bounds_around(rng, values, equations)
        return np.where(change < 0, -INF, lower), np.where(change > 0, INF, upper), y * (change == 0)

    (lower, upper, y), (u_lower, u_upper, z) = open_to_the_ray(A @ u, A @ ray, True), open_to_the_ray(u, ray, False)
    squares, p = Ridges(W, rng.uniform(-1, 1, n - 1) - W @ u, np.full(n - 1, SQUARE)), rng.uniform(0.3, 3, n - 1)
    q = y @ A + z - p @ squares.slopes(u) - 10 ** rng.uniform(-6, -2) * ray / (ray @ ray)
    sides, start = (lower, upper, u_lower, u_upper), rng.uniform(-3, 3, n)
    return Plain(kind, q, np.zeros((n, n)), A, 0 * A, *sides, start, -INF, squares, p, np.zeros((m, n - 1)))


def _kink(rng, w, u, spans):
    """The slopes and offsets of the pieces of one kink, and a subgradient at u.

    One that `spans` rises above its subgradient in both directions of w, which keeps the set of solutions bounded.
    """
    shape = rng.choice(["abs", "abs", "hinge", "dead zone"] if spans else ["abs", "hinge", "max"])
    away = 0 if spans or rng.random() < 0.3 else random_entries(rng, 1)[0]
    if shape == "abs":
        W, at_u = np.array([w, -w]), np.array([away, -away])
    elif shape == "hinge":
        W, at_u = np.array([w, 0 * w]), np.array([away, 0])
    elif shape == "dead zone":
        W, at_u = np.array([w, -w, 0 * w]), np.append(-rng.uniform(0.3, 2, 2), 0)
    else:
        W, at_u = np.vstack([w, random_matrix(rng, 2, len(u))]), np.array([away, 0, -rng.choice([0, 1])])
    shares = rng.uniform(0.3, 1, len(W)) * (at_u == at_u.max())
    return (W, at_u - (W * u).sum(axis=1)), shares @ W / shares.sum()


def sum_of_kinks(rng, kind, n, m):
    """Kinks in the objective, and in up to two rows."""
    u, W = rng.uniform(-3, 3, n), np.vstack([_spanning(rng, n), random_matrix(rng, rng.integers(1, 6), n)])
    pieces, slopes = zip(*(_kink(rng, w, u, k < n) for k, w in enumerate(W)), strict=True)
    return _from_kkt_point(rng, kind, u, Kinks(pieces), np.array(slopes), m // 2, rng.integers(3))
