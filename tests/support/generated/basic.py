"""Linear programs of every status, convex quadratic programs, and systems of equations."""

from dataclasses import replace

import numpy as np

from .plain import INF, Plain, bounds_around, random_matrix


def _from_kkt_point(rng, kind, n, m):
    u, A, root = rng.uniform(-3, 3, n), random_matrix(rng, m, n), random_matrix(rng, rng.integers(1, n + 2), n)
    H = root.T @ root / n if kind == "qp" else np.zeros((n, n))
    (lower, upper, y), (u_lower, u_upper, z) = bounds_around(rng, A @ u, True), bounds_around(rng, u, False)
    y, z = np.round(y * 8) / 8, np.round(z * 8) / 8
    plain = Plain(kind, A.T @ y + z - H @ u, H, A, 0 * A, lower, upper, u_lower, u_upper, rng.uniform(-3, 3, n))
    return replace(plain, optimum=plain.objective(u)), u


def _with_ray(rng, plain, u):
    """Remove whatever stops a chosen direction, turn some rows along it, and make the objective fall along it."""
    n, A = len(u), plain.A.copy()
    ray = rng.choice([-2.0, -1, 0, 1, 2], n)
    ray[pivot := rng.integers(n)] = 1.0
    A = np.round(A * 8) / 8  # so that the rows along the ray are exactly so
    along = (plain.lower == plain.upper) | (rng.random(len(A)) < 0.3)
    A[along, pivot] -= (A @ ray)[along]
    moved, change = A @ u - plain.A @ u, A @ ray
    return replace(
        plain,
        q=plain.q - ray * (plain.q @ ray + rng.uniform(0.5, 3)) / (ray @ ray),
        A=A,
        lower=np.where(change < 0, -INF, plain.lower + moved),
        upper=np.where(change > 0, INF, plain.upper + moved),
        u_lower=np.where(ray < 0, -INF, plain.u_lower),
        u_upper=np.where(ray > 0, INF, plain.u_upper),
    ), ray


def _with_conflict(rng, plain, u, ray):
    """Add one to three rows, and one more that contradicts a positive combination of them. None stops the ray."""
    count, n = rng.integers(1, 4), len(u)
    rows = np.round(random_matrix(rng, count, n) * 8) / 8
    if ray is not None:
        rows[:, np.flatnonzero(ray == 1)[0]] -= rows @ ray
    sides, weights = rows @ u - rng.uniform(0, 1, count), rng.choice([0.5, 1, 2], count)
    A = np.vstack([plain.A, rows, weights @ rows])
    lower = np.concatenate([plain.lower, sides, [-INF]])
    upper = np.concatenate([plain.upper, np.full(count, INF), [weights @ sides - rng.uniform(0.5, 3)]])
    return replace(plain, A=A, B=0 * A, lower=lower, upper=upper)


def _from_root(rng, n):
    """Mostly square, and sometimes short of a row. The start is up to 1 away from the root in each entry."""
    m, u = n - (rng.random() < 0.2), rng.uniform(-2, 2, n)
    A, B = random_matrix(rng, m, n) + 2 * np.eye(m, n), 0.5 * random_matrix(rng, m, n)
    below, above = (np.where(rng.random(n) < 0.4, rng.uniform(0.1, 3, n), INF) for _ in range(2))
    plain = Plain("system", 0 * u, np.zeros((n, n)), A, B, u, u, u - below, u + above, u + rng.uniform(-1, 1, n))
    return replace(plain, lower=plain.rows(u), upper=plain.rows(u))


def basic_problem(rng, kind, n, m):
    if kind == "system":
        return _from_root(rng, n)
    (plain, u), ray = _from_kkt_point(rng, kind, n, m), None
    if "unbounded" in kind or "ray" in kind:
        plain, ray = _with_ray(rng, plain, u)
    return _with_conflict(rng, plain, u, ray) if "infeasible" in kind else plain
