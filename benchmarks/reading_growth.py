"""How the time and memory of reading grow with a model's size: python benchmarks/reading_growth.py

Three families of models are written over a tenfold range of sizes. A fresh process reads each, plans its Hessian and
evaluates that once. Time is the least CPU time of several runs; memory is the rise of the peak resident size. The last
column is each figure per unit of size, relative to the smallest model's: 1 means linear growth.
"""

import argparse
import gc
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from nl_models import ADD, EXP, POWER, SIN, SUBTRACT, SUM, TIMES, Model, v

MULTIPLES = (1, 3, 10)
# VmHWM starts afresh in a new program; getrusage would report the peak of the process that launched it.
MEASURE = """
import re, sys, time
import numpy as np
from nl_io import read
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before, start = peak(), time.process_time()
problem = read(sys.argv[1])
problem.hessian(problem.x_start, 1.0, np.ones(len(problem.c_lower)))
print(time.process_time() - start, (peak() - before) / 1000)
"""


def network(n: int) -> bytes:
    """Many short rows with shared parts, as in power flow; a text file."""
    ends = [(i, (7 * i + 1) % n) for i in range(n)]
    rows = [(TIMES, (TIMES, 1 + i / n, v(i)), (TIMES, v(j), (SIN, (SUBTRACT, v(i), v(j))))) for i, j in ends]
    return Model(n, [(SUM, *((POWER, v(i), 2) for i in range(n)))], rows).encode()


def recurrence(n: int) -> bytes:
    """A chain of defined variables, each of which uses the one before; a binary file."""
    defined = [({n + k - 1: 0.5} if k else {}, (EXP, (TIMES, -1 - k / n, v(k)))) for k in range(n)]
    return Model(n, [v(2 * n - 1)], [], defined).encode("b")


def nest(n: int) -> bytes:
    """One expression of depth n; a text file."""
    deepest: Any = v(0)
    return Model(2, [reduce(lambda inner, k: (SIN, (ADD, inner, (TIMES, k / n, v(1)))), range(n), deepest)]).encode()


def measure(path: Path, repeats: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    runs = [subprocess.check_output([sys.executable, "-c", MEASURE, path]).split() for _ in range(repeats)]
    return min(float(run[0]) for run in runs), min(float(run[1]) for run in runs)


def report(family: Callable[[int], bytes], smallest: int, repeats: int, path: Path) -> None:
    first = None
    for multiple in MULTIPLES:
        size = path.write_bytes(family(multiple * smallest))
        seconds, memory = measure(path, repeats)
        first = first or (seconds, memory)
        growth = f"{seconds / first[0] / multiple:.2f}, {memory / first[1] / multiple:.2f}"
        print(
            f"{family.__name__:<12}{multiple * smallest:>9}{size / 1e6:10.1f}{seconds:9.3f}{memory:12.1f}{growth:>14}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--smallest", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'family':<12}{'size':>9}{'file, MB':>10}{'time, s':>9}{'memory, MB':>12}{'per unit':>14}")
    gc.disable()  # the models are millions of tuples with no cycles, and collecting would slow their writing
    with tempfile.TemporaryDirectory() as folder:
        for family in (network, recurrence, nest):
            report(family, arguments.smallest, arguments.repeats, Path(folder, "model.nl"))


if __name__ == "__main__":
    main()
