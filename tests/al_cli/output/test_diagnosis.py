"""What a failure tells the user, by name."""

import dataclasses
import re
import sys

import pyomo.environ as pyo
from pytest import approx

import alsolve
from al_cli.output.log import Log
from harness import EXAMPLES


def with_names(tmp_path, rows, variables):
    (tmp_path / "model.row").write_text("\n".join(rows) + "\n", "utf-8")
    (tmp_path / "model.col").write_text("\n".join(variables) + "\n", "utf-8")


def test_infeasible_rows_are_named_with_values_and_bounds(solve, tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.low = pyo.Constraint(expr=m.x == 0.25)
    m.met = pyo.Constraint(expr=m.x <= 9)
    m.high = pyo.Constraint(expr=(0.75, m.x, 2))
    with_names(tmp_path, ["1st", "met", "Options['é']"], ["débit"])
    run = solve(m, "wantsol=7")
    assert run.sol.code == 200
    for text in run.stdout, run.sol.message:
        assert "Violated rows: 2 of 3\n" in text
        rows = {name: (float(value), rule) for name, value, rule in re.findall(r"  row (.*) = (.*), but (.*)", text)}
        value = approx(run.primal[m.x])
        assert rows == {"1st": (value, "must be 0.25"), "Options['é']": (value, "must be at least 0.75 and at most 2")}
    assert float(re.search(r"^débit +(\S+)$", run.stdout, re.MULTILINE)[1]) == run.primal[m.x]
    assert float(re.search(r"^met +(\S+)$", run.stdout, re.MULTILINE)[1]) == run.dual[m.met]


def test_only_the_worst_rows_are_listed(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=lambda _, i: (i + 1, None))
    m.c = pyo.Constraint(range(8), rule=lambda m, i: m.x[i] <= 0)
    message = solve(m).sol.message
    assert "Violated rows: 8 of 8. The worst are" in message
    assert re.findall(r"row _scon\[(\d)\]", message) == list("87654")


def test_unbounded_names_the_variable_that_ran_away(solve, tmp_path):
    m = pyo.ConcreteModel()
    m.near = pyo.Var()
    m.far = pyo.Var(bounds=(0, None))
    m.f = pyo.Objective(expr=(m.near - 1) ** 2 - m.far)
    with_names(tmp_path, ["f"], ["near", "far"])
    sol = solve(m).sol
    assert (sol.code, re.findall(r"  variable (\w+)", sol.message)) == (300, ["far"])


def test_names_of_another_model_are_warned_of_and_not_used(solve, tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.c = pyo.Constraint(expr=m.x <= 0)
    with_names(tmp_path, ["a", "b", "c"], ["x"])
    message = solve(m).sol.message
    assert "row _scon[1] = 1" in message
    assert "warning: model.row" in message


def test_a_broken_complementarity_names_both_sides(alsolve, tmp_path):
    """The row x complements y >= 0, and the run stops at its start, where both are positive."""
    header = "g3 1 1 0\n2 1 0 0 0\n0 0 1 0 0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0\n"
    (tmp_path / "model.nl").write_text(header + "C0\nn0\nx2\n0 2\n1 3\nr\n5 1 2\nb\n3\n2 0\nk1\n1\nJ0 1\n0 1\n")
    with_names(tmp_path, ["pair"], ["x", "y"])
    sol = alsolve("model", "max_iter=0", sol="model.sol").sol
    assert "  row pair = 2, but must complement y = 3, which is to be at least 0" in sol.message


def test_the_summary_lists_the_attempts(capsys):
    result = alsolve.solve(alsolve.read(EXAMPLES / "hs071.nl"))
    Log(sys.stdout, 1).summary(dataclasses.replace(result, attempts=("first: stalled", "second: solved")), [])
    assert re.search(r"^Attempts +\(1\) first: stalled\n +\(2\) second: solved$", capsys.readouterr().out, re.MULTILINE)
