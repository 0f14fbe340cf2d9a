"""The nine variants of Curtis, Gould, Jiang and Robinson (2016)."""

import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import alsolve as api
from harness import EXAMPLES, write_nl
from sized_models import heated_grid, pendulum
from solvers.control.stalls import FutilePenalty
from solvers.methods.adaptive import cauchy, method, newton_steps, steering
from solvers.methods.adaptive.updates import LancelotTargets, Targets

HS071 = [1.0, 4.74299963, 3.82114998, 1.37940829]
VARIANTS = {
    "BAL-LS": "algorithm=linesearch steering=0",
    "AAL-LS": "algorithm=linesearch",
    "AAL-LS-safe": "algorithm=linesearch safe_mu=1e-4",
    "BAL-TR": "algorithm=trustregion steering=0",
    "AAL-TR": "algorithm=trustregion",
    "AAL-TR-safe": "algorithm=trustregion safe_mu=1e-4",
    "lancelot": "algorithm=lancelot steering=0",
    "lancelot-steering": "algorithm=lancelot steering=1",
    "lancelot-steering-safe": "algorithm=lancelot steering=1 safe_mu=1e-4",
}


def drifting():
    """The objective is unbounded away from the row, and at mu = 1 it outweighs the penalty. The answer is x = y = 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.5)
    m.y = pyo.Var(initialize=1.5)
    m.f = pyo.Objective(expr=-10 * m.x**2 + (m.y - 1) ** 2)
    m.c = pyo.Constraint(expr=m.x == 1)
    return m


def wavy():
    """Nonconvex, with equations, ranges and active bounds."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=(-1, 2), initialize=lambda _, i: math.cos(3 * i))
    m.f = pyo.Objective(expr=sum(20 * pyo.sin(2 * m.x[i] + i) - 30 * m.x[i] * m.x[(i + 3) % 8] for i in range(8)))
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == 9)
    m.pairs = pyo.Constraint(range(4), rule=lambda m, i: (-0.5, m.x[i] * m.x[i + 4] + m.x[i + 1] ** 3, 1.0))
    return m


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_is_named_and_solves(alsolve, hs071, variant):
    run = alsolve(hs071.name, *VARIANTS[variant].split(), sol="hs071.sol")
    assert run.table[0].notes == variant
    assert f"({variant})" in run.stdout
    assert run.sol.code == 0
    assert run.sol.primals == pytest.approx(HS071, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["linesearch", "trustregion"])
@pytest.mark.parametrize(
    "options",
    [
        "step=direct",
        "preconditioner=jacobian",
        "preconditioner=jacobian hessian_approximation=limited-memory",
        "precondition=0 extensions=0",
        "steering=0 basic_rule=textbook",
        "model=newton cauchy=exact",
        "model=newton",
    ],
)
def test_step_options(alsolve, hs071, algorithm, options):
    run = alsolve(hs071.name, f"algorithm={algorithm}", *options.split(), sol="hs071.sol")
    assert run.sol.code == 0
    assert run.sol.primals == pytest.approx(HS071, abs=1e-4)


@pytest.mark.parametrize("preconditioner", ["auto", "diagonal", "jacobian"])
def test_cg_never_asks_for_the_hessian(preconditioner):
    problem = api.read(EXAMPLES / "hs071.nl")

    class MatrixFree:
        def hessian(self, *_):
            pytest.fail("the Hessian was formed")

        def __getattr__(self, name):
            assert name != "hessian_pattern"
            return getattr(problem, name)

    result = api.solve(MatrixFree(), api.Options(algorithm="linesearch", preconditioner=preconditioner))
    assert (result.status, result.variant) == ("solved", "AAL-LS")
    assert (result.counts.factorizations > 0) == (preconditioner == "jacobian")
    assert result.counts.hessian_products > result.counts.iterations > 0


def read(model, folder):
    (folder / "m.nl").write_bytes(model.encode())
    return api.read(folder / "m.nl")


