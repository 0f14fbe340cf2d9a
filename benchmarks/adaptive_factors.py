"""Repeat sections 3.1.3 (COPS) and 3.1.4 (power flow) of Curtis, Gould, Jiang and Robinson (2016).

    python benchmarks/adaptive_factors.py --cops FOLDER --out factors

It runs the basic and the steered variants on the smallest instance of each of the paper's COPS problems that FOLDER
holds, by its name in MINLPLib, and on cases of PGLib in the paper's four forms. For each set it prints the runs and a
summary of the outperforming factors (22), and draws those as in Figures 5 to 12, in OUT-cops.png and OUT-opf.png.
Options are the defaults, unless --strict turns off the extensions.

The runs are kept in OUT.jsonl, which alsolve-report reads. A second call makes only those that are missing, or that a
lower --limit ended.
"""

from pathlib import Path

from adaptive_variants import FINISHED, PANELS, factor_table, run_variants, steered_over, variants
from pglib import chosen_cases, parser_with_cases

from al_cli.output.history_plot import save_figure
from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import SOLVED, Comparison
from al_cli.report.plots import factor_figure
from al_cli.report.table import table_text

VARIANTS = variants(["BAL-{}", "AAL-{}"])
COPS = (
    "jbearing", "camshape", "catmix", "flowchan", "elec", "gasoil", "glider", "popdynm", "methanol", "minsurf",
    "pinene", "polygon", "rocket", "lnts", "tetra", "torsion", "triangle",
)  # fmt: skip
"""In the paper's order. It calls jbearing, flowchan, popdynm and lnts bearing, channel, marine and steering."""
CASES = r"^case((14|30|57|118|300)_ieee|(500|793)_goc)$"
FORMS = ("cartesian", "polar", "approx", "dc")


def smallest_instances(folder: Path) -> list[Path]:
    families = (list(folder.glob(f"{family}[0-9]*.nl")) for family in COPS)
    return [min(paths, key=lambda path: path.stat().st_size) for paths in families if paths]


def run_table(comparison: Comparison) -> str:
    """The iterations and seconds of each solved run, and the status of any other."""

    def cell(record: Record) -> str:
        if record["status"] not in SOLVED:
            return str(record["status"])
        return f"{number(record, 'counts.iterations'):.0f} in {number(record, 'seconds.total'):.1f} s"

    runs = comparison.runs.values()
    rows = [[Path(problem).name, *(cell(run[problem]) for run in runs)] for problem in comparison.shared]
    solved = [sum(record["status"] in SOLVED for record in run.values()) for run in runs]
    hessians = [sum(int(number(record, "counts.hessian_evaluations") or 0) for record in run.values()) for run in runs]
    return table_text([["", *comparison.configs], *rows, ["Solved", *solved], ["Hessians formed", *hessians]])


def report(records: list[Record], picture: str) -> None:
    comparison = Comparison(records, list(VARIANTS), FINISHED)
    print(run_table(comparison), factor_table(comparison, steered_over("BAL-{}")), sep="\n\n", end="\n\n")
    panels = [(comparison, measure, f"AAL-{kind}", f"BAL-{kind}") for kind, measure in PANELS]
    save_figure(factor_figure(panels), picture)


def main() -> None:
    parser = parser_with_cases(__doc__, only=CASES)
    parser.add_argument("--cops", type=Path, metavar="FOLDER", help="of .nl files; without it, only power flow is run")
    parser.add_argument("--out", type=Path, default=Path("factors"))
    parser.add_argument("--limit", type=float, default=3600.0, help="seconds for each run; by default the paper's 3600")
    parser.add_argument("--strict", action="store_true", help="without the extensions")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    sets = {
        "cops": smallest_instances(arguments.cops) if arguments.cops else [],
        "opf": [case.path for case in chosen_cases(arguments)],
    }
    if arguments.cops and not sets["cops"]:
        parser.error(f"{arguments.cops} holds no COPS problem, such as camshape100.nl")
    for name, paths in sets.items():
        if paths:
            common, out = {"extensions": not arguments.strict}, f"{arguments.out}.jsonl"
            records = run_variants(paths, VARIANTS, common, out, arguments.jobs, arguments.limit, FORMS)
            report(records, f"{arguments.out}-{name}.png")


if __name__ == "__main__":
    main()
