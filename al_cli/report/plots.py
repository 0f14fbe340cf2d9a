"""Performance profiles and outperforming factors. Importing this needs matplotlib."""

import math
import os.path
from bisect import bisect_right
from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from al_cli.batch.source import ENDINGS
from al_cli.report.comparison import Comparison
from nl_io.text import counted, printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. The dashes do the same for print.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
DASHES = ["-", "--", "-.", ":"]
_FAILURE_COLOUR = "#c4c4c4"
FACTOR_RANGE = 2.0
"""Bars are cut off here, as in the paper."""
_MOST_NAMED_BARS = 40
_LONGEST_LABEL = 32


def profile_figure(panels: Sequence[tuple[Comparison, str]]) -> Figure:
    """A performance profile for each comparison and measure."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(5.2 * columns, 3.9 * rows), layout="constrained")
    for place, (comparison, measure) in enumerate(panels, 1):
        _draw_profile(figure.add_subplot(rows, columns, place), comparison, measure)
    return figure


def _draw_profile(axes: Axes, comparison: Comparison, measure: str) -> None:
    """Each curve gives the share of problems that a config solved within a factor of the least cost."""
    ratios = comparison.performance_ratios(measure)
    count = len(ratios[comparison.configs[0]])
    solved = {config: [ratio for ratio in values if ratio < math.inf] for config, values in ratios.items()}
    end = max([2.0, *(values[-1] for values in solved.values() if values)]) ** 1.08
    for values, colour, dashes in zip(solved.values(), cycle(COLOURS), cycle(DASHES)):
        corners = sorted({1.0, *values, end})
        shares = [bisect_right(values, corner) / count for corner in corners]
        axes.step(corners, shares, where="post", color=colour, linestyle=dashes, linewidth=1.8)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor:g}"))
    if end < 4:
        axes.set_xticks([factor for factor in (1, 1.25, 1.5, 2, 3) if factor < end])
    axes.set(xlim=(1, end), ylim=(0, 1.02), xlabel="within this factor of the best", ylabel="share of problems solved")
    axes.set_title(f"{_title(measure)}, {counted(count, 'problem')}")
    axes.grid(alpha=0.3)
    axes.legend(axes.lines, list(map(_label, comparison.configs)), loc="best")


def factor_figure(panels: Sequence[tuple[Comparison, str, str, str]]) -> Figure:
    """A bar chart for each comparison, measure, config and baseline."""
    figure = Figure(figsize=(9, 3.8 * len(panels)), layout="constrained")
    for place, panel in enumerate(panels, 1):
        _draw_factors(figure.add_subplot(len(panels), 1, place), *panel)
    return figure


def _draw_factors(axes: Axes, comparison: Comparison, measure: str, config: str, baseline: str) -> None:
    """A bar points towards the better of the two, and is grey if the other failed. Many bars are sorted, unnamed."""
    factors = comparison.outperforming_factors(measure, config, baseline)
    named = len(factors) <= _MOST_NAMED_BARS
    values = list(factors.values()) if named else sorted(factors.values(), reverse=True)
    colours = [_FAILURE_COLOUR if math.isinf(value) else COLOURS[value < 0] for value in values]
    heights = [max(-FACTOR_RANGE, min(value, FACTOR_RANGE)) for value in values]
    axes.bar(range(1, len(values) + 1), heights, width=0.8 if named else 1.0, color=colours)
    axes.axhline(0, color="black", linewidth=0.8)
    if named:
        axes.set_xticks(range(1, len(values) + 1), _short_names(list(factors)), rotation=45, ha="right", fontsize=8)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("problems, in order of the factor")
    for name, sign, height, side in (config, 1, 0.98, "top"), (baseline, -1, 0.02, "bottom"):
        wins = sum(sign * value > 0 for value in values)
        axes.text(0.01, height, f"{_label(name)} is better on {wins}", transform=axes.transAxes, va=side)
    grey = "; grey: the other failed" if _FAILURE_COLOUR in colours else ""
    axes.set_title(f"{_title(measure)}, {counted(len(values), 'problem')}{grey}")
    axes.set(xlim=(0.4, len(values) + 0.6), ylim=(-1.25 * FACTOR_RANGE, 1.25 * FACTOR_RANGE))
    axes.set(yticks=range(-2, 3), ylabel="outperforming factor (log₂)")


def _title(measure: str) -> str:
    return measure.replace("_", " ").capitalize()


def _short_names(problems: Sequence[str]) -> list[str]:
    """Without their endings, and without their folders unless these tell them apart."""
    names = list(map(os.path.basename, problems))
    if len(set(names)) < len(names):
        names = list(problems)
    for ending in ENDINGS:
        names = [name.removesuffix(ending).replace(f"{ending}:", ":") for name in names]
    return list(map(_label, names))


def _label(name: str) -> str:
    """A user's name as plain text, which matplotlib neither takes for mathematics nor, for a leading _, hides."""
    text, half = printable(name), _LONGEST_LABEL // 2
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")
