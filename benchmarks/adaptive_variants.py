"""The variants of Curtis, Gould, Jiang and Robinson (2016), and how the studies of them run and compare them."""

import argparse
import math
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import nl_io
from al_cli.batch.local import Local
from al_cli.batch.missing_runs import run_batch
from al_cli.batch.plan import Config
from al_cli.batch.task import TIME_LIMIT, Limits
from al_cli.opf import DEFAULT_FORM
from al_cli.output.record import Record
from al_cli.output.record_files import number
from al_cli.report.comparison import SOLVED, Comparison
from al_cli.report.table import table_text

Settings = dict[str, object]

FINISHED = (*SOLVED, "infeasible")
ALGORITHMS = {"LS": "linesearch", "TR": "trustregion"}
RULES: dict[str, Settings] = {
    "BAL-{}-textbook": {"steering": False, "basic_rule": "textbook"},
    "BAL-{}": {"steering": False},
    "AAL-{}": {},
    "AAL-{}-safe": {"safe_mu": 1e-4},
}
PANELS = [("LS", "iterations"), ("LS", "function_evaluations"), ("TR", "iterations"), ("TR", "gradient_evaluations")]
"""The measures of the paper's figures."""
MU_EDGES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]
MU_RANGES = ["(0, 1e-6)", *(f"[1e{k}, 1e{k + 1})" for k in range(-6, -1)), "[1e-1, 1)", "1"]

note = partial(print, file=sys.stderr)


def variants(rules: Collection[str]) -> dict[str, Settings]:
    """The options of each of these rules, with a line search and with a trust region."""
    return {
        rule.format(kind): {"algorithm": algorithm, **RULES[rule]}
        for kind, algorithm in ALGORITHMS.items()
        for rule in rules
    }


def run_variants(
    paths: Iterable[Path],
    chosen: Mapping[str, Settings],
    common: Mapping[str, object],
    out: str,
    jobs: int,
    limit: float = math.inf,
    forms: Sequence[str] = (DEFAULT_FORM,),
) -> list[Record]:
    """Make the runs that the file `out` lacks, in `limit` seconds each. Return all."""
    configs = [Config(name, {**options, **common}) for name, options in chosen.items()]
    backend, limits = partial(Local, jobs), Limits(limit)
    records: list[Record] = []
    run_batch(list(map(str, paths)), configs, out, backend, note, limits=limits, forms=forms, each=records.append)
    return records


def study_parser(description: str | None, out: str) -> argparse.ArgumentParser:
    """The arguments of a study on a folder of .nl files."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(out))
    parser.add_argument("--limit", type=float, default=math.inf, help="processor seconds for each run; by default none")
    parser.add_argument("--screen", type=float, help="drop the problems that no variant finishes in so many seconds")
    parser.add_argument("--extended", action="store_true", help="with the extensions and the preconditioners")
    parser.add_argument("--jobs", type=int, default=2)
    return parser


def run_study(
    arguments: argparse.Namespace,
    largest: int,
    chosen: Mapping[str, Settings],
    common: Mapping[str, object],
    finishes: Callable[[Record], bool],
) -> list[Record]:
    """The records of the problems that some variant finishes, of those with a constraint and at most this size.

    All run within --screen first. Only a problem on which some variant finished, and another ran out of time, is run
    again within --limit.
    """

    def run(paths: Iterable[Path], seconds: float, ending: str) -> list[Record]:
        options = {**common, "threads": 1, "max_cpu_time": seconds}
        records = run_variants(paths, chosen, options, f"{arguments.out}{ending}.jsonl", arguments.jobs)
        finished = {record["problem"] for record in records if finishes(record)}
        return [record for record in records if record["problem"] in finished]

    paths = [path for path in sorted(arguments.folder.glob("*.nl")) if _is_eligible(path, largest)]
    print(f"{len(paths)} problems")
    records = run(paths, arguments.screen or arguments.limit, "")
    slow = {record["problem"]: Path(record["file"]["path"]) for record in records if is_out_of_time(record)}
    if arguments.screen and slow:
        quick = [record for record in records if record["problem"] not in slow]
        records = quick + run(sorted(slow.values()), arguments.limit, "-slow")
    print(f"Some variant finishes {len(records) // len(chosen)}\n")
    return records


def _is_eligible(path: Path, largest: int) -> bool:
    try:
        problem = nl_io.read(path)
    except nl_io.NlError as error:
        note(error)
        return False
    return 1 <= len(problem.c_lower) <= largest and len(problem.x_lower) <= largest


def outcome_table(
    records: list[Record], names: Collection[str], counted: Mapping[str, Callable[[Record], bool]]
) -> str:
    """For each variant, the runs that pass each test, and then those by their final mu, as in Tables 2 and 3."""
    rows: list[list[object]] = [["", *names]]
    for label, test in counted.items():
        passed = Counter(record["config"] for record in records if test(record))
        rows.append([label, *(passed[name] for name in names)])
    spread = Counter(
        (record["config"], bisect_right(MU_EDGES, mu * (1 + 1e-9)))
        for record in records
        if (mu := number(record, "mu")) is not None
    )
    for index, label in reversed(list(enumerate(MU_RANGES))):
        rows.append([f"Final mu in {label}", *(spread[name, index] for name in names)])
    return table_text(rows)


def is_out_of_time(record: Record) -> bool:
    return bool(record["status"] == TIME_LIMIT)


def factor_table(comparison: Comparison, pairs: Iterable[tuple[str, str, str]]) -> str:
    """For each variant, baseline and measure: how often the factor (22) favours it, and the ratio where both finish."""
    rows: list[list[object]] = [["", "Measure", "Better", "Equal", "Worse", "Geometric mean ratio"]]
    for steered, basic, measure in pairs:
        factors = comparison.outperforming_factors(measure, steered, basic).values()
        better, worse = sum(factor > 0 for factor in factors), sum(factor < 0 for factor in factors)
        ratio, _ = comparison.mean_ratio(measure, steered, basic, floor=0.0)
        counts = better, len(factors) - better - worse, worse
        rows.append([f"{steered} over {basic}", measure, *counts, "-" if ratio is None else f"{ratio:.2f}"])
    return table_text(rows)


def steered_over(*baselines: str) -> list[tuple[str, str, str]]:
    """The pairs for `factor_table` that set AAL against these rules, by the measures of the paper's figures."""
    return [(f"AAL-{kind}", rule.format(kind), measure) for rule in baselines for kind, measure in PANELS]
