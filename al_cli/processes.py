"""How a batch and alsolve-warm start the processes that solve for them."""

import sys

ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
"""What a solve assumes unless the user says otherwise. NumPy reads it once, as it is imported."""


def helper_command(module: str, *arguments: str) -> list[str]:
    """The command that runs `main` of one of our modules. -P keeps the user's folder off its import path."""
    return [sys.executable, "-P", "-m", "_alsolve_start", module, *arguments]
