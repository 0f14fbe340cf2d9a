"""A table of a study, drawn against its scenarios. Importing this needs matplotlib."""

import math
from collections.abc import Sequence
from itertools import cycle, groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from al_cli.output.record import Record
from al_cli.report.plots import COLOURS, DASHES
from al_cli.report.study import column, objective, study_of
from nl_io.text import printable

_DRAWN = {
    "prices": ("bus", "price_per_mwh", "Price per MWh"),
    "dispatch": ("generator", "p_mw", "Output, MW"),
}
_MOST_TICKS, _LONGEST_LABEL = 12, 24


def study_figure(runs: Sequence[Record], table: str) -> Figure:
    """A panel for each case and config. A scenario that was not solved leaves a gap."""
    studies = [(key, list(group)) for key, group in groupby(runs, study_of)]
    figure = Figure(figsize=(9, 4.5 * len(studies)), layout="constrained")
    for place, ((case, config), group) in enumerate(studies, 1):
        axes = figure.add_subplot(len(studies), 1, place)
        if table == "costs":
            _draw(axes, group, {"objective": [math.nan if (f := objective(run)) is None else f for run in group]})
        else:
            _draw(axes, group, _curves(group, table))
        axes.set_ylabel(_DRAWN[table][2] if table in _DRAWN else "Objective")
        axes.set_title(printable(f"{case}, {config}"), loc="left", parse_math=False)
    return figure


def _curves(runs: Sequence[Record], table: str) -> dict[str, list[float]]:
    element, heading, _ = _DRAWN[table]
    curves: dict[str, list[float]] = {}
    for k, run in enumerate(runs):
        for number, value in zip(column(run, table, element), column(run, table, heading), strict=False):
            if (name := f"{element} {number}") not in curves:
                curves[name] = [math.nan] * len(runs)
            curves[name][k] = value
    return curves


def _draw(axes: Axes, runs: Sequence[Record], curves: dict[str, list[float]]) -> None:
    """The curves that vary most get the colours, and a band covers them all. Outages have no order, so no lines."""

    def spread(name: str) -> float:
        known = [value for value in curves[name] if not math.isnan(value)]
        return max(known, default=0.0) - min(known, default=0.0)

    named, places = set(sorted(curves, key=spread)[-len(COLOURS) :]), range(len(runs))
    is_series = not any(run["scenario"].get("outage") for run in runs)
    if len(curves) > len(named):
        known = [[value for value in values if not math.isnan(value)] for values in zip(*curves.values(), strict=True)]
        low, high = ([extreme(values, default=math.nan) for values in known] for extreme in (min, max))
        heights = [top - bottom for bottom, top in zip(low, high, strict=True)]
        axes.bar(places, heights, 1.0, low, color="#dddddd", label=f"all {len(curves)}")
        axes.use_sticky_edges = False
    for name, colour, dashes in zip((name for name in curves if name in named), COLOURS, cycle(DASHES)):
        axes.plot(curves[name], color=colour, linestyle=dashes if is_series else "", marker=".", label=name)
    ticks = places[:: math.ceil(len(runs) / _MOST_TICKS)]
    labels = [printable(runs[k]["scenario"]["label"])[:_LONGEST_LABEL] for k in ticks]
    axes.set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
    axes.grid(color="#eeeeee")
    if len(curves) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
