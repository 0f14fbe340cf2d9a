"""Time nl_io against the AMPL Solver Library (ASL): python benchmarks/derivatives.py MODEL.nl ...

Both run in this process, by turns, and each figure is the least CPU time of several repeats.

  read       to the point where a Hessian can be evaluated: for ASL, pfgh_read and sphsetup
  pfgh_read  ASL's reader for second derivatives alone, against all of our reading and set-up
  fg_read    ASL's reader for first derivatives, against our reading without the Hessian's set-up
  evaluate   f, c, gradient, Jacobian and Hessian together, at a new point each time

A speed-up above 1 means that nl_io is faster. It needs a C compiler and Debian's libamplsolver-dev.
"""

import argparse
import ctypes
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

import nl_io

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import asl_oracle

T = TypeVar("T")
Times = dict[str, tuple[float, float]]  # task: our seconds, ASL's seconds
POINTS = 5  # evaluations in one timing


def timed(action: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    result = action()
    return result, time.process_time() - start


def time_reading(shim: ctypes.CDLL, path: Path) -> Times:
    problem, read = timed(lambda: nl_io.read(path))
    _, pattern = timed(lambda: problem.hessian_pattern)
    model, pfgh_read = timed(lambda: ctypes.c_void_p(shim.shim_read(bytes(path))))
    _, sphsetup = timed(lambda: shim.shim_hessian_setup(model))
    shim.shim_free(model)
    plain, fg_read = timed(lambda: ctypes.c_void_p(shim.shim_read_first_order(bytes(path))))
    shim.shim_free(plain)
    return {
        "read": (read + pattern, pfgh_read + sphsetup),
        "pfgh_read": (read + pattern, pfgh_read),
        "fg_read": (read, fg_read),
    }


def time_evaluation(problem: nl_io.NlProblem, model: asl_oracle.AslModel) -> Times:
    random = np.random.default_rng(0)
    y = random.normal(size=len(problem.c_lower))
    moves = 0.01 * random.random((POINTS, len(problem.x_start)))
    points = np.clip(np.clip(problem.x_start, problem.x_lower, problem.x_upper) + moves, None, problem.x_upper)

    def ours() -> None:
        for x in points:
            problem.objective(x)
            problem.constraints(x)
            problem.gradient(x)
            problem.jacobian(x)
            problem.hessian(x, 1.0, y)

    def theirs() -> None:
        if not all(model.evaluate(x, 1.0, y) for x in points):
            raise ArithmeticError("ASL cannot evaluate the model near its start")

    return {"evaluate": (timed(ours)[1] / POINTS, timed(theirs)[1] / POINTS)}


def report(shim: ctypes.CDLL, path: Path, repeats: int) -> None:
    runs = [time_reading(shim, path) for _ in range(repeats)]
    problem, model = nl_io.read(path), asl_oracle.AslModel(shim, path)
    runs = [run | time_evaluation(problem, model) for run in runs]
    model.close()
    for task in runs[0]:
        ours, theirs = np.min([run[task] for run in runs], axis=0)
        print(f"{path.stem:<24}{task:<12}{1e3 * ours:12.3f}{1e3 * theirs:12.3f}{theirs / ours:10.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path, metavar="MODEL.nl")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if not asl_oracle.is_available():
        parser.error("this needs a C compiler and the AMPL Solver Library (libamplsolver-dev)")
    with tempfile.TemporaryDirectory() as folder:
        shim = asl_oracle.build_shim(Path(folder))
        print(f"{'model':<24}{'task':<12}{'nl_io, ms':>12}{'ASL, ms':>12}{'speed-up':>10}")
        for path in arguments.models:
            try:
                report(shim, path, arguments.repeats)
            except (nl_io.NlError, ArithmeticError) as error:
                print(f"{path.stem:<24}skipped: {error}")


if __name__ == "__main__":
    main()
