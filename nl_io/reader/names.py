"""The names of rows and variables, from the files STUB.row and STUB.col that modelling tools write on request."""

import os.path
import re
from contextlib import suppress
from functools import cached_property

from nl_io.contents import file_bytes
from nl_io.errors import NlError
from nl_io.header import Header
from nl_io.text import TextError, decode, printable

MAX_NAME_LENGTH = 200  # characters that are shown; a longer name loses its middle


def stub_of(path: str) -> str:
    """The model's path without its endings."""
    return re.sub(r"(?i)(\.nl)?(\.gz)?\Z", "", path, count=1)


class Names:
    """Each file is read when a name is first wanted. One that cannot be trusted is ignored, with a warning."""

    def __init__(self, path: str | None, header: Header, warnings: list[str]) -> None:
        """`path` is that of the model, if it has one."""
        self._header, self._warnings = header, warnings
        self._stub = None if path is None else stub_of(path)
        self._folder = ""
        with suppress(FileNotFoundError):  # a path may still lead out of a working folder that has been deleted
            self._folder = "" if path is None or os.path.isabs(path) else os.getcwd()

    def row(self, i: int) -> str:
        return _shown(self._rows[i]) if self._rows else f"_scon[{i + 1}]"

    def objective(self, i: int) -> str:
        return _shown(self._rows[self._header.constraints + i]) if self._rows else f"_sobj[{i + 1}]"

    def variable(self, j: int) -> str:
        return _shown(self._columns[j]) if self._columns else f"_svar[{j + 1}]"

    def lists(self) -> tuple[list[str], list[str]]:
        """The names in STUB.row and STUB.col. From now on the files are not needed."""
        return self._rows, self._columns

    def adopt(self, rows: list[str], columns: list[str]) -> None:
        """Use what `lists` gave for the same model."""
        self._rows, self._columns = rows, columns

    @cached_property
    def _rows(self) -> list[str]:
        return self._read(".row", "constraints and objectives", self._header.constraints + self._header.objectives, 0)

    @cached_property
    def _columns(self) -> list[str]:
        return self._read(".col", "variables", self._header.variables, self._header.defined_variables)

    def _read(self, ending: str, what: str, count: int, optional: int) -> list[str]:
        """A file holds `count` names, and may go on to name `optional` more things."""
        if self._stub is None:
            return []
        name = self._stub + ending
        path = os.path.join(self._folder, name)
        if not os.path.lexists(path):
            return []
        try:
            if os.path.exists(path) and not os.path.isfile(path):  # opening a pipe could wait for ever
                raise NlError(f"{name}: it is not a regular file")
            names = [line.strip() for line in decode(file_bytes(path, name), name).rstrip().split("\n")]
            if "" in names:
                raise NlError.at(name, False, names.index("") + 1, "a name is missing")
            if len(names) not in (count, count + optional):
                raise NlError(f"{name}: it has {len(names)} names for {count} {what}, so it may be of another model")
        except (NlError, TextError) as error:
            self._warnings.append(f"{error}; its names are not used")
            return []
        return names


def _shown(name: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        name = f"{name[: MAX_NAME_LENGTH // 2]}...{name[-MAX_NAME_LENGTH // 2 :]}"
    return printable(name)
