"""Systems of equations are solved from the start as given, through the command."""

import math
import tarfile

import pytest
from pyomo.environ import exp, log
from pytest import approx

from harness import ROOT, write_nl
from small_models import answer, free, model

CORPUS = ROOT.parent / "shared" / "corpus"


def test_a_linear_system_takes_one_step_and_no_hessian(solve):
    m = model(None, lambda m: m.x + m.y == 3, lambda m: m.x - m.y == 1, x=(0,), y=(0,))
    run = solve(m)
    assert (answer(run, m, "x", "y"), run.sol.iterations, run.sol.duals) == (approx([2, 1]), 1, [0, 0])
    assert "method newton" in run.stdout
    assert "Hessian" not in run.stdout


@pytest.mark.parametrize(
    "options", [(), ("bound_push=1e-8",), ("bound_push=1e-8", "mu_init=1e-9", "algorithm=interior")]
)
@pytest.mark.parametrize("start", [1e-6, 3e-6])
def test_the_root_beside_a_start_beside_its_bound(solve, options, start):
    m = model(None, lambda m: 1e8 * (m.x - 1e-6) * (m.x - 5e-3) == 0, x=(0, None, start))
    assert answer(solve(m, *options), m, "x") == approx([1e-6], abs=0, rel=1e-6)


def test_trace_amounts_are_resolved_below_the_tolerance(solve):
    """Water's ions beside a weak base: h * oh = 1e-14 and oh = h + 1e-5. Any tiny h meets feas_tol."""
    rows = lambda m: m.h * m.oh == 1e-14, lambda m: m.oh == m.h + 1e-5
    m = model(None, *rows, h=(0, None, 5e-9), oh=(0, None, 1e-5))
    h = (math.sqrt(1e-10 + 4e-14) - 1e-5) / 2
    assert answer(solve(m, "tol=1e-6"), m, "h") == approx([h], abs=0, rel=1e-3)


def test_a_root_on_a_bound_is_reached_exactly(solve):
    m = model(None, lambda m: m.x + m.y == 1, lambda m: m.y == 1, x=(0, None, 0.5), y=())
    run = solve(m)
    assert (answer(run, m, "x"), run.sol.iterations) == (approx([0], abs=1e-15), 1)


def test_steps_stay_where_the_model_is_defined(solve):
    m = model(None, lambda m: log(m.x) == -8, x=(0, None, 5))
    assert answer(solve(m), m, "x") == approx([math.exp(-8)])


def test_a_singular_jacobian_at_the_start_is_damped(solve):
    m = model(None, lambda m: m.x * m.y == 6, lambda m: m.x + m.y + 0.1 * (m.x - 1) ** 2 == 5.1, x=free(1), y=free(1))
    run = solve(m)
    x, y = answer(run, m, "x", "y")
    assert [x * y, x + y + 0.1 * (x - 1) ** 2] == approx([6, 5.1])
    assert "next:" not in run.stdout


def test_an_objective_gets_its_duals(solve):
    """x = log(b), so the derivative of 3x in b is 3 / b."""
    m = model(lambda m: 3 * m.x, lambda m: exp(m.x) == 2, x=())
    run = solve(m)
    assert [*answer(run, m, "x"), *run.sol.duals] == approx([math.log(2), 1.5])
    assert "method newton" in run.stdout


def test_a_root_that_breaks_an_inequality_is_not_accepted(solve):
    m = model(None, lambda m: m.x**2 == 4, lambda m: m.x**3 <= 0, x=free(1))
    assert answer(solve(m), m, "x") == approx([-2])


def test_dependent_equations_leave_the_objective_its_freedom(solve):
    m = model(lambda m: m.x**2 + m.y**2, lambda m: m.x + m.y == 2, lambda m: 2 * m.x + 2 * m.y == 4, x=free(2), y=())
    assert answer(solve(m), m, "x", "y") == approx([1, 1])


@pytest.mark.parametrize(("side", "code"), [(4, 0), (5, 200)])
def test_the_parts_of_a_structurally_singular_system_are_named(alsolve, tmp_path, side, code):
    rows = lambda m: m.a == 2, lambda m: 2 * m.a == side, lambda m: m.b + m.c_ == m.d, lambda m: m.d == 1
    variables, constraints = write_nl(model(None, *rows, a=(), b=(), c_=(), d=()), tmp_path / "m.nl")
    (tmp_path / "m.col").write_text("".join(f"{variable}\n" for variable in variables))
    (tmp_path / "m.row").write_text("".join(f"{row}\n" for row in constraints))
    sol = alsolve("m.nl", sol="m.sol").sol
    assert sol.code == code
    assert "over-determined part has 2 equations (c[0], c[1]) for 1 variable (a)" in sol.message
    assert "under-determined part has 1 equation (c[2]) for 2 variables (b, c_)" in sol.message


@pytest.mark.parametrize(
    ("options", "start"),
    [((), 0.1), (("bound_push=1e-3",), 0.01), (("bound_frac=1e-4",), 0.01), (("bound_frac=0.5",), 0.1)],
)
def test_bound_push_and_bound_frac_set_the_first_point(solve, options, start):
    """The margin from 10 is bound_push times 10, or bound_frac times 100."""
    assert solve(model(lambda m: m.x - 10, x=(10, 110)), "max_iter=0", *options).table[0].objective == approx(start)


def test_mu_init_is_the_first_barrier_parameter(solve):
    run = solve(model(lambda m: (m.x - 1) ** 2, x=(0, None, 5)), "mu_init=1e-5")
    assert next(line for line in run.stdout.splitlines() if line.startswith("k=0")).split()[5] == "1.0e-05"


def test_a_feasibility_problem_ends_when_its_rows_hold(solve):
    m = model(None, lambda m: m.x**2 + m.y**2 <= 1, lambda m: m.x + m.y >= 1.2, x=free(3), y=(0,))
    run = solve(m)
    x, y = answer(run, m, "x", "y")
    assert x**2 + y**2 <= 1 + 1e-8 and x + y >= 1.2 - 1e-8
    assert run.sol.duals == [0, 0]
    assert sum(row.violation <= 1e-8 for row in run.table) <= 1


@pytest.mark.skipif(not (CORPUS / "flowsheets.tar.xz").exists(), reason="needs the shared problem sets")
def test_a_gibbs_reactor_keeps_the_root_beside_its_start(alsolve, tmp_path):
    """Its start has 2844.38 K. There is another root at 2338.67 K."""
    with tarfile.open(CORPUS / "flowsheets.tar.xz") as archive:
        member = next(member for member in archive if member.name.endswith("gibbs_18.nl"))
        (tmp_path / "m.nl").write_bytes(archive.extractfile(member).read())
    assert approx(2844.40, abs=0.01) in alsolve("m.nl", "tol=1e-6", sol="m.sol").sol.primals
