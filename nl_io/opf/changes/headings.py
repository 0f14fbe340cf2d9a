"""What the heading of a column of numbers means."""

import re
from typing import NamedTuple

from nl_io.opf.case import Case

_LOADS = {"p": "Pd", "pd": "Pd", "mw": "Pd", "q": "Qd", "qd": "Qd", "mvar": "Qd"}
_FILLERS = {"bus", "load", "at"}
_SHARE = r"(?: (?:%|percent|pu|p u))?"
_FACTOR = re.compile(rf"(?:load )?factor{_SHARE}")
_QUANTITIES = {
    "gen": {
        "Pmax": r"p ?max(?: mw)?",
        "Pmin": r"p ?min(?: mw)?",
        "status": "status",
        "cost factor": rf"cost ?factor{_SHARE}",
        "price": r"price(?:(?: [$€£]| usd| eur)?(?: per)? mwh)?",
    },
    "branch": {"status": "status"},
    "area": {"MW": r"(?:load |pd? )?mw|pd", "factor": _FACTOR.pattern},
}
"""For each kind of element, how its quantities may be written, with their units."""
_NUMBERED = {"gen": "gen(?:erator)?", "branch": "branch", "area": "area"}
_NAME = r"(?P<name>.+?)"
_HEADINGS = [
    (element, quantity, re.compile(form.format(which, f"(?:{words})")))
    for element, which in [
        *((element, rf"{word} ?(?P<number>[0-9]{{1,18}})") for element, word in _NUMBERED.items()),
        ("gen", _NAME),
    ]
    for quantity, words in _QUANTITIES[element].items()
    for form in ("{0} {1}", "{1} {0}")
]


class Target(NamedTuple):
    """What a column changes."""

    element: str
    """case, area, bus, gen or branch."""
    number: int
    """That of an area or a bus, or the row of a generator or a branch, from 1."""
    quantity: str


def bus_load(heading: str) -> Target | None:
    """A bus's number, with words that say MW or MVAr, such as P30, Qd_30 or `bus 30 (MVAr)`. With none it is MW."""
    words = re.findall(r"[0-9]{1,18}|[a-z]+|[^\s_()\[\]:/#-]", heading.lower())
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    quantities = {_LOADS.get(word) for word in words if word not in numbers and word not in _FILLERS}
    if len(numbers) != 1 or len(quantities) > 1 or (quantity := next(iter(quantities), "Pd")) is None:
        return None
    return Target("bus", int(numbers[0]), quantity)


def targets_of(heading: str, names: dict[str, list[int]]) -> list[Target]:
    """All that the heading of a series could mean. There are several if generators share a name."""
    text = plain(heading)
    if _FACTOR.fullmatch(text):
        return [Target("case", 0, "factor")]
    if load := bus_load(heading):
        return [load]
    for element, quantity, pattern in _HEADINGS:
        if found := pattern.fullmatch(text):
            numbers = names.get(found["name"], []) if found.lastgroup == "name" else [int(found["number"])]
            if numbers:
                return [Target(element, number, quantity) for number in numbers]
    return []


def generator_names(case: Case) -> dict[str, list[int]]:
    """The rows, from 1, that have each plain name."""
    names: dict[str, list[int]] = {}
    for number, name in enumerate(case.gen_names, start=1):
        names.setdefault(plain(name), []).append(number)
    return names


def plain(text: str) -> str:
    """In lower case, with one space for whatever parts two words."""
    return " ".join(re.findall(r"[^\s_()\[\]:/#.,-]+", text.lower()))
