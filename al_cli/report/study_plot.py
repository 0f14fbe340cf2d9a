"""A table of a study, drawn against its scenarios. Importing this needs matplotlib."""

import math
from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from al_cli.output.record import Record
from al_cli.report.plots import COLOURS, DASHES
from al_cli.report.study import Runs, Study, column, objective
from nl_io.arrays import Vector
from nl_io.text import printable

_DRAWN = {
    "prices": ("bus", "price_per_mwh", "Price per MWh"),
    "dispatch": ("generator", "p_mw", "Output, MW"),
}
_MOST_TICKS, _LONGEST_LABEL = 12, 24
_MOST_MARKERS = 500
"""More would hide the lines of a series."""


def study_figure(studies: Mapping[Study, Runs], table: str) -> Figure:
    """A panel for each case and config. A scenario that was not solved leaves a gap."""
    figure = Figure(figsize=(9, 4.5 * len(studies)), layout="constrained")
    for place, ((case, config), runs) in enumerate(studies.items(), 1):
        axes = figure.add_subplot(len(studies), 1, place)
        _draw(axes, runs, table)
        axes.set_ylabel(_DRAWN[table][2] if table in _DRAWN else "Objective")
        axes.set_title(printable(f"{case}, {config}"), loc="left", parse_math=False)
    return figure


def _read(runs: Runs, table: str) -> Iterator[Record]:
    return runs.read(_DRAWN[table][:2] if table in _DRAWN else ())


def _values(run: Record, table: str) -> tuple[tuple[int, ...], Vector]:
    """The numbers of the elements, and a value for each. The objective is a lone element."""
    if table == "costs":
        return (0,), np.array([objective(run)], np.float64)
    element, heading, _ = _DRAWN[table]
    return tuple(column(run, table, element)), np.array(column(run, table, heading), np.float64)


class _Ranges:
    """The least and the greatest value of each element, and of each run. All the values may not fit in memory."""

    def __init__(self, runs: Runs, table: str) -> None:
        self.places: dict[int, int] = {}
        self.of_elements, self.of_runs = np.zeros((2, 0)), np.full((2, len(runs)), np.nan)
        latest, places = None, np.zeros(0, np.int64)
        for k, run in enumerate(_read(runs, table)):
            elements, values = _values(run, table)
            if elements != latest:
                latest = elements
                places = np.array([self.places.setdefault(number, len(self.places)) for number in elements], np.int64)
                new = np.full((2, len(self.places) - self.of_elements.shape[1]), np.nan)
                self.of_elements = np.hstack([self.of_elements, new])
            for side, extreme in enumerate((np.fmin, np.fmax)):
                self.of_elements[side, places] = extreme(self.of_elements[side, places], values)
                self.of_runs[side, k] = extreme.reduce(values, initial=np.nan)

    def widest(self, count: int) -> list[int]:
        spreads = np.nan_to_num(self.of_elements[1] - self.of_elements[0])
        numbers = list(self.places)
        return [numbers[place] for place in np.sort(np.argsort(spreads, kind="stable")[-count:]).tolist()]


def _draw(axes: Axes, runs: Runs, table: str) -> None:
    """The curves that vary most get the colours, and a band covers them all. Outages have no order, so no lines."""
    ranges = None if table == "costs" else _Ranges(runs, table)
    curves = {number: np.full(len(runs), np.nan) for number in (ranges.widest(len(COLOURS)) if ranges else [0])}
    ticks, labels, is_series = range(0, len(runs), math.ceil(len(runs) / _MOST_TICKS)), [], True
    for k, run in enumerate(_read(runs, table)):
        elements, values = _values(run, table)
        for number in curves.keys() & elements:
            curves[number][k] = values[elements.index(number)]
        is_series = is_series and not run["scenario"].get("outage")
        if k in ticks:
            labels.append(printable(run["scenario"]["label"])[:_LONGEST_LABEL])
    if ranges and len(ranges.places) > len(curves):
        (low, high), edges = ranges.of_runs, np.arange(len(runs) + 1) - 0.5
        axes.stairs(high, edges, baseline=low, fill=True, color="#dddddd", label=f"all {len(ranges.places)}")
        axes.use_sticky_edges = False
    marker = "" if is_series and len(runs) > _MOST_MARKERS else "."
    for (number, curve), colour, dashes in zip(curves.items(), COLOURS, cycle(DASHES)):
        name = f"{_DRAWN[table][0]} {number}" if ranges else "objective"
        axes.plot(curve, color=colour, linestyle=dashes if is_series else "", marker=marker, label=name)
    axes.set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
    axes.grid(color="#eeeeee")
    if len(curves) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
