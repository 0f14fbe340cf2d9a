"""State a model by blocks of like rows, and write it as a .nl file."""

from nl_io.writer.expression import Expression, cos
from nl_io.writer.model import OBJECTIVE, Model
from nl_io.writer.segments import NlFile

__all__ = ["OBJECTIVE", "Expression", "Model", "NlFile", "cos"]
