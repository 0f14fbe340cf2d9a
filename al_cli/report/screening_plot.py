"""The worst loadings of a screening, as bars. Importing this needs matplotlib."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from al_cli.output.record import Record
from al_cli.output.record_files import field, number
from al_cli.report.plots import COLOURS
from nl_io.text import counted, printable

_MOST_BARS, _LONGEST_LABEL = 25, 40
_WITHIN, _OVERLOADED = COLOURS[:2]


class _Bar(NamedTuple):
    loading: float
    rank: int
    """Of equal loadings, the earliest is drawn first."""
    label: str
    branch: str
    overloads: int


class _Study:
    """All that is drawn of one case and config."""

    def __init__(self) -> None:
        self.worst: list[_Bar] = []
        self.endings = Counter[str]()
        self.overloaded = 0
        self.rating = ""

    def add(self, run: Record) -> None:
        self.endings[run["status"]] += 1
        if (loading := number(run, "screening.worst_loading_pct")) is None:
            return
        label, branch = str(field(run, "scenario.label")), str(field(run, "screening.worst_branch"))
        bar = _Bar(loading, -self.endings.total(), label, branch, int(number(run, "screening.overloads") or 0))
        (heapq.heappush if len(self.worst) < _MOST_BARS else heapq.heappushpop)(self.worst, bar)
        self.overloaded += bar.overloads > 0
        self.rating = str(field(run, "screening.rating"))


def screening_figure(runs: Iterable[Record]) -> Figure:
    """A panel for each case and config. Its title counts the scenarios that have no loading, which may be the worst."""
    studies = defaultdict[str, _Study](_Study)
    for run in runs:
        studies[f"{field(run, 'scenario.case')}, {run.get('config')}"].add(run)
    heights = [1.6 + 0.22 * max(len(study.worst), 3) for study in studies.values()]
    figure = Figure(figsize=(9, sum(heights)), layout="constrained")
    panels = figure.subplots(len(studies), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, study) in zip(panels, studies.items(), strict=True):
        others = [
            f"{count} {status.replace('_', ' ')}" for status, count in study.endings.items() if status != "converged"
        ]
        counts = ", ".join([f"{study.overloaded} overloaded", *others])
        lines = name, f"{counted(study.endings.total(), 'scenario')}: {counts}"
        axes.set_title("\n".join(map(printable, lines)), loc="left", parse_math=False)
        if study.worst:
            _draw(axes, sorted(study.worst), study.rating)
        else:
            axes.text(0.5, 0.5, "no power flow converged with a rated branch", ha="center", transform=axes.transAxes)
            axes.set_axis_off()
    return figure


def _draw(axes: Axes, bars: list[_Bar], rating: str) -> None:
    places, colours = range(len(bars)), [_OVERLOADED if bar.overloads else _WITHIN for bar in bars]
    drawn = axes.barh(places, [bar.loading for bar in bars], 0.7, color=colours)
    notes = [
        printable(f"{bar.loading:.1f}% on branch {bar.branch}")
        + f", and {bar.overloads - 1} more" * (bar.overloads > 1)
        for bar in bars
    ]
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.bar_label(drawn, notes, padding=4, fontsize=8, bbox=backing, parse_math=False)
    axes.axvline(100, color="black", linewidth=0.8, linestyle="--")
    axes.set_yticks(places, [printable(bar.label)[:_LONGEST_LABEL] for bar in bars], parse_math=False)
    axes.set(xlim=(0, 1.45 * max(bars[-1].loading, 100.0)), ylim=(-0.7, len(bars) - 0.3))
    axes.set_xlabel(printable(f"Worst loading, % of rating {rating}"), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
