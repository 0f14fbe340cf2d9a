"""Where a sheet of scenarios has its heading, and which of its columns hold labels, numbers and remarks."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from nl_io.opf.changes.sheet import Row, Sheet, is_number
from nl_io.opf.matlab import CaseError
from nl_io.text import listed


def _words(choices: str) -> re.Pattern[str]:
    """Matches a heading that is made of these words."""
    return re.compile(rf"[\W_]*+(?:(?:{choices.replace(' ', '|')})s?(?![a-z])[\W_]*+)++", re.IGNORECASE)


_LABEL = _words(
    "t h hr year month week day weekday period hour minute interval step date time datetime timestamp timestep stamp "
    "utc local of ending beginning start end label name scenario snapshot case season id index no number bus node "
    "jahr monat tag stunde zeit uhrzeit datum szenario heure hora fecha"
)
_REMARK = _words("remark note comment description source info bemerkung kommentar")
_ROW_NUMBERS = re.compile(r"|#|index|unnamed: 0", re.IGNORECASE)
_QUALIFIER = _words(
    r"p\.u p q pd qd [kmg]w [kmg]var? pmax pmin status price cost factor area gen generator branch "
    r"pu percent mwh usd eur per"
)
_NO_UNIT = re.compile(r"[(\[]?(?:|[-–%$€£]|0/1)[)\]]?")
_UNITS_LABEL = re.compile(r"\W*+(?:units?|einheit|h|hh:mm)?\W*+", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")


@dataclass(frozen=True)
class Layout:
    line: int
    """That of the heading."""
    first_line: int
    """The scenarios begin here."""
    headings: list[str]
    """Those in several rows are joined."""
    labels: list[int]
    """The columns that together make a label."""
    numbers: list[int]
    remarks: list[int]


def layout_of(sheet: Sheet, is_known: Callable[[str], bool], advice: str) -> Layout:
    """`is_known` tells the headings of numbers. Others that stand above numbers are left to the caller to refuse."""
    rows, margin = sheet.head, sheet.margin
    main = _main_heading(sheet, is_known, advice)
    top = bottom = main
    while top and _qualifies(rows[top - 1], margin):
        top -= 1
    while bottom + 2 < len(rows) and (_qualifies(rows[bottom + 1], margin) or _is_units(rows[bottom + 1], margin)):
        bottom += 1
    headings = _joined(rows[top:main], rows[main], rows[main + 1 : bottom + 1], margin, is_known)
    if top < bottom < len(rows) - 2 and _names_the_labels(rows[bottom + 1], len(headings)):
        bottom += 1
        headings[: len(rows[bottom].cells)] = rows[bottom].cells
    line, body = rows[main].line, rows[bottom + 1 :]
    if not body:
        raise CaseError(f"{sheet.name}: no row has a label and then numbers; {advice}")
    labels, numbers, remarks = _roles(sheet, headings, body, is_known)
    if not numbers:
        raise CaseError(f"{sheet.name}: no row has a label and then numbers; {advice}")
    for k in remarks:
        if headings[k] and not (_REMARK.fullmatch(headings[k]) or _LABEL.fullmatch(headings[k])):
            sheet.warn(line, k, f"{headings[k][:40]!r} is taken for a column of remarks, and left out")
    if top == bottom and all(is_number(headings[k]) for k in numbers):
        _warn_of_bare_numbers(sheet, main, numbers)
    return Layout(line, body[0].line, headings, labels, numbers, remarks)


def _main_heading(sheet: Sheet, is_known: Callable[[str], bool], advice: str) -> int:
    """Titles may come first. The heading is the row before the first numbers, or else those numbers are buses."""
    rows, start = sheet.head, sheet.margin + 1
    numeric = [k for k, row in enumerate(rows) if any(map(is_number, row.cells[start:]))]
    numeric = numeric or [k for k, row in enumerate(rows) if row.cells[start:] and is_number(row.cells[start - 1])]
    if not numeric:
        raise CaseError(f"{sheet.name}: no row has a label and then numbers; {advice}")
    first = numeric[0]
    above = [k for k in range(first) if rows[k].cells[start:]]
    named = [k for k in above if not _qualifies(rows[k], sheet.margin) and not _is_units(rows[k], sheet.margin)]

    def is_heading(row: Row) -> bool:
        others = [cell for cell in row.cells[start:] if not is_known(cell)]
        return len(others) < len(row.cells) - start and all(map(_is_label_or_remark, others))

    # A first scenario without numbers must not pass for the heading, or for a title.
    for k in above:
        if is_heading(rows[k]) or rows[k].cells[start].lower() == "factor":
            return k
    for k in named[-1:]:
        for other in (rows[j] for j in (k - 1, k + 1) if j in above and j not in named):
            if any(is_known(" ".join(pair)) for pair in zip(rows[k].cells[start:], other.cells[start:], strict=False)):
                return k
    label, *cells = rows[first].cells[start - 1 :]
    names_buses = not _DIGIT.search(label) and all(is_known(cell) or not _DIGIT.search(cell) for cell in cells)
    last = rows[above[-1]] if above else Row(0, [])
    if len(cells) == 1:  # A lone number is likelier a factor than a bus.
        is_completed = bool(above) and is_known(f"{last.cell(start)} {cells[0]}") and _is_label_or_remark(label)
        is_completed &= _qualifies(last, sheet.margin)
        names_buses &= is_completed or not (len(last.cells) == start + 1 or cells[0] in ("0", "1", "2"))
    elif len(last.cells) >= len(rows[first].cells) and named and _LABEL.fullmatch(rows[named[-1]].cell(start - 1)):
        names_buses &= _is_label_or_remark(label)
    if above and not names_buses:
        is_above_units = named and len(cells) > 1 and _UNITS_LABEL.fullmatch(last.cell(start - 1))
        return (named if is_above_units else above)[-1]
    if not names_buses or first + 1 == len(rows):
        raise sheet.error(rows[first].line, start, f"the numbers have no heading above them; {advice}")
    return first


def _is_label_or_remark(heading: str) -> bool:
    return bool(not heading or _LABEL.fullmatch(heading) or _REMARK.fullmatch(heading))


def _qualifies(row: Row, margin: int) -> bool:
    """Whether the row holds parts of headings, such as Qd or MW."""
    cells = [cell for cell in row.cells[margin + 1 :] if not _NO_UNIT.fullmatch(cell)]
    parts = [cell for cell in cells if not _is_label_or_remark(cell)]
    return bool(parts) and all(map(_QUALIFIER.fullmatch, parts))


def _is_units(row: Row, margin: int) -> bool:
    """Whether it says that the numbers have no unit, or are percentages. A scenario may have dashes for numbers."""
    label, *cells = row.cells[margin:]
    is_unlabelled = _is_label_or_remark(label) or _UNITS_LABEL.fullmatch(label)
    return bool(cells and is_unlabelled and all(map(_NO_UNIT.fullmatch, cells)))


def _names_the_labels(row: Row, width: int) -> bool:
    """Under a heading of several rows, pandas gives the names of the index a row of their own."""
    return len(row.cells) < width and all(map(_is_label_or_remark, row.cells))


def _joined(above: list[Row], main: Row, below: list[Row], margin: int, is_known: Callable[[str], bool]) -> list[str]:
    """A merged cell is saved in its first column. It goes on over those that would be incomplete without it."""
    rows = [*above, main, *below]
    width = max(len(row.cells) for row in [main, *below])
    headings, last = [main.cell(k) for k in range(margin + 1)], [""] * len(rows)
    for k in range(margin + 1, width):
        parts = [row.cell(k) for row in rows]
        last = [part or earlier for part, earlier in zip(parts, last, strict=True)]
        if not main.cell(k) and below and _QUALIFIER.fullmatch(below[0].cell(k)):
            parts[len(above)] = last[len(above)]
        elif main.cell(k).isdigit():
            parts[: len(above)] = last[: len(above)]
        elif main.cell(k) and _is_label_or_remark(main.cell(k)):
            parts = [""] * len(above) + [main.cell(k)]
        is_under_a_title = not (main.cell(k).isdigit() or is_known(_text(parts)))
        headings.append(_text(parts[len(above) :] if is_under_a_title else parts) or main.cell(k))
    return headings


def _text(parts: list[str]) -> str:
    return " ".join(part for part in parts if "%" in part or not _NO_UNIT.fullmatch(part))


def _roles(
    sheet: Sheet, headings: list[str], body: list[Row], is_known: Callable[[str], bool]
) -> tuple[list[int], list[int], list[int]]:
    """Labels stand before the numbers, and remarks after the first of them."""

    def is_text(k: int) -> bool:
        if is_known(headings[k]):
            return False
        if headings[k] and _is_label_or_remark(headings[k]):
            return True
        return not _DIGIT.search(headings[k]) and not any(is_number(row.cell(k)) for row in body)

    first, *others = range(sheet.margin, len(headings))
    texts = [k for k in others if is_text(k)]
    named = [k for k in texts if _LABEL.fullmatch(headings[k])]
    if named and is_known(headings[first]) and is_number(body[0].cell(first)):
        return named, [first, *(k for k in others if k not in texts)], [k for k in texts if k not in named]
    numbers = [k for k in others if k not in texts] or others[:1]
    if _REMARK.fullmatch(headings[first]) and (labels := [k for k in named if k not in numbers]):
        return labels, numbers, [first, *(k for k in texts if k not in labels)]
    leading = [k for k in texts if k < numbers[0] and headings[k] and not _REMARK.fullmatch(headings[k])]
    counts_rows = leading and _ROW_NUMBERS.fullmatch(headings[first]) and body[0].cell(first).isdigit()
    labels = leading if counts_rows else [first, *leading]
    return labels, numbers, [k for k in texts if k not in labels and k not in numbers]


def _warn_of_bare_numbers(sheet: Sheet, main: int, numbers: list[int]) -> None:
    """A word and then whole numbers may be a heading with buses, or a part of one, or the first scenario."""
    heading, below = sheet.head[main : main + 2]
    label, buses = heading.cell(sheet.margin), listed([heading.cell(k) for k in numbers])
    if main and all(map((above := sheet.head[main - 1]).cell, numbers)):
        line, doubt = above.line, f"this row is taken for a title, and {buses} below it for loads in MW"
    elif not _is_label_or_remark(label) and not below.cell(sheet.margin)[:1].isdigit():
        line, doubt = heading.line, f"this row is taken for the heading, and {buses} for bus numbers"
        doubt += f", but {label[:40]!r} may be a scenario"
    else:
        return
    sheet.warn(line, None, f"{doubt}; head the columns like '30 MW' to leave no doubt")
