"""Imported functions: find the shared libraries that the environment names, and learn what they offer."""

import ctypes
import os
from dataclasses import dataclass
from functools import cache

from nl_io._native import Callee
from nl_io.derivatives.exports import Exports
from nl_io.derivatives.library_list import DEFAULT_LIBRARY, library_paths

_TAKES_STRINGS = 1
_ONLY_FOR_AMPL = 2 | 4 | 8 | 16 | 32  # results that are strings, random or tuples; other ways to pass arguments
_MOST_NAMES_SHOWN = 8


class FunctionError(Exception):
    """An imported function cannot be had, or not with these arguments."""


@dataclass(frozen=True)
class Function:
    """What a library said of one of its functions."""

    name: str
    address: int
    kind: int
    arity: int  # if negative, there are at least -arity - 1 arguments
    info: int
    exports: Exports

    def bind(self, arguments: tuple[bytes | None, ...]) -> Callee:
        """`arguments` has None for each real one. They are checked, since the function would read past their end."""
        least = self.arity if self.arity >= 0 else -self.arity - 1
        if self.kind & _ONLY_FOR_AMPL:
            cause = f"is of type {self.kind}, and a solver can call only those with one real, repeatable result"
        elif len(arguments) < least or len(arguments) > self.arity >= 0:
            cause = f"takes {'at least ' * (self.arity < 0)}{least} argument(s), and is given {len(arguments)}"
        elif not self.kind & _TAKES_STRINGS and any(argument is not None for argument in arguments):
            cause = "takes no strings, and is given one"
        else:
            return Callee(self.name, arguments, self.address, self.info, self.exports.address)
        raise FunctionError(f"the imported function {self.name} {cause}")


class Libraries:
    """The functions of all libraries. One that cannot be loaded matters only if a function is then missing."""

    def __init__(self) -> None:
        self._paths = library_paths()
        self._functions: dict[bytes, Function] = {}
        self._failures: list[str] = []
        for path in self._paths:
            try:
                self._functions = _load(_locate(path)) | self._functions  # the first of a name wins
            except OSError as error:
                self._failures.append(f"the library {path} cannot be loaded: {error}")

    def find(self, name: bytes) -> Function:
        if name in self._functions:
            return self._functions[name]
        if self._failures:
            cause = "; ".join(self._failures)
        elif self._paths:
            names = sorted(function.name for function in self._functions.values())
            shown = ", ".join(names[:_MOST_NAMES_SHOWN]) + ", ..." * (len(names) > _MOST_NAMES_SHOWN)
            cause = f"it is not among those of {', '.join(self._paths)} ({shown or 'none'})"
        else:
            cause = "set the variable AMPLFUNC to the path of its library"
        raise FunctionError(f"the imported function {name.decode('utf-8', 'replace')} is missing: {cause}")


def any_library_loaded() -> bool:
    """Whether code of the user's has entered this process."""
    return _load.cache_info().misses > 0


def _locate(path: str) -> str:
    """A folder stands for its default library. A name that is not here is left to the system's search."""
    if os.path.isdir(path):
        path = os.path.join(path, DEFAULT_LIBRARY)
    return os.path.abspath(path) if os.path.exists(path) else path


@cache  # which also keeps alive all that a library may point to
def _load(path: str) -> dict[bytes, Function]:
    try:
        library = ctypes.CDLL(path)
    except (OSError, UnicodeError) as error:
        raise OSError(str(error).removeprefix(f"{path}: ")) from None
    announce = getattr(library, "funcadd_ASL", None) or getattr(library, "funcadd", None)
    if announce is None:
        raise OSError("it has no funcadd_ASL, so it is not a library of AMPL functions")
    functions: dict[bytes, Function] = {}

    def add(name: bytes, address: int | None, kind: int, arity: int, info: int | None) -> None:
        if name and address:
            function = Function(name.decode("utf-8", "replace"), address, kind, arity, info or 0, exports)
            functions.setdefault(name, function)

    exports = Exports(add)
    announce(ctypes.c_void_p(exports.address))
    return functions
