"""From a stub to the names of the model and the answer."""

import os.path
from typing import NamedTuple

from al_cli.errors import CommandError


class Files(NamedTuple):
    nl: str
    sol: str


def locate(stub: str) -> Files:
    """Try `stub.nl` first, as AMPL's solvers do, and then the stub itself."""
    if os.path.isfile(stub + ".nl"):
        return Files(stub + ".nl", stub + ".sol")
    if stub.lower().endswith(".nl"):
        return Files(stub, stub[: -len(".nl")] + ".sol")
    if os.path.exists(stub):
        return Files(stub, stub + ".sol")
    if "=" in os.path.basename(stub):
        raise CommandError(f"{stub}: no such model; options come after it, as in: alsolve model.nl {stub}")
    return Files(stub + ".nl", stub + ".sol")
