"""The dispatch and the stored energy, period by period. Importing this needs matplotlib."""

import io
import math
import os.path
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nl_io.arrays import Integers, Vector
from nl_io.opf.periods.model import SolvedPeriods
from nl_io.text import counted, printable

_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#56b4e9", "#d55e00", "#f0e442"]
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_STORAGE_COLOUR, _OTHERS_COLOUR = "#cc79a7", "#c4c4c4"
_MOST_TICKS, _LONGEST_LABEL = 12, 24


def picture(solved: SolvedPeriods, path: str) -> bytes:
    """In the format that the path's ending names. A glyph that the font lacks is no cause to warn."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        periods_figure(solved).savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=110)
    return file.getvalue()


def periods_figure(solved: SolvedPeriods) -> Figure:
    """Power is level within a period, so energy runs straight from its start to its end."""
    horizon = solved.flow.horizon
    has_stores, count = len(horizon.stores.number) > 0, len(horizon.labels)
    figure = Figure(figsize=(9, 7 if has_stores else 4.5), layout="constrained")
    panels = figure.subplots(1 + has_stores, sharex=True, squeeze=False, height_ratios=(3, 2)[: 1 + has_stores])[:, 0]
    _draw_dispatch(panels[0], solved)
    if has_stores:
        _draw_energy(panels[1], solved)
    title = f"{os.path.basename(horizon.case.name)}: {counted(count, 'period')} of {horizon.hours:g} h"
    panels[0].set_title(printable(f"{title}, {horizon.objective} {solved.objective:.7g}"), loc="left", parse_math=False)
    ticks = range(0, count, math.ceil(count / _MOST_TICKS))
    labels = [printable(horizon.labels[k])[:_LONGEST_LABEL] for k in ticks]
    panels[-1].set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
    for axes in panels:
        axes.set(xlim=(0, count), axisbelow=True)
        axes.grid(color="#eeeeee")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=axes is panels[0])
    return figure


def _draw_dispatch(axes: Axes, solved: SolvedPeriods) -> None:
    """What is given stacks up from zero, and what is taken stacks down."""
    horizon, base = solved.flow.horizon, solved.flow.horizon.case.base_mva
    outputs = np.zeros((len(horizon.case.gen), len(horizon.labels)))
    for period, (_, table) in enumerate(solved.tables("generators")):
        outputs[np.asarray(table["generator"], np.int64) - 1, period] = table["p_mw"]
    used = np.unique(np.concatenate([network.generators.number for network in horizon.networks]))
    layers = _most_varied("generator", used, outputs[used - 1])
    if len(horizon.stores.number):
        given = np.array([table["discharge_mw"] - table["charge_mw"] for _, table in solved.tables("storage")]).T
        layers.append(("storage", _STORAGE_COLOUR, given))
    edges, (top, bottom) = np.arange(outputs.shape[1] + 1), np.zeros((2, outputs.shape[1]))
    for name, colour, rows in layers:
        up, down = np.maximum(rows, 0).sum(axis=0), np.minimum(rows, 0).sum(axis=0)
        axes.stairs(top + up, edges, baseline=top, fill=True, color=colour, linewidth=0, label=name)
        axes.stairs(bottom + down, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        top, bottom = top + up, bottom + down
    load = [network.buses.load.real.sum() * base for network in horizon.networks]
    axes.stairs(load, edges, baseline=None, color="black", linewidth=1.4, label="load")
    axes.use_sticky_edges = False
    axes.set_ylabel("Output, MW")


def _draw_energy(axes: Axes, solved: SolvedPeriods) -> None:
    stores, base = solved.flow.horizon.stores, solved.flow.horizon.case.base_mva
    later = [table["energy_mwh"] for _, table in solved.tables("storage")]
    energy = np.array([stores.energy * base, *later], np.float64).T
    for name, colour, rows in _most_varied("store", stores.number, energy):
        axes.plot(rows.sum(axis=0), color=colour, linewidth=1.8, label=name)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("Stored energy, MWh")


def _most_varied(noun: str, numbers: Integers, rows: Vector) -> list[tuple[str, str, Vector]]:
    """A name and a colour for each of the rows that vary most, after those of all the others together."""
    order = np.argsort(np.ptp(rows, axis=1), kind="stable")
    others, named = order[: -len(_COLOURS)], np.sort(order[-len(_COLOURS) :]).tolist()
    groups = [(counted(len(others), f"other {noun}"), _OTHERS_COLOUR, rows[others])] if len(others) else []
    return groups + [(f"{noun} {numbers[k]}", colour, rows[[k]]) for k, colour in zip(named, _COLOURS, strict=False)]
