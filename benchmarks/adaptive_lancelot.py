"""Repeat the comparison of Curtis, Gould, Jiang and Robinson (2016), section 3.2.2, on a folder of .nl files.

    python benchmarks/adaptive_lancelot.py FOLDER --out lancelot-study

It runs lancelot, lancelot-steering and lancelot-steering-safe on each problem with at least one constraint and at most
10,000 variables and constraints. It prints their failures, Table 3 and the cost of steering, and draws the profiles of
Figures 13 and 14 in OUT.png. As in the paper, only problems that some variant solves are compared, and a run that
stalls near a solution counts as solved. The failures by alsolve's own verdict are printed too.

The runs are kept in OUT.jsonl, and those repeated after --screen in OUT-slow.jsonl. alsolve-report reads both. A second
call makes only those that are missing, or whose limit has changed.
"""

import adaptive_variants as shared

from al_cli.output.history_plot import save_figure
from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import SOLVED, Comparison
from al_cli.report.plots import profile_figure

LARGEST = 10_000
VARIANTS: dict[str, shared.Settings] = {
    "lancelot": {"steering": False},
    "lancelot-steering": {},
    "lancelot-steering-safe": {"safe_mu": 1e-4},
}
MEASURES = ("iterations", "gradient_evaluations")
NEARLY = {"evidence.absolute_violation": 1e-5, "optimality": 1e-2}
"""What the paper asks of a run whose steps have become too small."""


def is_solved(record: Record) -> bool:
    """By the paper's count. A run that had to be rescued by further attempts has failed."""
    is_near = all((error := number(record, field)) is not None and error < most for field, most in NEARLY.items())
    return not record["attempts"] and (record["status"] in SOLVED or (record["status"] == "stalled" and is_near))


def main() -> None:
    arguments = shared.study_parser(__doc__, out="lancelot-study").parse_args()
    common = {"algorithm": "lancelot", "extensions": arguments.extended}
    if records := shared.run_study(arguments, LARGEST, VARIANTS, common, is_solved):
        counted = {
            "Failures": lambda record: not is_solved(record),
            "Of those, out of time": shared.is_out_of_time,
            "Failures by the verdict": lambda record: record["status"] not in SOLVED,
        }
        print(shared.outcome_table(records, VARIANTS, counted), end="\n\n")
        regraded = [record | {"status": "solved" if is_solved(record) else "failed"} for record in records]
        comparison, (basic, *steered) = Comparison(regraded, list(VARIANTS)), VARIANTS
        print(shared.factor_table(comparison, [(name, basic, measure) for name in steered for measure in MEASURES]))
        save_figure(profile_figure([(comparison, measure) for measure in MEASURES]), f"{arguments.out}.png")


if __name__ == "__main__":
    main()
