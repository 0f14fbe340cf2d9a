"""Rows of numbers with named columns, and messages that name a row's line in its file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nl_io.arrays import Mask, Vector
from nl_io.opf.matlab import CaseError, Field
from nl_io.text import counted

LARGEST = 1e30
"""Products of a few numbers below this cannot overflow."""


@dataclass(frozen=True)
class Table:
    """Some rows of a table, which remember their places in the file."""

    source: Field
    columns: list[str]
    values: Vector
    rows: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Vector:
        """A column of finite numbers."""
        values = self._column(column)
        self.refuse(~(np.abs(values) < LARGEST), f"{column} is {{}}, which is out of range", values)
        return values

    def limit(self, column: str) -> Vector:
        """A column that may hold infinities."""
        values = self._column(column)
        self.refuse(np.isnan(values), f"{column} is NaN")
        return np.where(np.abs(values) < LARGEST, values, np.copysign(np.inf, values))

    def interval(self, low: str, high: str) -> tuple[Vector, Vector]:
        lower, upper = self.limit(low), self.limit(high)
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        self.refuse(empty, f"no value lies between {low} = {{}} and {high} = {{}}", lower, upper)
        return lower, upper

    def where(self, which: Mask | NDArray[np.int64]) -> "Table":
        return Table(self.source, self.columns, self.values[which], self.rows[which])

    def with_column(self, column: str, values: Vector) -> "Table":
        changed = self.values.copy()
        changed[:, self.columns.index(column)] = values
        return Table(self.source, self.columns, changed, self.rows)

    def remarks(self, odd: Mask, cause: str, *columns: Vector) -> list[str]:
        """A message about the first odd row, if there is one, with its entries of the columns in the braces."""
        if not odd.any():
            return []
        first = int(odd.argmax())
        return [self.source.message(cause.format(*(f"{c[first]:.15g}" for c in columns)), int(self.rows[first]))]

    def warnings(self, odd: Mask, cause: str, *columns: Vector) -> list[str]:
        """The same, with a count of the other odd rows."""
        others = int(odd.sum()) - 1
        return self.remarks(odd, cause + f" (and so in {counted(others, 'more row')})" * (others > 0), *columns)

    def refuse(self, wrong: Mask, cause: str, *columns: Vector) -> None:
        for message in self.remarks(wrong, cause, *columns):
            raise CaseError(message)

    def _column(self, column: str) -> Vector:
        return self.values[:, self.columns.index(column)]
