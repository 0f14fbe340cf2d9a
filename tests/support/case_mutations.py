"""Damaged MATPOWER cases with random MATLAB code in them, and what must hold of reading any such file."""

import re

import mutations
from nl_io import EvaluationError
from nl_io.opf import FORMS, OBJECTIVES, CaseError, PowerFlow
from nl_io.opf.matlab.functions import FUNCTIONS
from nl_io.text import TextError
from opf_cases import EXAMPLE_TEXT

_CASE = re.sub("%.*", "", EXAMPLE_TEXT) + (
    "mpc.dcline = [10 42 1 0 0 0 0 1 1 -20 30 -5 5 -5 5 0.5 0.02];\nmpc.dclinecost = [2 0 0 2 1 0];\n"
    "mpc.bus_name = {'a'; \"b\"};\ndefine_constants;\nk = [PV 3];\nx = 1.5;\n"
)
_MATRICES = ("mpc.bus", "mpc.gen", "mpc.branch", "mpc.gencost", "mpc.dcline", "k", "x")
_SIZES = ("1", "2", "3", "PD", "RATE_A", "k", "x", "end")
_NUMBERS = ("0", "-1", "4", "0.5", "1e4", "1e29", "1e-29", "1e300", "Inf", "-Inf", "NaN", "[]", "true")
_OPERATORS = "+ - * / ^ .* ./ .^ : < == ~= & | && ||"
_JUNK = (*_NUMBERS, *"[]{}();,'\"=.%\n", "", "...", "%{", "if", "else", "end", "mpc", "(" * 99, "-" * 99, "mpc.bus.a")
_ONE_LINE = re.compile(r"test\.(m|raw): .+")


def _expression(draw, depth):
    def inner():
        return _expression(draw, depth - 1)

    if depth == 0 or draw.random() < 0.2:
        return draw.choice(draw.choice([_SIZES[:-1], _SIZES[:-1], _NUMBERS, _MATRICES]))
    return draw.choice(
        [
            lambda: f"{inner()} {draw.choice(_OPERATORS.split())} {inner()}",
            lambda: f"{draw.choice('-~+')}({inner()})" + draw.choice(["", "'"]),
            lambda: f"[{inner()}{draw.choice(' ,;')}{inner()}]",
            lambda: f"{draw.choice(sorted(FUNCTIONS))}({', '.join(inner() for _ in range(draw.choice([1, 1, 2])))})",
            lambda: _part(draw, depth - 1),
        ]
    )()


def _part(draw, depth):
    choices = (":", draw.choice(_SIZES), "end + 1", _expression(draw, depth))
    return f"{draw.choice(_MATRICES)}({', '.join(draw.choices(choices, [3, 4, 1, 2], k=draw.choice([1, 2, 2])))})"


def _statement(draw):
    if draw.random() < 0.15:
        return f"if {_expression(draw, 2)}\n{_statement(draw)}else\n{_statement(draw)}end\n"
    target = _part(draw, 1) if draw.random() < 0.6 else draw.choice([*_MATRICES, "k", "x", "y", "mpc.baseMVA"])
    return f"{target} = {_expression(draw, draw.randrange(4))};\n"


def damaged(draw, given=()):
    """A case with statements added, with a word replaced, or with the damage that any file may suffer."""
    text = draw.choice(given).decode("latin-1") if given and draw.random() < 0.2 else _CASE
    text += "".join(_statement(draw) for _ in range(draw.choice([0, 0, 1, 1, 2])))
    if draw.random() < 0.5:
        words = re.split(r"(\s+)", text)
        words[2 * draw.randrange(len(words) // 2)] = draw.choice([*_JUNK, _expression(draw, 2)])
        text = "".join(words)
    return mutations.mutated(text.encode(), draw) if draw.random() < 0.2 else text.encode()


def exercise(data, name="test.m"):
    """Make a model of a case, and evaluate it. The result is "refused", "undefined" or "evaluated"."""
    objective = OBJECTIVES[len(data) % 7 == 0 or name.endswith(".raw")]
    try:
        flow = PowerFlow.read(data, name, list(FORMS)[len(data) % len(FORMS)], objective)
    except (CaseError, TextError) as error:
        assert _ONE_LINE.fullmatch(str(error)), error
        return "refused"
    assert all(map(_ONE_LINE.fullmatch, flow.warnings()))
    try:
        flow.problem.constraints(flow.problem.x_start)
    except EvaluationError:
        return "undefined"
    return "evaluated"
