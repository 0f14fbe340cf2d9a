"""The records of a .raw file, gathered by section into tables of numbers."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from nl_io.opf.matlab import Field, Matrix
from nl_io.opf.psse import layouts
from nl_io.opf.psse.lines import Lines, ends_data, ends_section, name_of, number_of
from nl_io.opf.table import LARGEST, Table

_REVISION_IN_COMMENT = re.compile(r"/.*?(?:PSS\S{0,4}E[- ]|rawd)([0-9]{2})\b", re.IGNORECASE)
_USUAL_UNSTATED, _ITS_BUS_FIELDS = 30, 11
"""Later revisions state their number."""
_TITLE_LINES = 2


@dataclass
class Raw:
    lines: Lines
    revision: int
    base_mva: float
    heading_line: int
    rates_are_currents: bool
    warnings: list[str]
    tables: dict[str, list[Table]] = field(default_factory=dict)
    """For each section that is read, a table for each line of its records."""
    names: dict[str, list[str]] = field(default_factory=dict)
    """The text field of each record."""
    passed_over: dict[str, int] = field(default_factory=dict)
    """The first line of each other section that is not empty."""

    def __getitem__(self, section: str) -> Table:
        return self.tables[section][0]


def read_sections(text: str, file: str) -> Raw:
    raw = _heading(lines := Lines(text, file))
    rows = {
        section: [_Rows(lines, section, layout) for layout in of_lines]
        for section, of_lines in layouts.layouts_of(raw.revision).items()
    }
    _read_all(raw, rows)
    raw.tables = {section: [part.table() for part in parts] for section, parts in rows.items()}
    raw.names = {section: parts[0].names for section, parts in rows.items()}
    return raw


def _heading(lines: Lines) -> Raw:
    line = lines.take() or ""
    place, warnings = lines.number, []
    fields = (lines.fields(line) + [""] * 5)[:5]
    change, base, revision, *rate_units = (
        number_of(given or usual) for given, usual in zip(fields, ("0", "100", "0", "0", "0"), strict=True)
    )
    if not fields[0] or change not in (0, 1) or base is None or revision is None:
        raise lines.error(
            place, f"not a PSS/E case: expected 0, the base MVA and the revision, and found {line[:40]!r}"
        )
    if change:
        raise lines.error(place, "IC is 1, so this file only changes another case; save the whole case from PSS/E")
    if not 1 / LARGEST < base < LARGEST:
        raise lines.error(place, f"SBASE is {base:g}, and must be positive")
    for _ in range(_TITLE_LINES):
        lines.take(skip_blank=False)
    if not revision and (mention := _REVISION_IN_COMMENT.search(line)):
        revision = int(mention[1])
    if not revision:
        cause, remedy = "the revision is not stated", "give it as the third number of this line"
        if len(lines.fields(lines.peek())) != _ITS_BUS_FIELDS:
            raise lines.error(place, f"{cause}; {remedy}")
        revision = _USUAL_UNSTATED
        warnings.append(f"{lines.place(place)}: {cause}, and is taken for {revision}; if it is another, {remedy}")
    if revision not in layouts.REVISIONS:
        first, last = layouts.REVISIONS[0], layouts.REVISIONS[-1]
        raise lines.error(place, f"revision {revision:g} is not read; save the case as one of {first} to {last}")
    return Raw(lines, int(revision), base, place, any(unit and unit > 0 for unit in rate_units), warnings)


class _Rows:
    """One line of each record of a section."""

    def __init__(self, lines: Lines, section: str, layout: str) -> None:
        self._lines, self._name, words = lines, f"{section} data", layout.split()
        self._width = len(words)
        self._text = next((place for place, word in enumerate(words) if word[0] == "'"), None)
        named = [(place, *word.partition("=")) for place, word in enumerate(words) if word[0] not in "-'"]
        self._columns = [(place, name, default) for place, name, _, default in named]
        self._numbers, self._places = array("d"), array("q")
        self.names: list[str] = []

    def add(self, line: str) -> list[float]:
        fields, row = self._lines.fields(line) + [""] * self._width, []
        for place, name, default in self._columns:
            if (number := number_of(fields[place] or default)) is None:
                cause = f"is {fields[place][:40]!r}, and must be a number" if fields[place] else "is missing"
                raise self._lines.error(self._lines.number, f"{self._name}: field {place + 1}, {name}, {cause}")
            row.append(number)
        self._numbers.extend(row)
        self._places.append(self._lines.number)
        if self._text is not None:
            self.names.append(name_of(fields[self._text]))
        return row

    def table(self) -> Table:
        values = np.array(self._numbers).reshape(-1, len(self._columns))
        source = Field(self._lines, self._lines.number, self._name, Matrix(values, self._places.__getitem__))
        return Table(source, [name for _, name, _ in self._columns], values, np.arange(len(values)))


def _read_all(raw: Raw, rows: dict[str, list[_Rows]]) -> None:
    lines, expected, label = raw.lines, layouts.sections_of(raw.revision), ""
    has_settings = raw.revision >= 34 and (lines.peek().lstrip()[:1].isalpha() or ends_section(lines.peek()))
    for section in [*[layouts.SYSTEM] * has_settings, *expected, *layouts.LAST_SECTIONS]:
        if section == layouts.SWITCH and label == layouts.TRANSFORMER:
            continue  # some programs write no such section
        first = lines.number
        while (line := lines.take()) is not None and not ends_section(line):
            if ends_data(line):
                return
            if label not in ("", section) and (label in rows or section in rows):
                cause = f"{label} data are said to begin here, but revision {raw.revision} has {section} data next"
                raise lines.error(first, f"{cause}; is the revision right, and no section missing?")
            if section in rows:
                _read_record(lines, line, section, rows[section])
            else:
                raw.passed_over.setdefault(section, lines.number)
        if line is None:
            if section in expected:
                _end_early(raw, section, is_between=lines.number == first)
            return
        label = _label(line, expected)
    while (line := lines.take()) is not None and not ends_data(line):
        if not ends_section(line):
            raw.passed_over.setdefault(layouts.FURTHER, lines.number)


def _end_early(raw: Raw, section: str, is_between: bool) -> None:
    expected, lines = layouts.sections_of(raw.revision), raw.lines
    cause = f"the file ends {'before' if is_between else 'within'} its {section} data, with no line Q; is it cut short?"
    if not is_between or expected.index(section) <= expected.index(layouts.TRANSFORMER):
        raise lines.error(lines.number, cause)
    raw.warnings.append(f"{lines.place(lines.number)}: {cause}")


def _label(line: str, sections: list[str]) -> str:
    """The section that the comment on a closing line says is next, if it names one that we know."""
    said = line.lower().partition("begin ")[2].strip().removeprefix("system ")
    known = *sections, layouts.FIXED_SHUNT, layouts.SWITCH
    return next((section for section in known if said.startswith(f"{section.lower()} data")), "")


def _read_record(lines: Lines, line: str, section: str, parts: list[_Rows]) -> None:
    first, row = lines.number, parts[0].add(line)
    has_two_windings = section == layouts.TRANSFORMER and row[2] == 0
    for part in parts[1 : -1 if has_two_windings else None]:
        following = lines.take(skip_blank=False)
        if following is None or ends_data(following) or (ends_section(following) and "end" in following.lower()):
            raise lines.error(first, f"{section} data: this record lacks some of its lines; is the file cut short?")
        part.add(following)
