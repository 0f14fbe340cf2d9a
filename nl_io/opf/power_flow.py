"""A case as a model, and the way back from a point of that model to the network's terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

import nl_io
from nl_io.arrays import Vector, entry_rows
from nl_io.opf.case import Case, read_case
from nl_io.opf.forms import FORMS, Formulation, dc_differences
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import network_of
from nl_io.opf.shortfall import shortfalls
from nl_io.opf.slopes import Solution
from nl_io.opf.solved import Solved
from nl_io.writer import OBJECTIVE, NlFile

if TYPE_CHECKING:
    from nl_io import NlProblem

OBJECTIVES = ("cost", "losses")


class PowerFlow:
    """A case in one of the FORMS. Bad data raise a ValueError whose message is one line, and names the file."""

    def __init__(self, case: Case, form: str = "polar", objective: str = "cost", needs_generator: bool = True) -> None:
        self.form, self.objective = form, objective
        with _within_scale(case.name):
            self.network = network_of(case, objective == "cost", needs_generator)
            self.formulation = FORMS[form](self.network, objective)
            if objective == "losses":
                _add_losses(self.formulation, case.base_mva)
        self.nl = NlFile(self.formulation.model)

    @classmethod
    def read(cls, data: bytes, name: str, form: str = "polar", objective: str = "cost") -> Self:
        return cls(read_case(data, name), form, objective)

    @cached_property
    def problem(self) -> "NlProblem":
        return problem_of(self.nl, self.network.case.name)

    def warnings(self) -> list[str]:
        """Each names the file."""
        of_model = shortfalls(self.network)
        if self.objective == "losses" and not self.formulation.reactive:
            of_model.append(f"in --form {self.form} branches have no losses, so the dispatch may be any feasible one")
        of_form = dc_differences(self.network) if self.form == "dc" else []
        return [*self.network.warnings, *of_form, *(f"{self.network.case.name}: {line}" for line in of_model)]

    def solved(self, primals: Vector, duals: Vector | None) -> Solved:
        """From vectors in the order of the .nl file. The duals of the bounds are what the others leave of ∇f."""
        problem, nl = self.problem, self.nl
        y, z = np.full(nl.m + 1, np.nan), np.full(nl.n, np.nan)  # y's last place is the objective's
        if duals is not None:
            starts, columns = problem.jacobian_pattern
            pull = np.bincount(columns, problem.jacobian(primals) * duals[entry_rows(starts)], nl.n)
            y[:-1], z = duals, problem.gradient(primals) - pull
        solution = Solution(primals[nl.variable_places], y[nl.row_places], z[nl.variable_places])
        return Solved(self.network, self.formulation, solution, problem.objective(primals))


def problem_of(nl: NlFile, name: str) -> "NlProblem":
    return nl_io.parse(b"".join(nl.chunks(binary=True)), name)


@contextmanager
def _within_scale(name: str) -> Iterator[None]:
    try:
        with np.errstate(over="raise", divide="raise"):
            yield
    except FloatingPointError:
        raise CaseError(f"{name}: the numbers are so far out of scale that the model overflows") from None


def _add_losses(formulation: Formulation, base: float) -> None:
    """All the real power that is made and reaches no load, in MW. A bus's price is then its marginal loss."""
    for part in *formulation.real.branches, *formulation.real.dclines, formulation.real.shunts:
        formulation.model.add(OBJECTIVE, part * base)
