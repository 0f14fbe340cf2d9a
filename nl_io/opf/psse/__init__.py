"""PSS/E's .raw files, as the tables of a MATPOWER case.

`lines` finds the fields of a line, and `sections` the records, by the `layouts` of the file's revision. `conversion`
makes the tables, with `buses`, `branches`, `transformers` and `dc_lines`. `omissions` warns of all else.
"""

from nl_io.opf.psse.conversion import converted
from nl_io.opf.psse.lines import is_raw

__all__ = ["converted", "is_raw"]
