"""The picture that plot=FILE draws: the errors, the objective and the penalty parameter at each iteration."""

import logging
import math
import os.path
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from al_cli.errors import CommandError
from nl_io.text import printable
from nl_io.whole_file import whole_file
from solvers.result import Progress, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_MOST_MARKED = 60
"""A longer history is drawn as plain lines."""


def check_plot(path: str) -> None:
    """Refuse, before the solve, a plot that could not be drawn after it."""
    if _format(path) not in _FORMATS:
        raise CommandError(f"{path}: the name of a plot must end in .png, .svg or .pdf")
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError as error:
        raise CommandError(f"plot needs matplotlib ({error}); install it with: pip install matplotlib") from None


def draw_history(path: str, name: str, history: Sequence[Progress], result: Result) -> None:
    from matplotlib import rc_context

    with warnings.catch_warnings(action="ignore"), rc_context({"svg.fonttype": "none"}):
        save_figure(history_figure(name, history, result), path, dpi=130)


def save_figure(figure: "Figure", path: str, dpi: int = 110) -> None:
    """Write the figure, in the format that the path's ending names. A glyph that the font lacks is no cause to warn."""
    with warnings.catch_warnings(action="ignore"), whole_file(path) as file:
        figure.savefig(file, format=_format(path), dpi=dpi)


def history_figure(name: str, history: Sequence[Progress], result: Result) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(8, 7.5), layout="constrained")
    errors, penalty, objective = figure.subplots(3, sharex=True, height_ratios=(3, 2.4, 1.8))
    title = f"{printable(os.path.basename(name))}: {result.status} after {result.counts.iterations} iterations"
    figure.suptitle(f"{title} of {result.variant or result.method}", parse_math=False)

    _curve(errors, history, "violation", [row.violation for row in history], "C0")
    _curve(errors, history, "optimality", [row.optimality for row in history], "C1")
    _curve(penalty, history, "penalty parameter μ", [row.mu for row in history], "C2")
    _curve(penalty, history, "barrier weight", [row.barrier for row in history], "C7")
    if steered := [row for row in history if row.steered]:
        places = [row.iteration for row in steered], [row.mu for row in steered]
        penalty.plot(*places, "v", color="C3", label="steering lowered μ")
    for axes, label in (errors, "error, scaled problem"), (penalty, "parameter"):
        axes.set(yscale="log", ylabel=label)
        axes.legend(loc="best")

    _draw_objective(objective, history)
    objective.xaxis.set_major_locator(MaxNLocator(integer=True))
    objective.set(xlabel="iteration", ylabel="objective")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def _curve(axes: "Axes", history: Sequence[Progress], label: str, values: Iterable[float | None], colour: str) -> None:
    """A logarithmic axis has no place for zero, which leaves a gap."""
    shown = [value if value and math.isfinite(value) else math.nan for value in values]
    if not all(map(math.isnan, shown)):
        axes.plot([row.iteration for row in history], shown, color=colour, label=label, marker=_marker(history))


def _draw_objective(axes: "Axes", history: Sequence[Progress]) -> None:
    """A linear axis would flatten all but the start of an objective that moves through many powers of ten."""
    values = [row.objective if abs(row.objective) < 1e300 else math.nan for row in history]
    axes.plot([row.iteration for row in history], values, color="C4", marker=_marker(history))
    sizes = [max(abs(value), 1.0) for value in values if not math.isnan(value)]
    if sizes and max(sizes) > 1e3 * min(sizes):
        axes.set_yscale("symlog", linthresh=min(sizes))
        axes.locator_params(axis="y", numticks=5)


def _marker(history: Sequence[Progress]) -> str:
    return "." if len(history) <= _MOST_MARKED else ""


def _format(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")
