"""The kinds of option: how each is declared, parsed and checked."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Generic, Self, TypeVar, overload

T = TypeVar("T")


class OptionError(ValueError):
    """An unknown option or a bad value. The message is one line, ready for the user."""


class _Automatic(float):
    def __repr__(self) -> str:
        return "auto"


AUTOMATIC: float = _Automatic(0.0)
"""A default that the method works out from the problem. It counts as zero and is listed as `auto`."""


def _suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message that points to the nearest known word, if one is near."""
    from difflib import get_close_matches

    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def unknown_option(name: str, known: list[str]) -> OptionError:
    return OptionError(f"unknown option {name!r}{_suggestion(name, known)}")


class Option(Generic[T]):
    """One option. Read from an `Options`, it gives the user's value or else the default of the chosen method.

    `used_by` names the methods that read it (empty: all). `by_method` overrides the default for some of them.
    `follows` names an option whose value it takes when only that one is given.
    """

    accepts: str
    """The allowed values, in words."""
    words: tuple[str, ...] = ()

    def __init__(
        self,
        default: T,
        summary: str,
        *,
        used_by: tuple[str, ...] = (),
        by_method: Mapping[str, T] | None = None,
        follows: str = "",
    ) -> None:
        self.default, self.summary, self.used_by, self.follows = default, summary, used_by, follows
        self.by_method = by_method or {}

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: object, owner: type) -> T: ...
    def __get__(self, record: Any, owner: type) -> Self | T:
        if record is None:
            return self
        value: T | None = record.given.get(self.name, record.given.get(self.follows))
        if value is None:
            value = self.by_method.get(record.method, self.default) if self.by_method else self.default
        vars(record)[self.name] = value  # the record cannot change, and loops read it often
        return value

    def convert(self, value: object) -> T | None:
        """The value in this option's type, from that type or from text; None if it is not allowed."""
        raise NotImplementedError

    def parse(self, value: object) -> T:
        """Like `convert`, but a bad value raises OptionError."""
        if (converted := self.convert(value)) is None:
            hint = _suggestion(str(value), self.words)
            raise OptionError(f"bad value {value!r} for {self.name}: expected {self.accepts}{hint}")
        return converted


def _number(value: object) -> float:
    """A number from a number or its text, Fortran's 1d-8 included; NaN from anything else."""
    try:
        return float(value) if isinstance(value, numbers.Real) else float(str(value).lower().replace("d", "e"))
    except (ValueError, OverflowError):
        return math.nan


class Real(Option[float]):
    """A number that passes a test, which `accepts` puts into words."""

    def __init__(self, accepts: str, allows: Callable[[float], bool], default: float, summary: str, **scope: Any):
        super().__init__(default, summary, **scope)
        self.accepts, self.allows = accepts, allows

    def convert(self, value: object) -> float | None:
        return number if self.allows(number := _number(value)) else None


Positive = partial(Real, "a finite number above 0", lambda number: 0 < number < math.inf)
NonNegative = partial(Real, "a finite number, 0 or more", lambda number: 0 <= number < math.inf)
Limit = partial(Real, "a number above 0, or inf", lambda number: number > 0)
Fraction = partial(Real, "a number strictly between 0 and 1", lambda number: 0 < number < 1)
Share = partial(Real, "a number above 0, at most 1", lambda number: 0 < number <= 1)


class Count(Option[int]):
    def __init__(self, default: int, summary: str, *, most: float = math.inf, **scope: Any) -> None:
        super().__init__(default, summary, **scope)
        self.most = most
        self.accepts = "a whole number, 0 or more" if most == math.inf else f"a whole number from 0 to {most}"

    def convert(self, value: object) -> int | None:
        number = _number(value)
        return int(number) if number.is_integer() and 0 <= number <= self.most else None


class Switch(Option[bool]):
    accepts = "0 or 1"

    def convert(self, value: object) -> bool | None:
        word = str(value).lower().removesuffix(".0")
        return True if word in ("1", "true", "yes", "on") else False if word in ("0", "false", "no", "off") else None


class Choice(Option[str]):
    """One of some words, of which the first is the default."""

    def __init__(self, words: tuple[str, ...], summary: str, **scope: Any) -> None:
        super().__init__(words[0], summary, **scope)
        self.words, self.accepts = words, "one of " + ", ".join(words)

    def convert(self, value: object) -> str | None:
        return word if (word := str(value).lower()) in self.words else None


class FileName(Option[str]):
    accepts = "a file name"

    def convert(self, value: object) -> str | None:
        return str(value) or None
