"""The two ways in which a model can fail: in reading, and in evaluation."""

from collections.abc import Callable
from typing import Self

from nl_io.text import printable


class NlError(ValueError):
    """A .nl file is damaged, or asks for what we do not support. The message is one line."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))

    @classmethod
    def at(cls, name: str, binary: bool, place: int, cause: str) -> Self:
        """An error at a line of a text file, or at a byte of a binary one."""
        return cls(f"{name}: {'byte' if binary else 'line'} {place}: {cause}")


class EvaluationError(ArithmeticError):
    """A value or a derivative is not finite at the given point. The problem remains usable.

    Line searches meet these routinely and drop them, so the text is worked out only when it is asked for.
    """

    def __init__(self, text: str | Callable[[], str]) -> None:
        super().__init__()
        self._text = text

    def __str__(self) -> str:
        if not isinstance(self._text, str):
            self._text = self._text()
        return self._text

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (str(self),)
