"""Repeat the comparison of Curtis, Gould, Jiang and Robinson (2016), section 3.1.2, on a folder of .nl files.

    python benchmarks/adaptive_study.py FOLDER --out study

It runs the six variants on each problem with at least one constraint and at most 1000 variables and constraints. It
prints their failures and Table 2, and draws Figures 1 to 4 in OUT.png. The runs are kept in OUT.jsonl, and a second
call with the same OUT makes only those that are missing. As in the paper, ending by (19) counts as finishing, and only
problems that some variant finishes are compared.
"""

import argparse
import json
import time
from bisect import bisect_right
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import nl_io
from solvers.driver import solve
from solvers.options import Options

LARGEST = 1000
RULES = {"BAL-{}": {"steering": 0}, "AAL-{}": {}, "AAL-{}-safe": {"safe_mu": 1e-4}}
VARIANTS = {
    name.format(kind): Options(algorithm=algorithm, **rule)
    for kind, algorithm in (("LS", "linesearch"), ("TR", "trustregion"))
    for name, rule in RULES.items()
}
MU_EDGES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]
MU_RANGES = ["(0, 1e-6)", *(f"[1e{k}, 1e{k + 1})" for k in range(-6, -1)), "[1e-1, 1)", "1"]
PANELS = [("LS", "iterations"), ("LS", "function_evaluations"), ("TR", "iterations"), ("TR", "gradient_evaluations")]
Runs = dict[str, dict[str, dict]]  # by problem, then by variant


def run_problem(task: tuple[Path, float]) -> list[dict]:
    path, limit = task
    problem = nl_io.read(path)
    if not 1 <= len(problem.c_lower) <= LARGEST or len(problem.x_lower) > LARGEST:
        return []
    records = []
    for variant, options in VARIANTS.items():
        end = time.process_time() + limit
        result = solve(problem, options, interrupted=lambda end=end: time.process_time() > end)
        counts = {measure: getattr(result.counts, measure) for _, measure in PANELS}
        records.append({"problem": path.stem, "variant": variant, "status": result.status, "mu": result.mu, **counts})
    return records


def collect(folder: Path, store: Path, limit: float, jobs: int) -> Runs:
    records = [json.loads(line) for line in store.read_text().splitlines()] if store.exists() else []
    done = {record["problem"] for record in records}
    tasks = [(path, limit) for path in sorted(folder.glob("*.nl")) if path.stem not in done]
    with Pool(jobs) as pool, store.open("a") as file:
        for new in pool.imap_unordered(run_problem, tasks):
            print("".join(json.dumps(record) + "\n" for record in new), end="", file=file, flush=True)
            records += new
    runs: Runs = {}
    for record in records:
        runs.setdefault(record["problem"], {})[record["variant"]] = record
    return runs


def finished(record: dict) -> bool:
    return record["status"] in ("solved", "acceptable", "infeasible")


def print_tables(runs: Runs) -> None:
    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |")

    row("", *VARIANTS)
    row(*["---"] * (1 + len(VARIANTS)))
    row("Failures", *(sum(not finished(group[variant]) for group in runs.values()) for variant in VARIANTS))
    spread = Counter(
        (variant, bisect_right(MU_EDGES, record["mu"] * (1 + 1e-9)))
        for group in runs.values()
        for variant, record in group.items()
    )
    for index, label in reversed(list(enumerate(MU_RANGES))):
        row(f"Final mu in {label}", *(spread[variant, index] for variant in VARIANTS))


def draw_profiles(runs: Runs, picture: Path) -> None:
    """Dolan and More's profiles: the share of problems on which a variant is within 2^x of the best."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (kind, measure) in zip(figure.subplots(2, 2).flat, PANELS, strict=True):
        names = [name.format(kind) for name in RULES]
        costs = np.array(
            [[max(1, group[n][measure]) if finished(group[n]) else np.inf for n in names] for group in runs.values()]
        )
        ratios = np.log2(costs / np.minimum(costs.min(axis=1, keepdims=True), 1e300))
        grid = np.linspace(0, 8, 400)
        for name, column, style in zip(names, ratios.T, ["-", "--", ":"], strict=True):
            axes.plot(grid, (column[:, None] <= grid).mean(axis=0), style, label=name)
        axes.set(title=measure.replace("_", " "), xlabel="log2 of the ratio to the best", ylabel="share of problems")
        axes.set(xlim=(0, 8), ylim=(0.4, 1))
        axes.legend(loc="lower right")
    figure.savefig(picture, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("study"))
    parser.add_argument("--limit", type=float, default=30, help="CPU seconds for each run")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    runs = collect(arguments.folder, arguments.out.with_suffix(".jsonl"), arguments.limit, arguments.jobs)
    compared = {problem: group for problem, group in runs.items() if any(map(finished, group.values()))}
    print(f"{len(runs)} problems; some variant finishes {len(compared)}\n")
    if compared:
        print_tables(compared)
        draw_profiles(compared, arguments.out.with_suffix(".png"))


if __name__ == "__main__":
    main()