@pytest.mark.parametrize("algorithm", ["linesearch", "trustregion"])
def test_a_hard_model_turns_to_the_jacobians_preconditioner(tmp_path, algorithm):
    problem = read(pendulum(300), tmp_path)
    auto, diagonal = (
        api.solve(problem, api.Options(algorithm=algorithm, preconditioner=kind, tol=1e-7))
        for kind in ("auto", "diagonal")
    )
    assert auto.status == diagonal.status == "solved"
    assert auto.objective == pytest.approx(api.solve(problem).objective, rel=1e-3)
    assert auto.counts.hessian_evaluations == diagonal.counts.factorizations == 0
    assert auto.counts.factorizations > 0
    assert auto.counts.hessian_products < diagonal.counts.hessian_products / 3


def test_the_jacobians_preconditioner_serves_a_quasi_newton_model(tmp_path):
    problem = read(pendulum(300), tmp_path)
    result = api.solve(problem, api.Options(algorithm="linesearch", hessian_approximation="limited-memory", tol=1e-7))
    assert (result.status, result.counts.hessian_evaluations, result.counts.hessian_products) == ("solved", 0, 0)
    assert result.counts.factorizations > 0
    assert result.objective == pytest.approx(api.solve(problem).objective, rel=1e-3)


def test_nothing_is_factorised_if_the_factor_is_large_or_unwanted(monkeypatch, tmp_path):
    problem = read(heated_grid(20), tmp_path)

    def factorizations(**options):
        return api.solve(problem, api.Options(algorithm="linesearch", max_iter=10, **options)).counts.factorizations

    assert factorizations() > 0
    assert factorizations(precondition=0) == factorizations(precondition=0, preconditioner="jacobian") == 0
    monkeypatch.setattr(newton_steps, "SMALL_ENTRIES", 0)
    assert factorizations() > 0
    monkeypatch.setattr(newton_steps, "SMALL_FILL", 1)
    assert factorizations() == 0


@pytest.mark.parametrize("algorithm", ["linesearch", "trustregion"])
def test_an_infeasible_problem_ends_by_test_19(solve, algorithm):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.y = pyo.Var(initialize=2)
    m.f = pyo.Objective(expr=m.x + m.y)
    m.c = pyo.Constraint(expr=m.x**2 + m.y**2 == -1)
    run = solve(m, f"algorithm={algorithm}")
    assert run.sol.code == 200
    assert run.table[[row.notes for row in run.table].index("next: least violation") - 1].mu == 1e-8
    assert run.sol.primals == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("algorithm", ["linesearch", "trustregion", "lancelot"])
def test_the_basic_method_drifts_and_steering_does_not(solve, algorithm):
    basic = solve(drifting(), f"algorithm={algorithm}", "steering=0", "extensions=0")
    assert basic.sol.code >= 400
    assert max(row.violation for row in basic.table) > 1e10
    for extensions in 0, 1:
        steered = solve(drifting(), f"algorithm={algorithm}", f"extensions={extensions}")
        assert steered.sol.code == 0
        assert max(row.violation for row in steered.table) < 1e3
        assert steered.sol.primals == pytest.approx([1, 1], abs=1e-4)


