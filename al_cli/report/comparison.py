"""Runs by config and problem, and the figures that compare them."""

import math
import os.path
from collections.abc import Collection, Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from al_cli.options.wording import value_text
from al_cli.output.record import Record
from al_cli.output.record_files import DEFAULT_CONFIG, OUTPUT_OPTIONS, number

SOLVED = ("solved", "acceptable", "converged")
"""The last is of a power flow at a fixed dispatch."""


class Measure(NamedTuple):
    field: str
    least: float
    """Smaller costs count as this, so that every ratio exists."""


_COUNTS = ["iterations", "function_evaluations", "gradient_evaluations", "hessian_evaluations", "hessian_products"]
MEASURES = {
    **{name: Measure(f"counts.{name}", 1.0) for name in [*_COUNTS, "factorizations"]},
    "seconds": Measure("seconds.total", 1e-6),
    "megabytes": Measure("megabytes", 1.0),
}


def options_text(record: Record) -> str:
    """The options that bear on the solve, as a user would type them. JSON's null stands for no limit."""
    options = sorted((record.get("options") or {}).items())
    return " ".join(
        f"{name}={value_text(math.inf if value is None else value)}"
        for name, value in options
        if name not in OUTPUT_OPTIONS
    )


def config_name(record: Record) -> str:
    """A record of plain alsolve has no config, and is named by its options."""
    return record.get("config") or options_text(record) or DEFAULT_CONFIG


class Comparison:
    """The last record of each config on each problem. `configs` selects and orders them; by default, all by name."""

    def __init__(
        self, records: Iterable[Record], configs: Sequence[str] = (), successes: Collection[str] = SOLVED
    ) -> None:
        records = [record for record in records if not configs or config_name(record) in configs]
        self.configs = list(dict.fromkeys(configs)) or sorted(set(map(config_name, records)))
        self.runs: dict[str, dict[str, Record]] = {config: {} for config in self.configs}
        for record in records:
            self.runs[config_name(record)][os.path.normpath(record["problem"])] = record
        self.superseded = len(records) - sum(map(len, self.runs.values()))
        self.problems = sorted({problem for runs in self.runs.values() for problem in runs})
        self.shared = [problem for problem in self.problems if all(problem in runs for runs in self.runs.values())]
        """The problems that every config has run. Only these are compared."""
        self._successes = successes

    def each_run(self) -> Iterator[tuple[str, str, Record]]:
        """Each problem, config and record, in that order."""
        for problem in self.problems:
            yield from ((problem, config, runs[problem]) for config, runs in self.runs.items() if problem in runs)

    def succeeded(self, config: str, problem: str) -> bool:
        return self.runs[config][problem]["status"] in self._successes

    def cost(self, config: str, problem: str, measure: str) -> float | None:
        """Infinite after a failure; None if a successful run does not give the measure."""
        if not self.succeeded(config, problem):
            return math.inf
        value = number(self.runs[config][problem], MEASURES[measure].field)
        return None if value is None else max(value, MEASURES[measure].least)

    def costs(self, measure: str, configs: Sequence[str]) -> dict[str, list[float]]:
        """For each shared problem, the cost of each of these configs. A problem that lacks one is left out."""
        table = {}
        for problem in self.shared:
            known = [cost for config in configs if (cost := self.cost(config, problem, measure)) is not None]
            if len(known) == len(configs):
                table[problem] = known
        return table

    def gives(self, measure: str) -> bool:
        """Whether some solved problem can be compared by this measure."""
        return any(min(row) < math.inf for row in self.costs(measure, self.configs).values())

    def performance_ratios(self, measure: str) -> dict[str, list[float]]:
        """Dolan and Moré (2002): each config's cost over the least cost on each problem, in rising order."""
        rows = self.costs(measure, self.configs).values()
        return {
            config: sorted(row[k] / min(row) if row[k] < math.inf else math.inf for row in rows)
            for k, config in enumerate(self.configs)
        }

    def outperforming_factors(self, measure: str, config: str, baseline: str) -> dict[str, float]:
        """Curtis, Gould, Jiang and Robinson (2016), equation (22): -log2 of the config's cost over the baseline's.

        It is infinite where one of the two failed. A problem that both failed is left out.
        """
        pairs = self.costs(measure, [config, baseline]).items()
        return {problem: math.log2(b) - math.log2(a) for problem, (a, b) in pairs if min(a, b) < math.inf}

    def mean_cost(self, measure: str, config: str) -> float | None:
        """The geometric mean over the problems that every config solved."""
        rows = [row for row in self.costs(measure, self.configs).values() if max(row) < math.inf]
        return geometric_mean(row[self.configs.index(config)] for row in rows) if rows else None

    def mean_ratio(self, measure: str, config: str, baseline: str, floor: float) -> tuple[float | None, int]:
        """The geometric mean of the config's cost over the baseline's, and the number of problems behind it.

        These are the problems that both solved, and on which the baseline took at least `floor` seconds.
        """
        ratios = [
            a / b
            for problem, (a, b) in self.costs(measure, [config, baseline]).items()
            if max(a, b) < math.inf and (self.cost(baseline, problem, "seconds") or 0.0) >= floor
        ]
        return geometric_mean(ratios) if ratios else None, len(ratios)

    def disagreements(self, tolerance: float) -> list[str]:
        """The problems solved to objectives that differ by more than this, relative to them where they exceed 1."""
        found = []
        for problem in self.shared:
            records = [runs[problem] for runs in self.runs.values() if runs[problem]["status"] in SOLVED]
            values = [value for record in records if (value := number(record, "objective")) is not None]
            if values and max(values) - min(values) > tolerance * max(1.0, min(map(abs, values))):
                found.append(problem)
        return found
