"""What to tell a user who gives the command a file of another kind than .nl."""

import os.path
import re
import shlex
import sys
from contextlib import suppress

_OPENING_BYTES = 2**16
_MATPOWER = re.compile(rb"^\s*(function\s+mpc\b|mpc\.\w+\s*=)", re.MULTILINE)
_PSSE = re.compile(rb"(@!.*\n)*\s*0[ ,]+\d[\d.]*[ \t]*(,[ \t]*[23]\d\b|/.*PSS)")
_NL_HEADER = re.compile(rb"[gbzh]\d", re.IGNORECASE)
_BY_ENDING = {
    ".mod": "this looks like an AMPL model; solve it from AMPL, or write a .nl file there with: write gmodel;",
    ".py": "this looks like a Python script; run it with python, or have Pyomo write the model as a .nl file",
    ".jl": "this looks like a Julia script; run it with julia, or have JuMP write the model as a .nl file",
    ".sol": "this looks like an answer; to start from it, give the model first and then start=FILE",
    ".opt": "this looks like an options file; give the model first and then option_file_name=FILE",
    ".jsonl": "this looks like a file of results, which alsolve-report reads",
}


def advice(path: str, piped: bytes | None) -> str:
    """For a model that the reader has refused: "" unless its text or its name shows it to be something else."""
    opening = _opening(path) if piped is None else piped[:_OPENING_BYTES]
    if not opening or _NL_HEADER.match(opening):
        return ""
    ending = os.path.splitext(path.lower().removesuffix(".gz"))[1]
    if ending == ".m" or _MATPOWER.search(opening):
        return f"this looks like a MATPOWER case; solve it with: alsolve-opf {_quoted(path)} | alsolve -"
    if ending == ".raw" or _PSSE.match(opening):
        command = f"alsolve-opf {_quoted(path)} --objective losses | alsolve -"
        return f"this looks like a PSS/E case, which has no costs; solve it for least losses with: {command}"
    return _BY_ENDING.get(ending, "")


def _quoted(path: str) -> str:
    """The shells of Windows agree only on double quotes. A name that they would expand even in those is left out."""
    if sys.platform != "win32":
        return shlex.quote(path)
    if re.search(r"[$%`!“”„]", path):
        return "FILE"
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


def _opening(path: str) -> bytes:
    """Nothing of a pipe, which cannot be read twice."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(_OPENING_BYTES)
    return b""
