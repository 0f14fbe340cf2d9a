"""Write AMPL's .sol file, always as text: Pyomo and JuMP read nothing else."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nl_io.sol.number_text import number_lines
from nl_io.whole_file import whole_file

_REAL_VARIABLE_SUFFIX, _REAL_ROW_SUFFIX = 4, 5


class Suffix(NamedTuple):
    """The entries that a .sol file lists of a vector. Pyomo has no value at all for the others, not even zero."""

    indices: NDArray[np.intp]
    values: NDArray[np.float64]


class SolFile(NamedTuple):
    """The content of a .sol file. All numbers must be finite: AMPL's reader rejects any other."""

    message: str
    code: int
    primals: NDArray[np.float64]
    duals: NDArray[np.float64]
    variable_suffixes: Mapping[str, Suffix]
    objective_index: int
    options: tuple[int, ...]
    """These and vbtol are echoed from the header of the .nl file."""
    vbtol: float | None
    row_suffixes: Mapping[str, Suffix] = {}


def write_sol(path: str, solution: SolFile) -> None:
    """Write the file whole or not at all. On OSError an earlier file of that name is left as it was."""
    with whole_file(path) as file:
        file.writelines(section.encode("utf-8", "backslashreplace") for section in _sections(solution))


def _sections(solution: SolFile) -> Iterator[str]:
    yield _message(solution.message)
    yield _options_and_sizes(solution)
    yield number_lines(solution.duals)
    yield number_lines(solution.primals)
    # Written even if the header does not ask for it: Pyomo reads a file without this line as optimal.
    yield f"objno {solution.objective_index} {solution.code}\n"
    for kind, suffixes in (
        (_REAL_VARIABLE_SUFFIX, solution.variable_suffixes),
        (_REAL_ROW_SUFFIX, solution.row_suffixes),
    ):
        yield from (_suffix(kind, name, suffix) for name, suffix in suffixes.items())


def _message(message: str) -> str:
    """Readers end the message at an empty line or at the word Options, so it may hold neither."""
    lines = (f"({line})" if line.lstrip().startswith("Options") else line or " " for line in message.splitlines())
    return "".join(f"{line}\n" for line in lines) + "\n"


def _options_and_sizes(solution: SolFile) -> str:
    """Absent if the header had no options. A vbtol is announced by counting two options more."""
    if not solution.options:
        return ""
    vbtol = [] if solution.vbtol is None else [solution.vbtol]
    m, n = solution.duals.size, solution.primals.size
    items = ["Options", len(solution.options) + 2 * len(vbtol), *solution.options, m, m, n, n, *vbtol]
    return "".join(f"{item}\n" for item in items)


def _suffix(kind: int, name: str, suffix: Suffix) -> str:
    """The name's length counts a closing NUL, and there is no table of symbols."""
    heading = f"suffix {kind} {suffix.indices.size} {len(name) + 1} 0 0\n{name}\n"
    return heading + number_lines(suffix.values, suffix.indices)
