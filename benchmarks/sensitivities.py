"""Set slopes beside differences of tight re-solves: python benchmarks/sensitivities.py FOLDER [--peer ipopt_sens]

It takes the folder's smallest models that are solved and have an equation, and raises the right side of the
first. A slope agrees if each entry of dx is within 1e-4 of a difference, relative to the largest entry or to 1.
The peer needs text files. With --loads CASE.nl, the slopes for 100 equations are timed against a cold solve.
"""

import argparse
import re
import subprocess
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import alsolve

AGREEMENT = 1e-4


def difference(solver: alsolve.Solver, problem: alsolve.Problem, base: alsolve.Result, row: int) -> list[np.ndarray]:
    """One-sided and of second order, for several lengths of step. No one length suits all models."""
    found, move = [], np.arange(len(base.y)) == row
    for step in 10.0 ** np.arange(-2, -9, -1) * max(1.0, abs(problem.c_lower[row])):
        near, far = (
            solver.solve(base, c_lower=problem.c_lower + k * step * move, c_upper=problem.c_upper + k * step * move)
            for k in (1, 2)
        )
        if near.success and far.success:
            found.append((4 * near.x - far.x - 3 * base.x) / (2 * step))
    return found


def agrees(slope: np.ndarray | None, differences: list[np.ndarray]) -> bool:
    return slope is not None and any(abs(slope - d).max() <= AGREEMENT * max(1.0, abs(d).max()) for d in differences)


def of_peer(program: str, path: Path, row: int, x: np.ndarray) -> np.ndarray | None:
    """sIPOPT adds the change of a parameter to the right side of the marked row, whatever that row holds."""
    with tempfile.TemporaryDirectory() as folder:
        text = path.read_text().splitlines(keepends=True)
        marks = (
            f"S0 1 sens_state_1\n0 1\nS4 1 sens_state_value_1\n0 {float(x[0]) + 1!r}\nS1 1 sens_init_constr\n{row} 1\n"
        )
        Path(f"{folder}/m.nl").write_text("".join([*text[:10], marks, *text[10:]]))
        subprocess.run(
            [program, f"{folder}/m.nl", "-AMPL", "run_sens=yes", "max_cpu_time=5"], capture_output=True, check=False
        )
        answer = Path(f"{folder}/m.sol").read_text() if Path(f"{folder}/m.sol").exists() else ""
    if not (block := re.search(r"suffix 4 (\d+) .*\nsens_sol_state_1\n((?:\d+ \S+\n)*)", answer)):
        return None
    estimate, entries = np.zeros(len(x)), np.array(block[2].split(), float).reshape(-1, 2)
    estimate[entries[:, 0].astype(int)] = entries[:, 1]
    nominal = np.array(answer.partition("objno")[0].split()[-len(x) :], float)
    return (estimate - nominal) / (x[0] + 1 - nominal[0])


def one(path: Path, peer: str | None) -> tuple[str, str, bool] | None:
    warnings.simplefilter("ignore")
    problem = alsolve.read(path)
    if not len(rows := np.flatnonzero(problem.c_lower == problem.c_upper)):
        return None
    solver, row = alsolve.Solver(problem, {"max_time": 2, "threads": 1}), int(rows[0])
    if (result := solver.solve()).status != "solved":
        return None
    tight = alsolve.Solver(problem, {"tol": 1e-12, "max_iter": 100, "algorithm": "interior", "infeasible_starts": 0})
    differences = difference(tight, problem, base if (base := tight.solve(result)).success else result, row)
    try:
        sensitivity = solver.sensitivity(result, rows=[row])
        slope, said = sensitivity.slopes().x[:, 0], sensitivity.warnings
        word = "agrees" if agrees(slope, differences) else "differs, with a warning" if said else "DIFFERS IN SILENCE"
        if (
            word != "agrees"
            and (known := np.isfinite(slope)).any()
            and agrees(slope[known], [d[known] for d in differences])
        ):
            word = "agrees in the variables that are unique, with a warning"
    except ValueError:
        word = "refused"
    return path.stem, word, bool(peer) and agrees(of_peer(peer, path, row, result.x), differences)


def time_loads(path: Path) -> None:
    problem = alsolve.read(path)
    solver, seconds = alsolve.Solver(problem, {"threads": 1}), []
    rows = np.flatnonzero((problem.c_lower == problem.c_upper) & (problem.c_lower != 0))[-100:]
    for _ in range(3):
        result, started = solver.solve(), time.perf_counter()
        slopes = solver.sensitivity(result, rows=rows).slopes()
        seconds.append((result.seconds, time.perf_counter() - started))
    solving, sloping = np.min(seconds, axis=0)
    print(f"{np.isfinite(slopes.objective).sum()} slopes in {sloping:.3f} s, {sloping / solving:.2f} of a solve")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--peer", help="the path of sIPOPT's program")
    parser.add_argument("--loads", type=Path)
    args = parser.parse_args()
    if args.loads:
        time_loads(args.loads)
    if args.folder:
        paths, found = sorted(args.folder.glob("*.nl"), key=lambda path: (path.stat().st_size, path.name)), []
        with Pool() as pool:
            for outcome in filter(None, pool.imap(partial(one, peer=args.peer), paths)):
                found.append(outcome)
                if len(found) == args.count:
                    break
        for word, count in Counter(word for _, word, _ in found).most_common():
            print(f"{count:4} {word}", *(name for name, said, _ in found if said == word != "agrees"))
        if args.peer:
            print(f"{sum(peer for *_, peer in found):4} of the peer's agree")


if __name__ == "__main__":
    main()