def test_a_run_that_the_objective_traps_begins_again(solve):
    """The objective draws x to 0, where the row has no slope."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=2)
    m.f = pyo.Objective(expr=50 * m.x)
    m.c = pyo.Constraint(expr=m.x**3 >= 1)
    assert solve(m, "algorithm=linesearch", "extensions=0").sol.code != 0
    run = solve(m, "algorithm=linesearch")
    assert [row.mu for row in run.table if row.notes == "restart"] == [1e-4]
    assert (run.sol.code, run.sol.primals) == (0, pytest.approx([1], abs=1e-4))


def test_max_steer_and_safe_mu_limit_steering(solve):
    assert max(row.steered for row in solve(drifting(), "algorithm=linesearch").table) > 1
    assert max(row.steered for row in solve(drifting(), "algorithm=linesearch", "max_steer=1").table) == 1
    table = solve(wavy(), "algorithm=linesearch", "safe_mu=0.3").table
    assert any(row.steered for row in table)
    assert not any(now.steered for before, now in pairwise(table) if before.mu <= 0.3)


def test_safe_mu_only_skips_the_steering_loop(solve):
    def table(option):
        return solve(wavy(), "algorithm=linesearch", "extensions=0", "max_iter=40", option).table[1:]

    assert table("safe_mu=1") == table("max_steer=0") != table("steering=0")


@pytest.mark.parametrize(("rule", "solves_first"), [("textbook", True), ("target", False)])
def test_the_textbook_rule_solves_each_subproblem_before_it_updates(monkeypatch, rule, solves_first):
    calls = record(monkeypatch, Targets, "basic_update")
    options = api.Options(algorithm="linesearch", steering=0, extensions=0, basic_rule=rule)
    assert api.solve(api.read(EXAMPLES / "hs071.nl"), options).status == "solved"
    errors = [
        Dense(local).stationarity(Dense(local).al_gradient(mu))
        for (_, local, mu, _), (y, new_mu) in calls
        if y is not local.y or new_mu < mu
    ]
    assert len(errors) > 2
    assert (max(errors) <= 1e-5) == solves_first


@pytest.mark.parametrize("extensions", [0, 1])
def test_only_the_extensions_shorten_a_trust_region_step(monkeypatch, extensions):
    calls = record(monkeypatch, method, "take_step")
    result = api.solve(
        api.read(EXAMPLES / "rosenbrock.nl"), api.Options(algorithm="trustregion", extensions=extensions)
    )
    assert result.status == "solved"
    spoilt = [taken.length for _, taken in calls if taken.length < 1]
    assert spoilt
    assert any(spoilt) == bool(extensions)


@pytest.mark.parametrize(
    ("violations", "is_futile"),
    [([1, 0.9, 0.8, 0.7], True), ([1, 0.9, 0.4, 0.3], False), ([1, 9, 4, 3], False), ([1e-3] * 4, False)],
)
def test_a_penalty_is_futile_if_a_large_violation_does_not_halve(violations, is_futile):
    penalty = FutilePenalty(fall=2e-3, small=1e-2)
    seen = [penalty.is_seen(0.1**k, violation) for k, violation in enumerate(violations)]
    assert seen == [False, False, False, is_futile]


def test_multiplier_max_bounds_the_estimate(monkeypatch, tmp_path):
    write_nl(drifting(), tmp_path / "m.nl")
    calls = record(monkeypatch, method, "steer")
    api.solve(api.read(tmp_path / "m.nl"), api.Options(algorithm="linesearch", multiplier_max=2, target_power=1e-9))
    assert max(np.linalg.norm(arguments[1].y) for arguments, _ in calls) == pytest.approx(2)  # the multiplier is -20


LANCELOT = [name for name in VARIANTS if name.startswith("lancelot")]


def pulled(force):
    """At each y and mu, the subproblem's solution is x = 1 + mu (force + y). The answer is x = 1, with dual -force."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=-force * m.x)
    m.c = pyo.Constraint(expr=m.x == 1)
    return m


@pytest.mark.parametrize("variant", LANCELOT)
def test_lancelot_finds_the_point_and_its_dual(solve, variant):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), initialize=lambda _, i: 2 + i)
    m.f = pyo.Objective(expr=300 * (m.x[0] + m.x[1]))
    m.c = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 == 2)
    run = solve(m, *VARIANTS[variant].split())
    assert (run.sol.code, run.sol.primals) == (0, pytest.approx([-1, -1], abs=1e-6))
    assert run.dual[m.c] == pytest.approx(-150, rel=1e-5)
    assert any(row.steered for row in run.table) == (variant != "lancelot")


@pytest.mark.parametrize(("force", "last_mu"), [(0.05, 0.1), (0.9, 0.1), (1.1, 0.01), (7.5, 0.01), (8.5, 1e-3)])
def test_lancelot_divides_mu_by_ten_until_the_violation_is_within_eta(solve, force, last_mu):
    """The violation is mu times the force, and eta is 0.1 at mu = 0.1 and 0.0794 at 0.01. At mu = 1, y must wait."""
    run = solve(pulled(force), "algorithm=lancelot", "steering=0")
    assert (run.sol.code, run.sol.duals) == (0, pytest.approx([-force]))
    assert run.table[-1].mu == last_mu


