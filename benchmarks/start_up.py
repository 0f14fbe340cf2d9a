"""Time a small solve, as a whole process, against `python -c "import numpy"`.

    python benchmarks/start_up.py [RUNS]

The two take turns, with compiled bytecode as in an installed copy. Medians are reported.
"""

import os
import resource
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

MODEL = Path(__file__).resolve().parent.parent / "examples/hs071.nl"


def seconds(command: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """The wall-clock and the processor seconds of one run."""
    wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        commands = [
            [sys.executable, "-c", "import numpy"],
            [f"{sysconfig.get_path('scripts')}/alsolve", str(MODEL), f"sol={folder}/hs071.sol"],
        ]
        rounds = [[seconds(command, environment) for command in commands] for _ in range(runs + 1)][1:]
    for k, clock in enumerate(("wall-clock", "processor")):
        numpy, alsolve = (statistics.median(pair[side][k] for pair in rounds) for side in (0, 1))
        print(f"{clock:<11} import numpy {numpy:.3f} s, alsolve {alsolve:.3f} s, ratio {alsolve / numpy:.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 21)
