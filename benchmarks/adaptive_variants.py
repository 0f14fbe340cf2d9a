"""The variants of Curtis, Gould, Jiang and Robinson (2016), and how the two studies of them run and compare them."""

import argparse
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from al_cli.batch.local import Local
from al_cli.batch.missing_runs import run_batch
from al_cli.batch.plan import Config
from al_cli.batch.task import Limits
from al_cli.opf import DEFAULT_FORM
from al_cli.output.record import Record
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
    arguments: argparse.Namespace,
    limit: float,
    forms: Sequence[str] = (DEFAULT_FORM,),
) -> list[Record]:
    """Make the runs that OUT.jsonl lacks, by the arguments `out` and `jobs`, in `limit` seconds each. Return all."""
    configs = [Config(name, {**options, **common}) for name, options in chosen.items()]
    out, backend, limits = f"{arguments.out}.jsonl", partial(Local, arguments.jobs), Limits(limit)
    records: list[Record] = []
    run_batch(list(map(str, paths)), configs, out, backend, note, limits=limits, forms=forms, each=records.append)
    return records


def factor_table(records: list[Record], baselines: Sequence[str]) -> str:
    """How often the outperforming factor (22) favours steering, and the ratio of costs where both finish."""
    comparison = Comparison(records, successes=FINISHED)
    rows: list[list[object]] = [["", "Measure", "Better", "Equal", "Worse", "Geometric mean ratio"]]
    for baseline in baselines:
        for kind, measure in PANELS:
            steered, basic = f"AAL-{kind}", baseline.format(kind)
            factors = comparison.outperforming_factors(measure, steered, basic).values()
            better, worse = sum(factor > 0 for factor in factors), sum(factor < 0 for factor in factors)
            ratio, _ = comparison.mean_ratio(measure, steered, basic, floor=0.0)
            counts = better, len(factors) - better - worse, worse
            rows.append([f"{steered} over {basic}", measure, *counts, "-" if ratio is None else f"{ratio:.2f}"])
    return table_text(rows)
