"""What a problem may offer beyond the protocol. Those read from .nl files offer all of it."""

from typing import NamedTuple

from solvers.problem import Indices, Problem, Vector


class Scaling(NamedTuple):
    """Positive factors that bring the objective, each row and each variable to a size near 1."""

    objective: float
    rows: Vector
    variables: Vector


def complements_of(problem: Problem) -> Indices | None:
    """For each row, the variable that it complements, or -1. None if there is no such row."""
    return getattr(problem, "complements", None)


def scaling_of(problem: Problem) -> Scaling | None:
    """The factors that the user gave, if any."""
    factors = getattr(problem, "scaling_factors", None)
    return None if factors is None else Scaling(*factors)


def name_of(problem: Problem, kind: str, index: int) -> str:
    """The name of a "row" or a "variable"."""
    lookup = getattr(problem, f"{kind}_name", None)
    return str(lookup(index) if lookup else index)
