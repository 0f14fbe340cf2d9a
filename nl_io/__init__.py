"""Files to problems and results to files: the .nl reader with its derivatives, and the .sol writer."""

from importlib import import_module
from typing import TYPE_CHECKING

from nl_io.errors import EvaluationError, NlError

if TYPE_CHECKING:
    from nl_io.reader.nl_file import parse, read
    from nl_io.reader.problem import NlProblem

__all__ = ["EvaluationError", "NlError", "NlProblem", "parse", "read"]

_HOMES = {"NlProblem": "reader.problem", "parse": "reader.nl_file", "read": "reader.nl_file"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import the reader on first use, so that `nl_io.text` can be had without NumPy."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
