"""Repeat the comparison of Curtis, Gould, Jiang and Robinson (2016), section 3.1.2, on a folder of .nl files.

    python benchmarks/adaptive_study.py FOLDER --out study

It runs the six variants, and the textbook basic method with each kind of step, on each problem with at least one
constraint and at most 1000 variables and constraints. Each run may take the paper's 10,000 iterations. It prints their
failures, Table 2, and the cost of steering against both basic rules, and draws the profiles of Figures 1 to 4 in
OUT.png. As in the paper, ending by (19) counts as finishing, and only problems that some variant finishes are compared.
The methods follow the paper strictly unless --extended is given. Most of the time goes to problems that no variant
finishes, which --screen drops early.

The runs are kept in OUT.jsonl, which alsolve-report reads. A second call makes only those that are missing, or that a
lower --limit ended.
"""

import argparse
import math
from bisect import bisect_right
from collections import Counter
from pathlib import Path

from adaptive_variants import ALGORITHMS, FINISHED, PANELS, RULES, factor_table, note, run_variants, variants

import nl_io
from al_cli.batch.task import TIME_LIMIT
from al_cli.output.history_plot import save_figure
from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import Comparison
from al_cli.report.plots import profile_figure
from al_cli.report.table import table_text

LARGEST = 1000
VARIANTS = variants(RULES)
MU_EDGES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]
MU_RANGES = ["(0, 1e-6)", *(f"[1e{k}, 1e{k + 1})" for k in range(-6, -1)), "[1e-1, 1)", "1"]


def is_eligible(path: Path) -> bool:
    try:
        problem = nl_io.read(path)
    except nl_io.NlError as error:
        note(error)
        return False
    return 1 <= len(problem.c_lower) <= LARGEST and len(problem.x_lower) <= LARGEST


def of_finished_problems(records: list[Record]) -> list[Record]:
    finished = {record["problem"] for record in records if record["status"] in FINISHED}
    return [record for record in records if record["problem"] in finished]


def outcome_table(records: list[Record]) -> str:
    failures = Counter(record["config"] for record in records if record["status"] not in FINISHED)
    out_of_time = Counter(record["config"] for record in records if record["status"] == TIME_LIMIT)
    spread = Counter(
        (record["config"], bisect_right(MU_EDGES, mu * (1 + 1e-9)))
        for record in records
        if (mu := number(record, "mu")) is not None
    )
    rows = [
        ["", *VARIANTS],
        ["Failures", *(failures[variant] for variant in VARIANTS)],
        ["Of those, out of time", *(out_of_time[variant] for variant in VARIANTS)],
    ]
    for index, label in reversed(list(enumerate(MU_RANGES))):
        rows.append([f"Final mu in {label}", *(spread[variant, index] for variant in VARIANTS)])
    return table_text(rows)


def draw(records: list[Record], out: Path) -> None:
    family = {kind: Comparison(records, [name.format(kind) for name in RULES], FINISHED) for kind in ALGORITHMS}
    save_figure(profile_figure([(family[kind], measure) for kind, measure in PANELS]), f"{out}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("study"))
    parser.add_argument("--limit", type=float, default=math.inf, help="seconds for each run; by default no limit")
    parser.add_argument("--screen", type=float, help="drop the problems that no variant finishes in so many seconds")
    parser.add_argument("--extended", action="store_true", help="with the extensions and the preconditioners")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    paths = [path for path in sorted(arguments.folder.glob("*.nl")) if is_eligible(path)]
    common = dict.fromkeys(["extensions", "precondition"], arguments.extended)
    print(f"{len(paths)} problems")
    if arguments.screen:
        screened = of_finished_problems(run_variants(paths, VARIANTS, common, arguments, arguments.screen))
        paths = sorted({Path(record["file"]["path"]) for record in screened})
    if compared := of_finished_problems(run_variants(paths, VARIANTS, common, arguments, arguments.limit)):
        print(f"Some variant finishes {len(compared) // len(VARIANTS)}\n")
        print(outcome_table(compared), factor_table(compared, ["BAL-{}", "BAL-{}-textbook"]), sep="\n\n")
        draw(compared, arguments.out)


if __name__ == "__main__":
    main()
