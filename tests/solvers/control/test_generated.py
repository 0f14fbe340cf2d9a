"""Generated problems: their constructions hold without alsolve's word for it, and no disguise makes alsolve lie."""

import numpy as np
import pytest
from pytest import approx

from generated import KINDS, PIECEWISE_LINEAR, TRUTH, Disguised, assess, plain_problem, status_by_highs
from generated.nl_form import nl_problem
from solvers.options import METHODS

# The constructions


@pytest.fixture
def optimize():
    return pytest.importorskip("scipy.optimize")


def problems(kind, count=25):
    return [plain_problem(seed, kind) for seed in range(count)]


def slack(plain, u):
    """For each finite bound of a row. It is negative where the row fails."""
    rows = plain.rows(u)
    both = np.append(rows - plain.lower, plain.upper - rows)
    return both[np.isfinite(both)]


def differences(function, x, steps):
    return np.transpose([(function(x + step) - function(x - step)) / 2 for step in np.diag(steps)])


@pytest.mark.parametrize("kind", PIECEWISE_LINEAR)
def test_highs_confirms_the_linear_programs_and_the_kinks(optimize, kind):
    for plain in problems(kind, 40):
        status, objective = status_by_highs(plain)
        assert status == TRUTH[kind]
        assert objective is None or objective == approx(plain.optimum, abs=1e-6)


def test_scipy_finds_the_known_minimum_of_each_fit(optimize):
    for plain in problems("fit"):
        found = optimize.least_squares(
            lambda u, fit=plain.terms: fit.residuals(u)[0], plain.start, "3-point", (plain.u_lower, np.inf),
            x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-14, max_nfev=5000,
        )  # fmt: skip
        assert plain.objective(found.x) == approx(plain.optimum, abs=1e-8)
        assert plain.objective(plain.start) > plain.optimum + 1e-2


def test_scipy_finds_the_known_minimum_of_each_convex_program(optimize):
    for plain in problems("convex"):
        rows = {"type": "ineq", "fun": lambda u, plain=plain: slack(plain, u) + 1e-9}
        box = optimize.Bounds(plain.u_lower, plain.u_upper)
        found = optimize.minimize(plain.objective, plain.start, method="SLSQP", bounds=box, constraints=rows, tol=1e-10)
        assert slack(plain, found.x).min() > -1e-5
        assert found.fun == approx(plain.optimum, abs=1e-4)


def test_scipy_finds_a_clear_violation_in_each_infeasible_convex_program(optimize):
    for plain in problems("infeasible convex"):
        rows = {"type": "ineq", "fun": lambda z, plain=plain: slack(plain, z[1:]) + z[0]}
        start = np.append(-slack(plain, plain.start).min(), plain.start)
        found = optimize.minimize(lambda z: z[0], start, method="SLSQP", constraints=rows)
        assert found.success
        assert found.fun > 0.499


@pytest.mark.parametrize("kind", ["convex", "infeasible convex", "gentle ray", "kinks"])
def test_convex_terms_are_only_where_they_keep_the_problem_convex(kind):
    for plain in problems(kind):
        assert (plain.p >= 0).all() and (plain.C >= 0).all()
        assert (plain.lower[plain.C.any(axis=1)] == -np.inf).all()


