"""The two ways in which a model can fail: in reading, and in evaluation."""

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
    """A value or a derivative is not finite at the given point. The problem remains usable."""
