"""Reading, changing and deleting parts of a matrix. Subscripts count from 1, and a lone one runs down the columns."""

import numpy as np

from nl_io.arrays import Integers
from nl_io.opf.matlab.values import MOST_NUMBERS, Allowance, Array, Refusal, size_text

Subscript = Array | None
"""None stands for a colon."""


def extents(array: Array, subscripts: int) -> tuple[int, ...]:
    """What `end` means in each subscript."""
    if subscripts not in (1, 2):
        raise Refusal("a matrix takes one subscript or two")
    return array.shape if subscripts == 2 else (array.size,)


def part(array: Array, subscripts: list[Subscript], allowance: Allowance) -> Array:
    places = _places(array, subscripts, allowance, within=True)
    if len(places) == 2:
        return array[np.ix_(*places)]
    entries, which = array.T.flat[places[0]], subscripts[0]
    if which is None:
        return entries[:, None]
    if 1 in array.shape and array.size != 1 and 1 in which.shape:
        return entries[None] if len(array) == 1 else entries[:, None]
    if which.dtype == bool:
        return entries[None] if len(which) == 1 else entries[:, None]
    return entries.reshape(which.shape, order="F")


def changed(array: Array, subscripts: list[Subscript], new: Array, allowance: Allowance) -> Array:
    """The array itself, changed in place, unless it has to grow. It grows with zeros, and a logical one stays so."""
    places = _places(array, subscripts, allowance, within=len(subscripts) == 1)
    shape = [len(place) for place in places]
    fits = new.size == shape[0] if len(shape) == 1 else [n for n in new.shape if n != 1] == [n for n in shape if n != 1]
    if new.size != 1 and not fits and (new.size or all(shape)):
        raise Refusal(f"a {size_text(new)} matrix does not fit into {' by '.join(map(str, shape))} places")
    if not all(shape):
        return array
    if len(places) == 1:
        array.T.flat[places[0]] = new.flatten("F")
        return array
    needed = [max(int(place.max()) + 1, size) for place, size in zip(places, array.shape, strict=True)]
    if tuple(needed) != array.shape:
        allowance.spend(*needed)
        array = np.pad(array, [(0, wanted - size) for wanted, size in zip(needed, array.shape, strict=True)])
    array[np.ix_(*places)] = new if new.size == 1 else new.reshape(shape).copy()
    return array


def without(array: Array, subscripts: list[Subscript], allowance: Allowance) -> Array:
    """What `array(subscripts) = []` leaves."""
    if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
        raise Refusal("only whole rows or columns can be deleted, as in (3, :) = []")
    axis = 0 if subscripts[1] is None else 1
    allowance.spend(array.size)
    return np.delete(array, _places(array, subscripts, allowance, within=True)[axis], axis)


def _places(array: Array, subscripts: list[Subscript], allowance: Allowance, within: bool) -> list[Integers]:
    places = []
    for subscript, extent in zip(subscripts, extents(array, len(subscripts)), strict=True):
        allowance.spend(extent if subscript is None else subscript.size)
        if subscript is None:
            numbers = np.arange(1, extent + 1)
        else:
            numbers = np.flatnonzero(subscript.T) + 1 if subscript.dtype == bool else subscript.ravel("F")
        last = extent if within else MOST_NUMBERS
        if (wrong := ~((numbers >= 1) & (numbers <= last) & (numbers == np.floor(numbers)))).any():
            raise Refusal(f"the subscript {numbers[wrong][0]:g} is not a whole number from 1 to {last}")
        places.append(numbers.astype(np.int64) - 1)
    allowance.spend(*map(len, places))
    return places
