"""The command in sIPOPT's place."""

import re
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

from harness import COMMAND
from small_models import model


def suffix(m, name, values=None):
    direction = pyo.Suffix.IMPORT if values is None else pyo.Suffix.EXPORT
    m.add_component(name, pyo.Suffix(direction=direction))
    m.component(name).update(values or [])


def crossing(sign=1):
    """The last row is written the other way round, which must not turn the step round."""
    rows = lambda m: 6 * m.a + 3 * m.b + 2 * m.d == m.p, lambda m: m.a + m.b - m.d == 1, lambda m: 10 - 2 * m.p == 0
    m = model(lambda m: sign * (m.a**2 + m.b**2 + m.d**2), *rows, sense=sign, a=(0,), b=(0,), d=(0,), p=())
    for step, value in (1, 4.5), (2, 5.0):
        suffix(m, f"sens_state_{step}", [(m.p, 1)])
        suffix(m, f"sens_state_value_{step}", [(m.p, value)])
        suffix(m, f"sens_sol_state_{step}")
    suffix(m, "sens_init_constr", [(m.c[2], 1)])
    suffix(m, "sens_sol_state_1_z_L")
    return m


def solved(m, **options):
    return pyo.SolverFactory("asl:alsolve").solve(m, options={"run_sens": "yes", **options}).solver.message


@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_that_crosses_a_bound_is_linear_and_is_warned_of(sign):
    said = solved(m := crossing(sign), n_sens_steps=2)
    assert [m.sens_sol_state_1[v] for v in (m.a, m.b, m.d)] == approx([0.576531, 0.377551, -0.045918], abs=1e-6)
    assert [m.sens_sol_state_2[v] for v in (m.a, m.b, m.d)] == approx([m.a.value, m.b.value, m.d.value], abs=1e-6)
    assert m.p.value == approx(5) and "crossed by sens_sol_state_1" in said


@pytest.mark.parametrize("sign", [1, -1])
def test_with_the_bound_check_it_stops_there_and_has_ipopts_signs(sign):
    """At (0.5, 0.5, 0) the gradient (1, 1, 0) is the second row's, plus 1 for the bound."""
    solved(m := crossing(sign), sens_boundcheck="yes")
    assert [m.sens_sol_state_1[v] for v in (m.a, m.b, m.d, m.c[0], m.c[1])] == approx([0.5, 0.5, 0, 0, -1], abs=1e-7)
    assert m.sens_sol_state_1_z_L[m.d] == approx(1)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda m: m.sens_state_1.clear(), "no variable has the suffix sens_state_1"),
        (lambda m: m.sens_state_1.set_value(m.p, 3), "must number"),
        (lambda m: m.sens_init_constr.clear(), "is in no equation"),
        (lambda m: m.f.set_value(m.p), "second-order"),
    ],
)
def test_where_there_is_no_estimate_the_answer_stands_and_says_why(spoil, said):
    spoil(m := crossing())
    assert said in solved(m)
    assert (m.p.value, len(m.sens_sol_state_1)) == (approx(5), 0)


def test_the_inverse_of_the_reduced_hessian_is_printed(solve):
    """With d = a + b, the Hessian is [[4, 2], [2, 6]]."""
    m = model(lambda m: m.a**2 + 2 * m.b**2 + m.d**2, lambda m: m.d == m.a + m.b, a=(), b=(), d=())
    suffix(m, "red_hessian", [(m.b, 1), (m.a, 2)])
    log = solve(m, "compute_red_hessian=yes", "rh_eigendecomp=yes").stdout
    numbers = [float(number) for number in re.findall(r"\]=\s*(\S+)", log)]
    assert numbers == approx([0.2, -0.1, 0.3, (5 - 5**0.5) / 20, (5 + 5**0.5) / 20])


def test_pyomos_toolbox_runs_unchanged(tmp_path):
    """min x1^2 + x2^2 + x3^2 with 6 x1 + 3 x2 + 2 x3 = e1 and e2 x1 + x2 - x3 = 1, as e1 goes from 4.5 to 4."""
    script = "from pyomo.contrib.sensitivity_toolbox.examples.parameter import run_example\n"
    script += "found = run_example(False)\nprint(*(found[f'x{k}_pert'] for k in (1, 2, 3)))"
    command = [COMMAND.with_name("alsolve-warm"), "--as-ipopt", sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [float(word) for word in done.stdout.split()[-3:]] == approx([1 / 3, 2 / 3, 0], abs=1e-6)
