"""Time small solves as whole processes: alsolve under alsolve-warm, alsolve cold, and Ipopt.

    python benchmarks/warm_start_up.py [--ipopt PROGRAM] [--rounds N] [FILE.nl]...

The three take turns on each file, after a pause in which a modelling tool would write its next model. Each file counts
with its median wall-clock time, and the files are combined by the geometric mean.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from al_cli.warm.protocol import VARIABLE

SCRIPTS = Path(sysconfig.get_path("scripts"))
MODEL = Path(__file__).resolve().parent.parent / "examples/hs071.nl"
PAUSE_SECONDS = 0.05


def seconds(program: str, model: Path, environment: dict[str, str]) -> float:
    """One run, as a modelling tool makes it. It must leave an answer."""
    (answer := model.with_suffix(".sol")).unlink(missing_ok=True)
    time.sleep(PAUSE_SECONDS)
    started = time.perf_counter()
    subprocess.run([program, model, "-AMPL"], env=environment, stdout=subprocess.DEVNULL, check=False)
    elapsed = time.perf_counter() - started
    if not answer.exists():
        sys.exit(f"{program} wrote no answer for {model.name}")
    return elapsed


def compare(files: list[Path], ipopt: str | None, rounds: int) -> None:
    cold = {name: value for name, value in os.environ.items() if name != VARIABLE}
    solvers = {"warm": ("alsolve", dict(os.environ)), "cold": (str(SCRIPTS / "alsolve"), cold)}
    solvers |= {"Ipopt": (ipopt, cold)} if ipopt else {}
    medians: dict[str, list[float]] = {name: [] for name in solvers}
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            model = Path(shutil.copy(file, folder))
            times = [[seconds(program, model, env) for program, env in solvers.values()] for _ in range(rounds)]
            for name, column in zip(solvers, zip(*times, strict=True), strict=True):
                medians[name].append(statistics.median(column))
    means = {name: statistics.geometric_mean(values) for name, values in medians.items()}
    baseline = list(means)[-1]
    for name, mean in means.items():
        print(f"{name:<6}{1000 * mean:8.1f} ms{mean / means[baseline]:8.2f} times {baseline}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, default=[MODEL], metavar="FILE.nl")
    parser.add_argument("--ipopt", default=shutil.which("ipopt"), metavar="PROGRAM")
    parser.add_argument("--rounds", type=int, default=5, metavar="N")
    arguments = parser.parse_args()
    if VARIABLE in os.environ:
        compare(arguments.files, arguments.ipopt, arguments.rounds)
    else:
        environment = os.environ | {"PATH": os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", os.defpath)])}
        os.execve(SCRIPTS / "alsolve-warm", ["alsolve-warm", sys.executable, *sys.argv], environment)


if __name__ == "__main__":
    main()
