"""A case as a model, and the way back from a point of that model to the network's terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

import nl_io
from nl_io.arrays import Vector, entry_rows
from nl_io.opf.case import Case, read_case
from nl_io.opf.forms import DC_LAWS, Formulation, builder, dc_differences
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import Network, network_of
from nl_io.opf.shortfall import shortfalls
from nl_io.opf.slopes import Solution
from nl_io.opf.solved import Solved
from nl_io.writer import OBJECTIVE, Model, NlFile

if TYPE_CHECKING:
    from nl_io import NlProblem

OBJECTIVES = ("cost", "losses")


class ModelFile:
    """A finished model, as a .nl file and as a problem to solve. The name is that of the case."""

    def __init__(self, model: Model, name: str) -> None:
        self.nl, self.name = NlFile(model), name

    @cached_property
    def problem(self) -> "NlProblem":
        return problem_of(self.nl, self.name)

    def solution(self, primals: Vector, duals: Vector | None) -> Solution:
        """From vectors in the order of the .nl file. The duals of the bounds are what the others leave of ∇f."""
        problem, nl = self.problem, self.nl
        y, z = np.full(nl.m + 1, np.nan), np.full(nl.n, np.nan)  # y's last place is the objective's
        if duals is not None:
            starts, columns = problem.jacobian_pattern
            pull = np.bincount(columns, problem.jacobian(primals) * duals[entry_rows(starts)], nl.n)
            y[:-1], z = duals, problem.gradient(primals) - pull
        return Solution(primals[nl.variable_places], y[nl.row_places], z[nl.variable_places])


class PowerFlow(ModelFile):
    """A case in one of the FORMS. Bad data raise a ValueError whose message is one line, and names the file."""

    def __init__(self, case: Case, form: str = "polar", objective: str = "cost", needs_generator: bool = True) -> None:
        self.form, self.objective = form, objective
        cause = "a store needs a model of periods: use alsolve-opf --periods, or set its status to 0"
        case.storage.refuse(case.storage["status"] > 0, cause)
        with within_scale(case.name):
            self.network = network_of(case, objective == "cost", needs_generator)
            self.formulation = builder(form)(self.network, objective)
            if objective == "losses":
                add_losses(self.formulation, case.base_mva)
        super().__init__(self.formulation.model, case.name)

    @classmethod
    def read(cls, data: bytes, name: str, form: str = "polar", objective: str = "cost") -> Self:
        return cls(read_case(data, name), form, objective)

    def warnings(self) -> list[str]:
        """Each names the file."""
        short = [f"{self.name}: {line}" for line in shortfalls(self.network)]
        return form_warnings(self.network, self.form, self.objective) + short

    def solved(self, primals: Vector, duals: Vector | None) -> Solved:
        """From vectors in the order of the .nl file."""
        return Solved(self.network, self.formulation, self.solution(primals, duals), self.problem.objective(primals))


def form_warnings(network: Network, form: str, objective: str) -> list[str]:
    """Those of the network, and of what the form makes of it."""
    warnings = [*network.warnings, *(dc_differences(network) if form == "dc" else [])]
    if objective == "losses" and form in DC_LAWS:
        cause = f"in --form {form} branches have no losses, so the dispatch may be any feasible one"
        warnings.append(f"{network.case.name}: {cause}")
    return warnings


def problem_of(nl: NlFile, name: str) -> "NlProblem":
    return nl_io.parse(b"".join(nl.chunks(binary=True)), name)


@contextmanager
def within_scale(name: str) -> Iterator[None]:
    try:
        with np.errstate(over="raise", divide="raise"):
            yield
    except FloatingPointError:
        raise CaseError(f"{name}: the numbers are so far out of scale that the model overflows") from None


def add_losses(formulation: Formulation, base: float) -> None:
    """All the real power that is made and reaches no load, in MW. A bus's price is then its marginal loss."""
    for part in *formulation.real.branches, *formulation.real.dclines, formulation.real.shunts:
        formulation.model.add(OBJECTIVE, part * base)