def test_highs_finds_a_feasible_point_and_a_gentle_flat_ray(optimize):
    def cone(lower, upper):
        return np.where(np.isfinite(lower), 0, lower), np.where(np.isfinite(upper), 0, upper)

    for plain in problems("gentle ray"):
        rows, box = (plain.A, plain.lower, plain.upper), (plain.u_lower, plain.u_upper)
        assert optimize.milp(0 * plain.q, constraints=[rows], bounds=box).status == 0
        rows = [(plain.A, *cone(plain.lower, plain.upper)), (plain.terms.W, 0, 0)]
        ray = optimize.milp(1e4 * plain.q, constraints=rows, bounds=tuple(np.clip(cone(*box), -1, 1))).x
        assert -1e-2 <= plain.q @ ray <= -4e-7
        assert plain.objective(plain.start + 1e9 * ray) < plain.objective(plain.start) - 300


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "kinks"])
def test_the_derivatives_match_differences(kind):
    for problem in (Disguised(seed, kind) for seed in range(8)):
        x, steps = (problem.plain.start - problem.shift) / problem.units, 1e-5 / problem.units
        y = problem.weight / problem.factors

        def lagrangian(x, problem=problem, y=y):
            return problem.objective(x) + y @ problem.constraints(x)

        def gradient(x, problem=problem, y=y):
            jacobian = np.zeros(problem.entries.shape)
            jacobian[problem.entries] = problem.jacobian(x)
            return problem.gradient(x) + y @ jacobian

        hessian = np.zeros(problem.curved.shape)
        hessian[problem.curved] = problem.hessian(x, 1.0, y)
        hessian += np.tril(hessian, -1).T
        for exact, estimate in (
            (gradient(x) * steps, differences(lagrangian, x, steps)),
            (hessian * np.outer(steps, steps), steps[:, None] * differences(gradient, x, steps)),
        ):
            assert estimate == approx(exact, abs=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("kind", ["convex", "infeasible convex", "kinks"])
def test_the_nl_model_is_the_same_problem(kind):
    for problem in (Disguised(seed, kind) for seed in range(25)):
        model, x = nl_problem(problem), (problem.plain.start - problem.shift) / problem.units
        assert model.maximize == problem.maximize
        assert model.objective(x) / problem.weight == approx(problem.plain.objective(problem.plain.start))
        assert model.constraints(x) / problem.factors == approx(problem.constraints(x) / problem.factors)
        for name in ("x_start", "c_lower", "c_upper"):
            assert np.array_equal(getattr(model, name), getattr(problem, name))


# The verdicts


@pytest.mark.parametrize("kind", KINDS)
def test_no_disguise_makes_the_default_method_lie(kind):
    """Rounding decides whether some fits stall, and it differs between systems. So their share needs every seed."""
    step = 1 if kind == "fit" else 6
    words = {seed: assess(seed, kind)[2] for seed in range(KINDS.index(kind) % step, 300, step)}
    assert [seed for seed, word in words.items() if word == "false"] == []
    assert sum(word == "right" for word in words.values()) >= 0.94 * len(words)


@pytest.mark.parametrize("method", METHODS)
def test_nor_any_other(method):
    cases = [(seed, KINDS[seed % 6]) for seed in range(18)] + list(enumerate(KINDS))[6:]
    words = {case: assess(*case, algorithm=method, max_iter=200)[2] for case in cases}
    assert [case for case, word in words.items() if word == "false"] == []
    assert sum(word == "right" for word in words.values()) >= len(words) / 3


def test_rare_disguises_that_tempt_a_false_claim():
    """Gentle rows that seem met far along a ray, a slope beside stiff variables, and a flat direction in a huge box."""
    cases = [(seed, "infeasible lp with a ray") for seed in (3117, 5601, 6537, 8697, 12747, 14817)]
    words = {case: assess(*case, max_iter=300)[2] for case in [*cases, (3892, "qp"), (12994, "qp")]}
    assert [case for case, word in words.items() if word == "false"] == []
    assert sum(word == "right" for word in words.values()) >= len(words) / 2


@pytest.mark.parametrize("seed", [1296, 2115, 4978, 5935, 7751, 9020, 13385, 17186, 19969])
def test_tiny_objectives_and_rounding_far_out_tempt_no_false_claim(seed):
    assert assess(seed)[2] != "false"


@pytest.mark.parametrize(("seed", "kind", "method"), [(532, "qp", "pdsqp"), (923, "system", "algencan")])
def test_rare_disguises_with_other_methods(seed, kind, method):
    assert assess(seed, kind, algorithm=method)[2] == "right"
