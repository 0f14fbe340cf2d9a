"""A problem from a .nl file, which can be pickled. Users' pickles name this module, so it must not move."""

import os
import warnings
from typing import Any, Self

from nl_io.contents import file_bytes
from nl_io.reader.nl_file import parse
from nl_io.reader.problem import NlProblem
from solvers.options import Options
from solvers.problem import Problem

_FROM_THE_BYTES = "header", "jacobian_pattern"
"""The public members that no program can usefully change."""


class ReadProblem(NlProblem):
    """It keeps the file's bytes. A pickle holds those, the names, and the public members as they stand."""

    def __init__(self, data: bytes, name: str, objno: int, names: tuple[list[str], list[str]] | None = None) -> None:
        """Without `names`, they come from the files beside the one called `name`."""
        vars(self).update(vars(parse(data, name, objno, name if names is None else None)))
        self._source = data, name, objno
        if names is not None:
            self._names.adopt(*names)

    def hold_names(self) -> tuple[list[str], list[str]]:
        """Read the names now, since their files may go."""
        return self._names.lists()

    def __reduce__(self) -> tuple[Any, ...]:
        members = {name: value for name, value in vars(self).items() if name[0] != "_" and name not in _FROM_THE_BYTES}
        return ReadProblem, (*self._source, self.hold_names()), members

    def __copy__(self) -> Self:
        """Otherwise `copy.copy` too would parse the bytes again."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy


def read(path: str | os.PathLike[str], *, objno: int = 1) -> Problem:
    """Read a text or binary .nl file, with its objective number `objno` (from 1; 0 for none).

    A file that cannot be read or solved raises ValueError, with the place and the cause. A change to the model, such
    as relaxing integer variables, is reported as a UserWarning.
    """
    name, objno = os.fspath(path), Options(objno=objno).objno
    problem = ReadProblem(file_bytes(name, name), name, objno)
    for warning in problem.warnings:
        warnings.warn(warning, stacklevel=2)
    problem.hold_names()
    return problem
