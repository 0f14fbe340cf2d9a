"""Repeat the comparison of Curtis, Gould, Jiang and Robinson (2016), section 3.1, on a folder of .nl files.

    python benchmarks/adaptive_study.py FOLDER --out study

It runs the six variants on each problem with at least one constraint and at most 1000 variables and constraints. It
prints their failures and Table 2, draws the profiles of Figures 1 to 4 in OUT.png, and draws the outperforming factors
(22) of Figures 5 to 8 in OUT-factors.png. The runs are kept in OUT.jsonl, which alsolve-report reads, and a second call
with the same OUT and limit makes only those that are missing. As in the paper, ending by (19) counts as finishing, and
only problems that some variant finishes are compared. The methods follow the paper strictly unless --extended is given.
"""

import argparse
import sys
from bisect import bisect_right
from collections import Counter
from functools import partial
from pathlib import Path

import nl_io
from al_cli.batch.local import Local
from al_cli.batch.missing_runs import run_batch
from al_cli.batch.plan import Config
from al_cli.batch.task import Limits
from al_cli.output.history_plot import save_figure
from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import SOLVED, Comparison
from al_cli.report.plots import factor_figure, profile_figure
from al_cli.report.table import table_text

LARGEST = 1000
FINISHED = (*SOLVED, "infeasible")
RULES = {
    "BAL-{}-textbook": {"steering": False, "basic_rule": "textbook"},
    "BAL-{}": {"steering": False},
    "AAL-{}": {},
    "AAL-{}-safe": {"safe_mu": 1e-4},
}
VARIANTS = {
    name.format(kind): {"algorithm": algorithm, **rule}
    for kind, algorithm in (("LS", "linesearch"), ("TR", "trustregion"))
    for name, rule in RULES.items()
}
MU_EDGES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]
MU_RANGES = ["(0, 1e-6)", *(f"[1e{k}, 1e{k + 1})" for k in range(-6, -1)), "[1e-1, 1)", "1"]
PANELS = [("LS", "iterations"), ("LS", "function_evaluations"), ("TR", "iterations"), ("TR", "gradient_evaluations")]

note = partial(print, file=sys.stderr)


def is_eligible(path: Path) -> bool:
    try:
        problem = nl_io.read(path)
    except nl_io.NlError as error:
        note(error)
        return False
    return 1 <= len(problem.c_lower) <= LARGEST and len(problem.x_lower) <= LARGEST


def collect(folder: Path, out: str, common: dict[str, object], jobs: int, limit: float) -> list[Record]:
    paths = [str(path) for path in sorted(folder.glob("*.nl")) if is_eligible(path)]
    configs = [Config(name, options | common) for name, options in VARIANTS.items()]
    return run_batch(paths, configs, out, lambda: Local(jobs), note, limits=Limits(limit))


def tables(records: list[Record]) -> str:
    failures = Counter(record["config"] for record in records if record["status"] not in FINISHED)
    spread = Counter(
        (record["config"], bisect_right(MU_EDGES, mu * (1 + 1e-9)))
        for record in records
        if (mu := number(record, "mu")) is not None
    )
    rows = [["", *VARIANTS], ["Failures", *(failures[variant] for variant in VARIANTS)]]
    for index, label in reversed(list(enumerate(MU_RANGES))):
        rows.append([f"Final mu in {label}", *(spread[variant, index] for variant in VARIANTS)])
    return table_text(rows)


def draw(records: list[Record], out: Path) -> None:
    family = {kind: Comparison(records, [name.format(kind) for name in RULES], FINISHED) for kind, _ in PANELS}
    save_figure(profile_figure([(family[kind], measure) for kind, measure in PANELS]), f"{out}.png")
    pairs = [(family[kind], measure, f"AAL-{kind}", f"BAL-{kind}") for kind, measure in PANELS]
    save_figure(factor_figure(pairs), f"{out}-factors.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("study"))
    parser.add_argument("--limit", type=float, default=30.0, help="CPU seconds for each run")
    parser.add_argument("--extended", action="store_true", help="with the extensions and the preconditioner")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    common = {"extensions": False, "precondition": False}
    records = collect(arguments.folder, f"{arguments.out}.jsonl", common, arguments.jobs, arguments.limit)
    finished = {record["problem"] for record in records if record["status"] in FINISHED}
    print(f"{len(records) // len(VARIANTS)} problems; some variant finishes {len(finished)}\n")
    if compared := [record for record in records if record["problem"] in finished]:
        print(tables(compared))
        draw(compared, arguments.out)


if __name__ == "__main__":
    main()
