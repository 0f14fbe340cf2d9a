"""What the pattern of a system of equations says of it."""

from collections.abc import Callable

import numpy as np

from solvers.linalg.sparse import entry_rows, places_of, submatrix
from solvers.model.probes import neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import defined_start
from solvers.problem import Indices, Mask

MOST_NAMED = 8


def is_square(model: Reformulation) -> bool:
    """Whether there are as many equations as variables that are not fixed."""
    return bool(0 < np.count_nonzero(model.c_lower == model.c_upper) == np.count_nonzero(model.x_lower < model.x_upper))


def is_system(model: Reformulation) -> bool:
    """Whether any root of the equations near the start will do: they leave no freedom, or nothing else is asked."""
    equations, free = np.count_nonzero(model.c_lower == model.c_upper), np.count_nonzero(model.x_lower < model.x_upper)
    is_all = equations == len(model.c_lower)
    return bool(equations and free) and (equations == free or (is_all and model.workspace.once(has_no_objective)))


def has_no_objective(model: Reformulation) -> bool:
    """Whether the objective's gradient is zero at the start and around it."""
    try:
        x = defined_start(model)
        return not model.gradient(x).any() and not any(model.gradient(v).any() for v in neighbours(model, x, 0.1))
    except ArithmeticError:
        return False


def singular_parts(model: Reformulation) -> list[str]:
    """Lines that name the over- and the under-determined part of a square system; none if it has neither.

    These are the parts of Dulmage and Mendelsohn (1958). Match as many equations as can be with a variable each. The
    equations that alternating paths reach from an unmatched one have too few variables among them, and likewise.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    equations, free = model.c_lower == model.c_upper, model.x_lower < model.x_upper
    (starts, columns), _ = submatrix(model.jacobian_pattern, equations, free)
    rows, size = entry_rows((starts, columns)), len(starts) - 1
    graph = csr_array((np.ones(len(columns), np.int8), columns, starts), shape=(size, size))
    variable_of = maximum_bipartite_matching(graph, perm_type="column")
    if (variable_of >= 0).all():
        return []
    equation_of = np.full(size, -1, np.int32)
    equation_of[variable_of[variable_of >= 0]] = np.flatnonzero(variable_of >= 0)

    def part(name: str, part_rows: Mask, part_variables: Mask) -> str:
        row_names = _listed("equation", model.row_name, places_of(equations)[part_rows])
        names = _listed("variable", model.variable_name, places_of(free)[part_variables])
        return f"the square system is structurally singular; its {name} part has {row_names} for {names}"

    return [
        part("over-determined", *_reached(rows, columns, variable_of, equation_of)),
        part("under-determined", *reversed(_reached(columns, rows, equation_of, variable_of))),
    ]


def _reached(tails: Indices, heads: Indices, head_of: Indices, tail_of: Indices) -> tuple[Mask, Mask]:
    """The tails and heads on paths from the unmatched tails, out along any edge and back along the matching."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    size, unmatched = len(head_of), np.flatnonzero(head_of < 0)
    matched = tail_of[heads] >= 0
    edges = np.append(tails[matched], np.full(len(unmatched), size)), np.append(tail_of[heads[matched]], unmatched)
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(size + 1, size + 1)).tocsr()
    reached = np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))
    return reached, np.isin(np.arange(size), heads[reached[tails]])


def _listed(noun: str, name: Callable[[int], str], members: Indices) -> str:
    count, names = len(members), ", ".join(map(name, members[:MOST_NAMED].tolist()))
    return f"{count} {noun}{'s' * (count > 1)} ({names}{', ...' * (count > MOST_NAMED)})" if count else f"no {noun}"
