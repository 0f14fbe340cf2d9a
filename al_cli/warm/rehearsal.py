"""Solve two tiny models in the server, so that no fork pays for what Python and NumPy do only on first use."""

import gc
import os
import signal
import sys
import tempfile
from importlib import import_module
from itertools import product

from al_cli.options.sources import IPOPT_VARIABLE, OUR_VARIABLE
from al_cli.solve.command import main
from al_cli.solve.preload import preload
from al_cli.warm.pages import Spans, pages_touched_by
from solvers.options import METHODS

_HEADER = "g3 1 1 0\n2 2 {0} 0 {1}\n1 {0}\n0 0\n2 {2} {2}\n0 0 0 1\n0 0 0 0 0\n4 {2}\n0 0\n0 0 0 0 0\n"
_ROWS = "C0\no0\no5\nv0\nn2\no44\nv1\nC1\nn0\n"
_START_AND_BOUNDS = "x2\n0 1\n1 2\nb\n0 0 10\n2 0\n"
_JACOBIAN = "k1\n2\nJ0 2\n0 0\n1 0\nJ1 2\n0 1\n1 -1\n"
_MODELS = {
    # x² + eʸ = 5 and x − y = 0.5, with 0 ≤ x ≤ 10 and y ≥ 0
    "square": f"{_HEADER.format(0, 2, 0)}{_ROWS}{_START_AND_BOUNDS}r\n4 5\n4 0.5\n{_JACOBIAN}",
    # The least −xy, where the second row is only x − y ≤ 0.5
    "objective": f"{_HEADER.format(1, 1, 2)}{_ROWS}O0 0\no16\no2\nv0\nv1\n{_START_AND_BOUNDS}r\n4 5\n1 0.5\n{_JACOBIAN}"
    "G0 2\n0 0\n1 0\n",
}
_ROUNDS = 3
"""Python specialises a function's code once it has run eight times or so."""
_SOMETIMES_NEEDED = (
    "al_cli.output.diagnosis",
    "al_cli.output.record",
    "al_cli.solve.flags",
    "nl_io.reader.failures",
    "nl_io.reader.norms",
    "nl_io.reader.sides",
    "nl_io.reader.smoothed",
    "nl_io.sol.reading",
    "numpy.random",
)


def rehearse(folder: str) -> Spans:
    """Get this process ready to be forked, and return the pages that a fork is likely to touch.

    The solves go through the command, and leave only loaded code behind.
    """
    preload(METHODS)
    for module in _SOMETIMES_NEEDED:
        import_module(module)
    for variable in OUR_VARIABLE, IPOPT_VARIABLE:
        os.environ.pop(variable, None)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for _ in range(_ROUNDS):
            solve_models(scratch)
        gc.unfreeze()
        gc.collect()
        gc.freeze()  # A fork's collector then leaves these objects alone, and their pages stay shared.
        return pages_touched_by(lambda: solve_models(scratch))


def solve_models(folder: str) -> None:
    """Leaves each model and its answer in the folder."""
    for (name, text), program in product(_MODELS.items(), ("alsolve", "ipopt")):
        with open(path := os.path.join(folder, f"{name}.nl"), "w") as file:
            file.write(text)
        sys.argv = [program, path, "-AMPL", "tol=1e-6", "max_iter=200"]
        main()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