@pytest.mark.parametrize("variant", LANCELOT)
def test_lancelots_rule_holds_at_every_iteration(monkeypatch, tmp_path, variant):
    """The rule is replayed from its formulas, with dense matrices."""
    write_nl(wavy(), tmp_path / "m.nl")
    calls = record(monkeypatch, LancelotTargets, "update")
    options = api.Options(**dict(word.split("=") for word in VARIANTS[variant].split()))
    result = api.solve(api.read(tmp_path / "m.nl"), options)
    assert (result.status, result.variant) == ("solved", variant)

    def reset(mu):
        return mu, 0.12589254 * min(mu, 0.1) ** 0.1, max(1e-6, min(mu, 0.1))

    (mu, eta, omega), updates = reset(1.0), 0
    for (_, local, steered_mu, stationary), answer in calls[:-1]:
        assert not stationary
        at, y = Dense(local), local.y
        if steered_mu != mu:
            mu, eta, omega = reset(steered_mu)
        while at.stationarity(local.point.gradient - at.jacobian.T @ (y - at.c / mu)) <= omega:
            if mu <= 0.1 and np.abs(at.c).max() <= eta:
                y, eta, omega, updates = y - at.c / mu, max(1e-6, eta * mu**0.9), max(1e-6, omega * mu), updates + 1
            else:
                mu, eta, omega = reset(0.1 * mu)
            if omega == 1e-6:
                break
        assert answer == (pytest.approx(y), mu)
    assert updates > 0
    assert mu < 0.1


def test_lancelot_follows_negative_curvature(solve):
    """Hock and Schittkowski's problem 36. Steps that stop where the curvature appears do not finish it."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=lambda _, i: (0, (20, 11, 42)[i]), initialize=10)
    m.f = pyo.Objective(expr=-m.x[0] * m.x[1] * m.x[2])
    m.c = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] + 2 * m.x[2] <= 72)
    run = solve(m, "algorithm=lancelot", "max_iter=50")
    assert (run.sol.code, [run.primal[x] for x in m.x.values()]) == (0, pytest.approx([20, 11, 15], abs=1e-4))


def test_the_jump_spares_the_iterations_in_which_mu_creeps(alsolve, hs071):
    def run(*options):
        return alsolve(hs071.name, "algorithm=linesearch", "extensions=0", "mu0=1e3", *options, sol="hs071.sol")

    creeping, jumping = run(), run("steer_jump=1")
    assert creeping.sol.primals == pytest.approx(HS071, abs=1e-4)
    assert jumping.sol.primals == pytest.approx(HS071, abs=1e-4)
    assert jumping.sol.iterations < creeping.sol.iterations
    assert run("steer_jump=0").table == creeping.table
    assert api.Options(algorithm="linesearch").steer_jump


def test_steering_alone_sets_the_lancelot_variants_apart(solve):
    def table(*options):
        return solve(wavy(), "algorithm=lancelot", *options).table[1:]

    basic, steered, safe = table("steering=0"), table(), table("safe_mu=0.3")
    assert basic == table("max_steer=0") == table("safe_mu=1")
    first = next(k for k, row in enumerate(steered) if row.steered)
    assert steered[:first] == basic[:first]
    assert steered[first] != basic[first]
    assert any(now.steered for before, now in pairwise(steered) if before.mu <= 0.3)
    assert not any(now.steered for before, now in pairwise(safe) if before.mu <= 0.3)


def record(monkeypatch, owner, name):
    """Log the arguments and the result of each call."""
    calls, original = [], getattr(owner, name)

    def logged(*arguments):
        calls.append((arguments, original(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, logged)
    return calls


class Dense:
    """The paper's functions at one iterate, from dense matrices and its formulas alone."""

    def __init__(self, local):
        point, self.y = local.point, local.y
        form = point.form
        self.w, self.c, self.lower, self.upper = point.w, point.c, form.lower, form.upper
        self.jacobian = np.column_stack([point.jacobian.times(e) for e in np.eye(form.size)])
        self.gradient = point.gradient - self.jacobian.T @ self.y
        starts, columns = form.problem.hessian_pattern
        half = np.zeros((form.size, form.size))
        half[np.repeat(np.arange(form.variables), np.diff(starts)), columns] = point.hessian(self.y)
        self.hessian = half + np.tril(half, -1).T

    def stationarity(self, gradient):
        return np.abs(np.clip(self.w - gradient, self.lower, self.upper) - self.w).max()

    def fits(self, s, radius):
        inside = np.all((self.lower - 1e-12 <= self.w + s) & (self.w + s <= self.upper + 1e-12))
        return inside and np.abs(s).max() <= radius * (1 + 1e-6) + 1e-15

    def al(self, point, mu):
        return mu * (point.f - point.c @ self.y) + 0.5 * point.c @ point.c

    def al_gradient(self, mu):
        return mu * self.gradient + self.jacobian.T @ self.c

    def delta_q_v(self, s):
        js = self.jacobian @ s
        return -self.c @ js - 0.5 * js @ js

    def delta_q(self, s, mu):
        return -self.al_gradient(mu) @ s - max(0.5 * s @ (mu * self.hessian + self.jacobian.T @ self.jacobian) @ s, 0)


