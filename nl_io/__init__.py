"""Files to problems and results to files: the .nl reader with its derivatives, and the .sol writer."""

from nl_io.errors import EvaluationError, NlError
from nl_io.header import Header
from nl_io.problem import NlProblem
from nl_io.reader import parse, read

__all__ = ["EvaluationError", "Header", "NlError", "NlProblem", "parse", "read"]
