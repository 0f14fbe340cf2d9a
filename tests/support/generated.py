"""Seeded small problems whose answer is known by construction, in disguises that must not change the verdict.

A plain problem is: minimise q'u + u'Hu/2 subject to lower <= A u + B g(u) <= upper and bounds on u, where g applies a
mild function to each entry. Its disguise is stated in x, with u = units * x + shift.
"""

from dataclasses import dataclass, replace

import numpy as np

import alsolve

KINDS = ("lp", "infeasible lp", "unbounded lp", "infeasible lp with a ray", "qp", "system")
TRUTH = dict(zip(KINDS, ("solved", "infeasible", "unbounded", "infeasible", "solved", "solved"), strict=True))
CLAIMS = ("solved", "acceptable", "infeasible", "unbounded")
INF = np.inf


@dataclass
class Plain:
    kind: str
    q: np.ndarray
    H: np.ndarray
    A: np.ndarray
    B: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    u_lower: np.ndarray
    u_upper: np.ndarray
    start: np.ndarray
    optimum: float = 0.0

    def g(self, u):
        """u^2, sin u and exp(u/3) in turn, with their first and second derivatives."""
        which, e = np.arange(len(u)) % 3, np.exp(np.minimum(u / 3, 600))
        choices = (u * u, np.sin(u), e), (2 * u, np.cos(u), e / 3), (2 + 0 * u, -np.sin(u), e / 9)
        return [np.choose(which, choice) for choice in choices]

    def objective(self, u):
        return self.q @ u + u @ self.H @ u / 2

    def rows(self, u):
        return self.A @ u + (self.B @ self.g(u)[0] if self.B.any() else 0)


def _entries(rng, *shape):
    return rng.choice([-1, 1], shape) * rng.uniform(0.3, 3, shape)


def _matrix(rng, m, n):
    keep = rng.random((m, n)) < 0.6
    keep[np.arange(m), rng.integers(n, size=m)] = True
    return _entries(rng, m, n) * keep


def _bounds_around(rng, values, equations):
    """Bounds that the values meet, and multipliers that go with them: positive on a lower bound."""
    size = len(values)
    side = rng.choice([1, -1, 0, 0, 2 if equations else 0], size)
    below, above = (np.where(rng.random(size) < 0.5, rng.uniform(0.5, 5, size), INF) for _ in range(2))
    lower, upper = values - np.where(side >= 1, 0, below), values + np.where((side == -1) | (side == 2), 0, above)
    return lower, upper, np.where(side == 2, _entries(rng, size), side * rng.uniform(0.3, 3, size))


def _from_kkt_point(rng, kind, n, m):
    u, A, root = rng.uniform(-3, 3, n), _matrix(rng, m, n), _matrix(rng, rng.integers(1, n + 2), n)
    H = root.T @ root / n if kind == "qp" else np.zeros((n, n))
    (lower, upper, y), (u_lower, u_upper, z) = _bounds_around(rng, A @ u, True), _bounds_around(rng, u, False)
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
    rows = np.round(_matrix(rng, count, n) * 8) / 8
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
    A, B = _matrix(rng, m, n) + 2 * np.eye(m, n), 0.5 * _matrix(rng, m, n)
    below, above = (np.where(rng.random(n) < 0.4, rng.uniform(0.1, 3, n), INF) for _ in range(2))
    plain = Plain("system", 0 * u, np.zeros((n, n)), A, B, u, u, u - below, u + above, u + rng.uniform(-1, 1, n))
    return replace(plain, lower=plain.rows(u), upper=plain.rows(u))


def plain_problem(seed):
    rng, kind = np.random.default_rng([seed, 0]), KINDS[seed % len(KINDS)]
    n, m = int(rng.integers(2, 8)), int(rng.integers(1, 7))
    if kind == "system":
        return _from_root(rng, n)
    (plain, u), ray = _from_kkt_point(rng, kind, n, m), None
    if "unbounded" in kind or "ray" in kind:
        plain, ray = _with_ray(rng, plain, u)
    return _with_conflict(rng, plain, u, ray) if "infeasible" in kind else plain


