"""Optimal power flow: from a MATPOWER case to a .nl file, and from its solution to tables in physical units."""

from nl_io.opf.case import read_case
from nl_io.opf.forms import FORMS
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import network_of
from nl_io.writer import NlFile

__all__ = ["FORMS", "CaseError", "PowerFlow", "convert"]


class PowerFlow:
    """A case in one of the FORMS. Bad data raise a ValueError whose message is one line, and begins with `name`."""

    def __init__(self, data: bytes, name: str, form: str = "polar") -> None:
        if form not in FORMS:
            raise CaseError(f"{name}: the form {form!r} is not one of {', '.join(FORMS)}")
        self.network = network_of(read_case(data, name))
        self.formulation = FORMS[form](self.network)
        self.nl = NlFile(self.formulation.model)


def convert(data: bytes, name: str, form: str = "polar") -> bytes:
    """The binary .nl file for the contents of a case file."""
    return b"".join(PowerFlow(data, name, form).nl.chunks(binary=True))
