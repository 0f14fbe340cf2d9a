"""The file of --loads: a heading, then for each scenario a label and either a factor or the loads of some buses."""

import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from al_cli.errors import CommandError

if TYPE_CHECKING:
    from nl_io.opf.changes.layout import Layout
    from nl_io.opf.changes.sheet import Sheet

_UNITS = re.compile(r"(?<![a-z])(?:[kmg](?:wh?|var?h?)|[pq]d?)(?![a-z])")
_SAYS_FACTOR = re.compile(r"load|fa[ck]t(?:o|eu)r", re.IGNORECASE)
_SAYS_OTHER = re.compile(r"wind|solar|pv|gen|capacity|power.?factor|cost|price|pm(?:ax|in)", re.IGNORECASE)
_LARGEST_LIKELY_FACTOR = 10
_HOW = "head the columns after the first 'factor', or like '30 MW' and '30 MVAr'"


class LoadColumn(NamedTuple):
    """Result files hold digests of its repr, so its name and fields must stay."""

    bus: int
    quantity: str
    """Pd or Qd."""


class Loads(NamedTuple):
    """One row of the file."""

    label: str
    columns: tuple[LoadColumn, ...]
    """Empty if the one value is a factor on all loads."""
    values: "array[float]"


def read_loads(path: str, buses: Mapping[str, set[int]], note: Callable[[str], None]) -> Sequence[Loads]:
    """`buses` has those of each case that the loads are for."""
    from nl_io.opf.changes.body import Body
    from nl_io.opf.changes.layout import layout_of
    from nl_io.opf.changes.series import MadeOnDemand
    from nl_io.opf.changes.sheet import Sheet, text_of
    from nl_io.opf.matlab import CaseError

    try:
        sheet = Sheet(*text_of(path), path, note)
        layout = layout_of(sheet, lambda heading: bool(_column(heading)) or _is_factor(heading), _HOW)
        columns = _columns(sheet, layout, buses)
        body = Body(sheet, layout, () if columns else layout.numbers)
    except CaseError as error:
        raise CommandError(str(error)) from None
    labels, values = body.labels, body.values
    if not columns:
        heading, largest = layout.headings[layout.numbers[0]], float(values.max())
        if largest > _LARGEST_LIKELY_FACTOR or not _SAYS_FACTOR.search(heading) or _SAYS_OTHER.search(heading):
            effect = f"{heading[:40]!r} is taken for a factor that scales all the loads, by up to {largest:g}"
            advice = "if it is one, head it 'factor'; for MW or for generators, use --series"
            sheet.warn(layout.line, layout.numbers[0], effect + f"; {advice}" * (heading.lower() != "factor"))
    return MadeOnDemand(len(labels), lambda k: Loads(labels[k], columns, array("d", values[k].tobytes())))


def _is_factor(heading: str) -> bool:
    return bool(re.fullmatch(r"(?:load|(?:load|last|scal(?:e|ing))?[ _]?fa[ck]tor)[ (\[%\])]*", heading.lower()))


def _columns(sheet: "Sheet", layout: "Layout", buses: Mapping[str, set[int]]) -> tuple[LoadColumn, ...]:
    line, headings, label, first = layout.line, layout.headings, layout.labels[0], layout.numbers[0]
    text = headings[first].lower()
    if len(layout.numbers) == 1 and not re.search(r"\d", text) and not _UNITS.search(text.replace("p.u", "")):
        if "factor" in headings[label].lower() and not _SAYS_FACTOR.search(text):
            doubt = f"either {headings[label][:40]!r} or {headings[first][:40]!r} could be the factor"
            raise sheet.error(line, label, f"{doubt}; the first column must hold the labels")
        return ()
    if _column(headings[label]):
        raise sheet.error(line, label, f"{headings[label]!r} is a load, and the first column must hold the labels")
    if text == "factor":
        raise sheet.error(line, layout.numbers[1], "no column may follow the factor; --series takes several kinds")
    if headings[label].lower() == "factor":
        sheet.warn(line, label, "the first column holds the labels, so this factor scales nothing")
    columns: dict[LoadColumn, int] = {}
    for k in layout.numbers:
        if (column := _column(cell := headings[k])) is None:
            raise sheet.error(line, k, f"{cell[:40]!r} is no load of a bus; {_HOW}, or use --series")
        if columns.setdefault(column, k) != k:
            raise sheet.error(line, k, f"{cell!r} repeats {headings[columns[column]]!r}")
        for case, numbers in buses.items():
            if column.bus not in numbers:
                raise sheet.error(line, k, f"bus {column.bus} is not in {case}")
    return tuple(columns)


def _column(heading: str) -> LoadColumn | None:
    from nl_io.opf.changes.headings import bus_load

    return LoadColumn(load.number, load.quantity) if (load := bus_load(heading)) else None
