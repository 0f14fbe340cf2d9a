"""The manual's two ways in: the tutorial, and the problem written by hand in python.md.

When the log changes on purpose, `python docs/update_tutorial.py` rewrites the outputs that the tutorial shows. The
tests against formulas keep such a rewrite from approving a wrong answer.
"""

import re
import runpy
from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx

import alsolve
import needs
from harness import ROOT

TOOL = runpy.run_path(str(ROOT / "docs/update_tutorial.py"))
PAGE = TOOL["PAGE"].read_text("utf-8")
SHOWN = TOOL["steps"](PAGE)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
ITERATION = rf"k=[1-9]\d* +({NUMBER})(?: +(?:{NUMBER}|-)){{5}}(?:  .*)?\n"
WORK = r"^(?:Final mu|Number of Iterations|Evaluations|Factorisations|Seconds).*|\d+ iterations|^alsolve [\d.]+"


def essence(output):
    """The words and the numbers of an output, less what depends on the path that the solver took.

    Of the iterations, the start and the last objective remain. Of the counts and times, the words remain.
    """
    output = re.sub(rf"^(?:{ITERATION})+", r"last objective \1\n", output, flags=re.MULTILINE)
    output = re.sub(WORK, lambda found: re.sub(NUMBER, "N", found[0]), output, flags=re.MULTILINE)
    words = [line.split() for line in re.sub(NUMBER, "#", output).splitlines()]
    return words, [float(number) for number in re.findall(NUMBER, output)]


def agrees(printed, shown):
    (words, numbers), (shown_words, shown_numbers) = essence(printed), essence(shown)
    return words == shown_words and numbers == approx(shown_numbers, rel=1e-4, abs=1e-6)


def outputs_of(command, steps):
    return [output for typed, output in steps if typed == command]


def value(name, output):
    return float(re.search(rf"\b{name} +({NUMBER})", output)[1])


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    return TOOL["steps"](TOOL["replayed"](PAGE, tmp_path_factory.mktemp("tutorial")))


@needs.programs("sh")
def test_the_tutorial_shows_what_its_commands_print(printed):
    assert len(printed) == PAGE.count("\n$ ") > 0
    for (command, output), (_, shown) in zip(printed, SHOWN, strict=True):
        assert agrees(output, shown), f"$ {command}\n{output}\nIf that is right, run: python docs/update_tutorial.py"


@pytest.mark.parametrize(
    ("pattern", "replacement", "matters"),
    [
        (r"solved \(", "acceptable (", True),
        (r"code 0", "code 1", True),
        (r"(Objective +)554", r"\g<1>555", True),
        (r"(Violation +)\S+", r"\g<1>1e-3", True),
        (r"Factorisations.*\n", "", True),
        (r"(k=2 .*?) +\S+", r"\1", True),
        (r"k=2 .*\n", "", False),
        (r"(Seconds +)\S+", r"\g<1>99.000", False),
    ],
)
def test_the_comparison_forgives_only_the_path_and_the_work(pattern, replacement, matters):
    [shown] = outputs_of("alsolve can.nl", SHOWN)
    changed, count = re.subn(pattern, replacement, shown)
    assert count == 1
    assert agrees(changed, shown) != matters


@needs.programs("sh")
def test_the_answers_are_those_of_the_formulas(printed):
    def radius(height):
        return sqrt(1000 / (pi * height))

    def metal(height):
        return 2 * 1000 / height + 2 * sqrt(pi * 1000 * height)

    [first] = outputs_of("alsolve can.nl outlev=0 wantsol=6", printed)
    [mended] = outputs_of("alsolve can.nl outlev=0 wantsol=2", printed)
    for output, height in (first, 10), (mended, 8):
        found = [value(name, output) for name in ("radius", "height", "objective")]
        assert found == approx([radius(height), height, metal(height)], rel=1e-6)
        assert f"{metal(height):.2f} cm²" in PAGE
    assert value("volume", first) == approx(2 / 10 + sqrt(pi * 10 / 1000), rel=1e-6)
    assert value("shelf", first) == approx(-2 * 1000 / 10**2 + sqrt(pi * 1000 / 10), rel=1e-6)
    [infeasible] = outputs_of("alsolve can.nl outlev=1", printed)
    assert value("Objective", infeasible) == approx(metal(1000 / (pi * 6**2)), rel=1e-5)


@needs.programs("sh")
def test_the_logs_bear_out_the_prose(printed):
    for steps in printed, SHOWN:
        [steered] = outputs_of("alsolve can.nl", steps)
        [classical] = outputs_of("alsolve can.nl steering=0 outlev=1", steps)
        [infeasible] = outputs_of("alsolve can.nl outlev=1", steps)
        first = re.search(r"^k=1 .*", steered, re.MULTILINE)[0].split()
        mu, step, note = 4, 6, 7
        assert (float(first[mu]) < 1e-2, float(first[step]) < 1, first[note]) == (True, True, "steered")
        assert value("Final mu", steered) < value("Final mu", classical) < 1e-2
        assert value("after", classical) == 0
        assert value("Objective", classical) == approx(value("Objective", steered))
        assert "infeasible (code 200)" in infeasible
        assert set(re.findall(r"row (\w+) =", infeasible)) == {"shelf", "volume"}
        assert outputs_of("echo $?", steps) == ["1\n"]


@pytest.fixture
def by_hand():
    """The names that the example in python.md defines, once it has run."""
    section = (ROOT / "docs/python.md").read_text("utf-8").split("## A problem written by hand")[1]
    names = {}
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
    return names


def test_the_problem_written_by_hand_is_solved(by_hand):
    matrix_free = alsolve.solve(by_hand["NearestPoint"](), alsolve.Options(algorithm="linesearch", tol=1e-8))
    for result in by_hand["nearest"], matrix_free:
        assert result.status == "solved"
        assert [*result.x, *result.y] == approx([2 / sqrt(5), 1 / sqrt(5), 1 - sqrt(5)], rel=1e-6)


def test_its_names_appear_in_messages(by_hand):
    problem = by_hand["NearestPoint"]()
    problem.row_name, problem.variable_name = ["disc"].__getitem__, ["east", "north"].__getitem__
    problem.c_lower = np.array([2.0])
    assert "row disc" in alsolve.solve(problem).message
    problem.c_lower, problem.x_upper = np.array([0.0]), np.array([1.0, -1.0])
    assert "variable north" in alsolve.solve(problem).message


def test_its_scaling_factors_leave_the_answer_in_its_own_units(by_hand):
    problem = by_hand["NearestPoint"]()
    problem.scaling_factors = (10.0, np.array([0.1]), np.array([4.0, 0.5]))
    result = alsolve.solve(problem)
    assert [*result.x, *result.y] == approx([2 / sqrt(5), 1 / sqrt(5), 1 - sqrt(5)], rel=1e-6)


def test_its_row_can_complement_a_variable(by_hand):
    """The row is positive except at the origin, so the variable that it complements must be on its lower bound."""
    problem = by_hand["NearestPoint"]()
    problem.complements = np.array([1], dtype=np.int32)
    problem.c_lower, problem.c_upper = np.array([0.0]), np.array([np.inf])
    result = alsolve.solve(problem)
    assert (result.status, list(result.x)) == ("solved", approx([2, 0], abs=1e-6))
