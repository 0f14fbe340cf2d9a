"""Where the model comes from and where the answers go. All is checked before the solve, so that none is wasted."""

import os
from collections.abc import Hashable
from enum import IntFlag
from typing import NamedTuple

from al_cli import STDIO
from al_cli.errors import CommandError, writing
from nl_io.derivatives.library_list import library_paths
from nl_io.reader.names import stub_of
from nl_io.whole_file import check_writable, is_stream, real_path
from solvers.options import Options

_NL_ENDINGS = (".nl", ".nl.gz")
_STANDARD_INPUT = 0


class Want(IntFlag):
    """The bits of AMPL's option wantsol: write the .sol file, print the primals, print the duals, omit the message."""

    SOL_FILE = 1
    PRIMALS = 2
    DUALS = 4
    NO_MESSAGE = 8


class Files(NamedTuple):
    nl: str
    sol: str
    """Empty for a model that comes down a pipe."""


def locate(stub: str) -> Files:
    """Try `stub.nl` first, as AMPL's solvers do, and then the stub itself."""
    if stub == STDIO or (is_stream(stub) and stub.startswith(("/dev/", "/proc/"))):
        return Files(stub, "")
    for ending in _NL_ENDINGS:
        if os.path.isfile(stub + ending):
            return Files(stub + ending, stub + ".sol")
    for ending in _NL_ENDINGS:
        if stub.lower().endswith(ending):
            return Files(stub, stub[: -len(ending)] + ".sol")
    if os.path.exists(stub):
        return Files(stub, stub + ".sol")
    for ending in ".m", ".raw":  # loading it says what to do with a power flow case
        if os.path.isfile(stub + ending):
            return Files(stub + ending, stub + ".sol")
    if "=" in os.path.basename(stub):
        raise CommandError(f"{stub}: no such model; options come after it, as in: alsolve model.nl {stub}")
    return Files(stub + ".nl", stub + ".sol")


def wanted(options: Options, *, ampl: bool) -> Want:
    """Under -AMPL the caller takes the message and the outcome from the .sol file."""
    if ampl:
        return Want.SOL_FILE | Want.NO_MESSAGE
    return Want(options.wantsol) | (Want.SOL_FILE if options.sol else 0)


def sol_path(files: Files, options: Options, *, ampl: bool) -> str:
    """Where the .sol goes; "" if there is to be none."""
    if Want.SOL_FILE not in wanted(options, ampl=ampl):
        return ""
    if not (path := options.sol or files.sol) and (ampl or "wantsol" in options.given):
        raise CommandError("a model from a pipe has no stub to name its .sol after; add sol=FILE")
    return path


def check_outputs(nl: str, sol: str, options: Options) -> None:
    """Refuse an output that cannot be written, or that would overwrite an input or another output."""
    for name in ("start", "sol", "plot", "output_file"):
        if getattr(options, name) == STDIO:
            raise CommandError(f"{name} needs the name of a file; only the model and json take -")
    json = "" if options.json == STDIO else options.json
    outputs = {"the answer": sol, "the JSON record": json, "the plot": options.plot, "the log": options.output_file}
    taken = {_identity(path): what for path, what in _inputs(nl, options).items()}
    for what, path in outputs.items():
        if path:
            _check_output(path, what, taken)
        if options.start:  # from here on: the new answer may replace the one that it started from
            taken.setdefault(_identity(options.start), "the start")


def _inputs(nl: str, options: Options) -> dict[str | int, str]:
    """What each file that a solve may read holds. Standard input may be a file too."""
    inputs: dict[str | int, str] = dict.fromkeys(library_paths(), "a library of functions")
    inputs[options.option_file_name] = "the options"
    if nl == STDIO:
        return inputs | {_STANDARD_INPUT: "the model"}
    stub = stub_of(nl)
    return inputs | {
        f"{stub}.row": "the names of the rows",
        f"{stub}.col": "the names of the variables",
        nl: "the model",
    }


def _check_output(path: str, what: str, taken: dict[Hashable, str]) -> None:
    if not is_stream(path) and (other := taken.setdefault(_identity(path), what)) != what:
        raise CommandError(f"{path}: {what} would overwrite {other}")
    with writing(path, what):
        check_writable(path)


def _identity(path: str | int) -> Hashable:
    """The same for every name of a file, through links of either kind and on disks that ignore letter case."""
    try:
        status = os.stat(path)
    except OSError:
        return path if isinstance(path, int) else os.path.normcase(real_path(path))
    return status.st_dev, status.st_ino
