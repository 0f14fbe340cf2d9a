"""Time a study against cold solves of the same scenarios: python benchmarks/opf_study.py [--scenarios N]

Each load of a PGLib case gets a random factor within 5% of 1, in each scenario. One batch solves the scenarios as a
study, from a file of loads. Another solves them as so many case files. Both have one job, and are timed whole.
"""

import json
import os
import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from pglib import chosen_cases, parser_with_cases

from nl_io.opf.case import read_case

SPREAD = 0.05


def write_scenarios(case: Path, count: int, folder: Path) -> None:
    """loads.csv, and a case file for each of its rows in cold/."""
    bus = read_case(case.read_bytes(), case.name).bus
    loaded = bus.where((bus["Pd"] != 0) | (bus["Qd"] != 0))
    lines = ["scenario," + ",".join(f"{number:.0f} MW,{number:.0f} MVAr" for number in loaded["bus_i"])]
    (folder / "cold").mkdir()
    for k, factors in enumerate(np.random.default_rng(0).uniform(1 - SPREAD, 1 + SPREAD, (count, len(loaded)))):
        pairs = [f"{p:.4f},{q:.4f}" for p, q in zip(loaded["Pd"] * factors, loaded["Qd"] * factors, strict=True)]
        lines.append(f"s{k}," + ",".join(pairs))
        change = f"\nmpc.bus({(loaded.rows + 1).tolist()}, 3:4) = [{';'.join(pairs)}];\n"
        (folder / "cold" / f"s{k}.m").write_bytes(case.read_bytes() + change.encode())
    (folder / "loads.csv").write_text("\n".join(lines))


def batch(name: str, arguments: list[str], folder: Path) -> tuple[float, float, dict[str, dict]]:
    """Wall-clock and CPU seconds, and the record of each scenario. A batch waits for its children, so they count."""
    command = [str(Path(sysconfig.get_path("scripts"), "alsolve-batch")), *arguments, "-j", "1", "--out", name]
    before, started = psutil.Process().cpu_times(), time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, stderr=subprocess.DEVNULL)
    wall, after = time.perf_counter() - started, psutil.Process().cpu_times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    records = [json.loads(line) for line in (folder / name).read_text().splitlines()]
    runs = {run["scenario"]["label"] if "scenario" in run else Path(run["problem"]).stem: run for run in records}
    solved = sum(run["status"] == "solved" for run in records)
    iterations = sum(run["counts"].get("iterations", 0) for run in records)
    print(f"{name}: {solved} of {len(runs)} solved, {iterations} iterations, {wall:.1f} s, {cpu:.1f} CPU s", flush=True)
    return wall, cpu, runs


def main() -> None:
    parser = parser_with_cases(__doc__, only="case1354_pegase$")
    parser.add_argument("--scenarios", type=int, default=100)
    arguments = parser.parse_args()
    for case in chosen_cases(arguments):
        with tempfile.TemporaryDirectory() as folder:
            print(case.name, flush=True)
            write_scenarios(case.path, arguments.scenarios, Path(folder))
            wall, cpu, study = batch("study", [os.path.abspath(case.path), "--loads", "loads.csv"], Path(folder))
            cold_wall, cold_cpu, cold = batch("cold solves", ["cold"], Path(folder))
        both = [key for key in cold if cold[key]["status"] == study[key]["status"] == "solved"]
        gap = max((abs(study[key]["objective"] / cold[key]["objective"] - 1) for key in both), default=np.nan)
        print(f"ratio {wall / cold_wall:.2f}, and {cpu / cold_cpu:.2f} in CPU time; objectives differ by {gap:.0e}")


if __name__ == "__main__":
    main()