def at_least(left, right):
    return left >= right - 1e-7 * abs(right) - 1e-18


@pytest.mark.parametrize(
    "options", [{}, {"step": "direct"}, {"preconditioner": "jacobian"}, {"extensions": 0, "precondition": 0}], ids=str
)
@pytest.mark.parametrize("model", ["hs071", "wavy", "drifting"])
def test_conditions_9_12_13_and_14_hold_at_every_iteration(monkeypatch, tmp_path, model, options):
    path = EXAMPLES / "hs071.nl"
    if model != "hs071":
        write_nl({"wavy": wavy, "drifting": drifting}[model](), path := tmp_path / "m.nl")
    steerings, steer = [], method.steer

    def logged_steer(run, local, mu, delta, targets):
        steerings.append((local, delta, targets.violation, steer(run, local, mu, delta, targets)))
        return steerings[-1][-1]

    monkeypatch.setattr(method, "steer", logged_steer)
    cauchy_steps, trials = record(monkeypatch, steering, "cauchy_step"), record(monkeypatch, method, "trial_step")
    searches = record(monkeypatch, method, "take_step")
    result = api.solve(api.read(path), api.Options(algorithm="linesearch", **options))
    assert result.status == "solved"
    assert len(steerings) >= result.counts.iterations > 3
    assert result.counts.steering_decreases > 0 or model == "hs071"

    feasibility = [found for arguments, found in cauchy_steps if len(arguments) == 4]  # Algorithm 1 has no epsilon_k
    for steered, (r, _, epsilon, big_gamma), stepping in zip(steerings, feasibility, trials, strict=True):
        local, delta, target, sub = steered
        at, mu, s_bar, s = Dense(local), sub.mu, sub.cauchy.step, stepping[1].step
        theta = delta * at.stationarity(at.jacobian.T @ at.c)
        big_theta = big_gamma * delta * at.stationarity(at.al_gradient(mu))
        assert at.fits(r, theta)  # (9), which with r = r bar is (13b) too
        assert at_least(at.delta_q_v(r), -1e-4 * r @ at.jacobian.T @ at.c)
        assert 1 < big_gamma <= 2
        assert 0 <= epsilon < 1e-4
        assert at.fits(s_bar, big_theta)  # (12)
        assert at_least(at.delta_q(s_bar, mu), -(epsilon + 1e-4) / 2 * s_bar @ at.al_gradient(mu))
        assert at.fits(s, big_theta)  # (13a)
        assert at_least(at.delta_q(s, mu), at.delta_q(s_bar, mu))
        required = min(1e-4 * at.delta_q_v(r), 0.5 * at.c @ at.c - 0.5 * (0.9 * target) ** 2)
        assert at_least(at.delta_q_v(s_bar), required)  # (13c), on the Cauchy steps as in section 3.1.1

    assert len(searches) > 3
    for (local, trial, _), outcome in searches:  # (14)
        at, before = Dense(local), Dense(local).al(local.point, trial.sub.mu)
        demanded = 1e-4 * outcome.length * at.delta_q(trial.step, trial.sub.mu)
        assert at.al(outcome.point, trial.sub.mu) <= before - demanded + 1e-13 * abs(before)


def test_the_exact_cauchy_search_finds_the_first_minimum_on_the_arc(monkeypatch, tmp_path):
    write_nl(wavy(), tmp_path / "m.nl")
    calls = record(monkeypatch, cauchy, "first_minimum")
    api.solve(api.read(tmp_path / "m.nl"), api.Options(algorithm="trustregion", cauchy="exact", max_iter=8))
    assert len(calls) >= 16
    for (_, q, box), found in calls:
        path = [q.decrease(box.project(-alpha * q.gradient)) for alpha in np.geomspace(1e-6, 1e6, 1500)]
        first = next((now for now, following in pairwise(path) if following < now - 1e-13), path[-1])
        assert found.decrease == pytest.approx(first, rel=2e-2, abs=1e-12)
