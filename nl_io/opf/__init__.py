"""Optimal power flow: from a MATPOWER case to a .nl file, and from its solution to tables in physical units."""

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.case import read_case
from nl_io.opf.csv_tables import TABLES, Solved, csv_text
from nl_io.opf.forms import FORMS
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import network_of
from nl_io.writer import NlFile

__all__ = ["FORMS", "TABLES", "CaseError", "PowerFlow", "convert"]


class PowerFlow:
    """A case in one of the FORMS. Bad data raise a ValueError whose message is one line, and begins with `name`."""

    def __init__(self, data: bytes, name: str, form: str = "polar") -> None:
        if form not in FORMS:
            raise CaseError(f"{name}: the form {form!r} is not one of {', '.join(FORMS)}")
        try:
            with np.errstate(over="raise", divide="raise"):
                self.network = network_of(read_case(data, name))
                self.formulation = FORMS[form](self.network)
        except FloatingPointError:
            raise CaseError(f"{name}: the numbers are so far out of scale that the model overflows") from None
        self.nl = NlFile(self.formulation.model)

    def csv(self, table: str, primals: Vector, duals: Vector | None) -> str:
        """One of the TABLES, from vectors in the order of the .nl file. Without duals the prices are empty."""
        y = np.full(self.nl.m + 1, np.nan)  # the last place is the objective's
        if duals is not None:
            y[:-1] = duals
        solved = Solved(self.network, self.formulation, primals[self.nl.variable_places], y[self.nl.row_places])
        return csv_text(TABLES[table](solved))


def convert(data: bytes, name: str, form: str = "polar") -> bytes:
    """The binary .nl file for the contents of a case file."""
    return b"".join(PowerFlow(data, name, form).nl.chunks(binary=True))
