"""Optimal power flow: from a MATPOWER case to a .nl file, and from its solution to tables in physical units."""

from nl_io.opf.csv_tables import TABLES
from nl_io.opf.forms import FORMS
from nl_io.opf.matlab import CaseError
from nl_io.opf.power_flow import OBJECTIVES, PowerFlow

__all__ = ["FORMS", "OBJECTIVES", "TABLES", "CaseError", "PowerFlow", "convert"]


def convert(data: bytes, name: str, form: str = "polar", objective: str = "cost") -> bytes:
    """The binary .nl file for the contents of a case file."""
    return b"".join(PowerFlow.read(data, name, form, objective).nl.chunks(binary=True))
