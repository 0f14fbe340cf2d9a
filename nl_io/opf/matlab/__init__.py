"""The small part of MATLAB that case files use, interpreted here: no file, process or network is within its reach.

`source` finds the words, `syntax` makes a tree of them, and `interpreter` works out its `values` with `functions` and
`indexing`. There are no loops, so the limits in `syntax` and `values` bound the time and the memory.
"""

from nl_io.opf.matlab.interpreter import Field, fields_of, result_of
from nl_io.opf.matlab.source import CaseError
from nl_io.opf.matlab.syntax import SAVECASE
from nl_io.opf.matlab.values import Cells, Matrix

__all__ = ["SAVECASE", "CaseError", "Cells", "Field", "Matrix", "fields_of", "result_of"]