def status_by_highs(plain):
    """What HiGHS makes of a plain LP: the status, and the objective if there is one."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    model = {"constraints": LinearConstraint(plain.A, plain.lower, plain.upper), "options": {"presolve": False}}
    model["bounds"] = Bounds(plain.u_lower, plain.u_upper)
    if milp(0 * plain.q, **model).status == 2:
        return "infeasible", None
    result = milp(plain.q, **model)
    return ("solved", result.fun) if result.status == 0 else ("unbounded", None)


class Disguised:
    """An alsolve.Problem. Each disguise is put on with a chance of a half, and scales span up to 1e+-9."""

    def __init__(self, seed):
        self.plain = plain = plain_problem(seed)
        rng, n = np.random.default_rng([seed, 1]), len(plain.q)
        reach = rng.choice([3, 6, 9])

        def chance():
            return rng.random() < 0.5

        def scales(size):
            exponents = rng.uniform(-reach, reach, size if chance() else 1)
            return np.ones(size) * (10**exponents if chance() else 1)

        A, B, lower, upper = plain.A, plain.B, plain.lower, plain.upper
        u_lower, u_upper = plain.u_lower.copy(), plain.u_upper.copy()
        if chance():  # bounds turn into rows
            turned = (rng.random(n) < 0.6) & (np.isfinite(u_lower) | np.isfinite(u_upper))
            A, B = np.vstack([A, np.eye(n)[turned]]), np.vstack([B, np.zeros((turned.sum(), n))])
            lower, upper = np.append(lower, u_lower[turned]), np.append(upper, u_upper[turned])
            u_lower[turned], u_upper[turned] = -INF, INF
        order = np.append(np.arange(len(A)), rng.integers(len(A), size=2 * chance()))  # rows are repeated
        self.stated = replace(plain, A=A[order], B=B[order], lower=lower[order], upper=upper[order])
        self.stated = replace(self.stated, u_lower=u_lower, u_upper=u_upper)

        m = len(order)
        self.units, self.factors = scales(n), scales(m)
        self.maximize = chance()
        self.weight = scales(1)[0] * (-1 if self.maximize else 1)
        self.shift = _entries(rng, n) * 10 ** rng.uniform(0, 3) * chance()
        self.linear, self.is_linear = self.factors[:, None] * self.stated.A * self.units, not B.any()
        offset = self.stated.A @ self.shift
        self.c_lower, self.c_upper = (self.factors * (side[order] - offset) for side in (lower, upper))
        self.x_lower, self.x_upper = ((side - self.shift) / self.units for side in (u_lower, u_upper))
        if chance():  # huge bounds, which must not cut off a ray
            huge = rng.choice([1e19, 1e20, 1e30]) if "unbounded" in plain.kind else 10 ** rng.uniform(6, 20)
            huge = np.maximum(huge, 1e6 * (1 + np.abs(self.shift)) / self.units)
            self.x_lower, self.x_upper = np.maximum(self.x_lower, -huge), np.minimum(self.x_upper, huge)
        self.x_start = (plain.start - self.shift) / self.units * (plain.kind == "system" or chance())
        self.y_start = _entries(rng, m) * self.weight / self.factors if chance() else None  # stale duals

        self.entries = (self.stated.A != 0) | (self.stated.B != 0)
        self.curved = np.tril((plain.H != 0) | np.diag(self.stated.B.any(axis=0)))
        self.jacobian_pattern, self.hessian_pattern = _pattern(self.entries), _pattern(self.curved)

    def u(self, x):
        return self.units * x + self.shift

    def objective(self, x):
        return float(_finite(self.weight * self.plain.objective(self.u(x))))

    def gradient(self, x):
        return _finite(self.weight * self.units * (self.plain.q + self.plain.H @ self.u(x)))

    def constraints(self, x):
        curved = 0 if self.is_linear else self.factors * (self.stated.B @ self.plain.g(self.u(x))[0])
        return _finite(self.linear @ x + curved)

    def jacobian(self, x):
        curved = (
            0 if self.is_linear else self.factors[:, None] * self.stated.B * self.plain.g(self.u(x))[1] * self.units
        )
        return _finite((self.linear + curved)[self.entries])

    def _hessian(self, x, objective_weight, row_weights):
        rows = (
            0 if self.is_linear else np.diag((row_weights * self.factors) @ self.stated.B * self.plain.g(self.u(x))[2])
        )
        return _finite((objective_weight * self.weight * self.plain.H + rows) * np.outer(self.units, self.units))

    def hessian(self, x, objective_weight, row_weights):
        return self._hessian(x, objective_weight, row_weights)[self.curved]

    def hessian_operator(self, x, objective_weight, row_weights):
        return self._hessian(x, objective_weight, row_weights).dot


def _pattern(entries):
    return np.append(0, np.cumsum(entries.sum(axis=1))).astype(np.int32), np.nonzero(entries)[1].astype(np.int32)


def _finite(values):
    if not abs(values.sum()) < INF:
        raise OverflowError("the model overflows")
    return values


def assess(seed, **options):
    """Solve one problem. Returns its kind, the result, and a word for how that compares with the known answer.

    right      the true status, and for `solved` the true objective at a feasible point, in the plain problem's units
    tolerated  a success that is wrong in those units, but whose errors the disguise has shrunk below the tolerances
    weaker     no claim, or `acceptable` where `solved` is true
    false      any other claim
    """
    problem, options = Disguised(seed), alsolve.Options(**options)
    result, stated = alsolve.solve(problem, options), problem.stated
    truth = TRUTH[stated.kind]
    if not result.success:
        return (
            stated.kind,
            result,
            "right" if result.status == truth else "false" if result.status in CLAIMS else "weaker",
        )

    tol = max(options.tol, options.acceptable_tol if result.status == "acceptable" else 0)
    u = problem.u(result.x)
    rows, error = stated.rows(u), stated.objective(u) - stated.optimum
    off = np.maximum(np.maximum(stated.lower - rows, rows - stated.upper), 0)
    close = min(0.1, 1e4 * tol)
    if truth == "solved" and off.max() <= close and abs(error) <= close * max(1, abs(stated.optimum)):
        return stated.kind, result, "right" if result.status == "solved" else "weaker"
    c = problem.constraints(result.x)
    nearest = np.clip(c, problem.c_lower, problem.c_upper)
    allowed = np.minimum(tol * np.maximum(1, np.abs(nearest)), max(tol, 1e-4)) + 1e-14 * np.abs(
        problem.linear
    ) @ np.abs(result.x)
    feasible = (np.abs(c - nearest) <= allowed).all()
    optimal = truth == "infeasible" or abs(problem.weight) * error <= 100 * tol * max(1, abs(result.objective))
    return stated.kind, result, "tolerated" if truth != "unbounded" and feasible and optimal else "false"
