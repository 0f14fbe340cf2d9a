"""Repeat the comparison of Curtis, Gould, Jiang and Robinson (2016), section 3.1.2, on a folder of .nl files.

    python benchmarks/adaptive_study.py FOLDER --out study

It runs the six variants, and the textbook basic method with each kind of step, on each problem with at least one
constraint and at most 1000 variables and constraints. Each run may take the paper's 10,000 iterations. It prints their
failures, Table 2, and the cost of steering against both basic rules, and draws the profiles of Figures 1 to 4 in
OUT.png. As in the paper, ending by (19) counts as finishing, and only problems that some variant finishes are compared.
The methods follow the paper strictly unless --extended is given. Most of the time goes to problems that no variant
finishes, which --screen drops early.

The runs are kept in OUT.jsonl, and those repeated after --screen in OUT-slow.jsonl. alsolve-report reads both. A second
call makes only those that are missing, or whose limit has changed.
"""

import adaptive_variants as shared
from adaptive_variants import ALGORITHMS, FINISHED, PANELS, RULES

from al_cli.output.history_plot import save_figure
from al_cli.output.record import Record
from al_cli.report.comparison import Comparison
from al_cli.report.plots import profile_figure

LARGEST = 1000
VARIANTS = shared.variants(RULES)


def finishes(record: Record) -> bool:
    return record["status"] in FINISHED


def main() -> None:
    arguments = shared.study_parser(__doc__, out="study").parse_args()
    common = dict.fromkeys(["extensions", "precondition"], arguments.extended)
    if records := shared.run_study(arguments, LARGEST, VARIANTS, common, finishes):
        counted = {"Failures": lambda record: not finishes(record), "Of those, out of time": shared.is_out_of_time}
        print(shared.outcome_table(records, VARIANTS, counted), end="\n\n")
        pairs = shared.steered_over("BAL-{}", "BAL-{}-textbook")
        print(shared.factor_table(Comparison(records, successes=FINISHED), pairs))
        family = {kind: Comparison(records, [name.format(kind) for name in RULES], FINISHED) for kind in ALGORITHMS}
        save_figure(profile_figure([(family[kind], measure) for kind, measure in PANELS]), f"{arguments.out}.png")


if __name__ == "__main__":
    main()
