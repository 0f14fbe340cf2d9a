"""The balance of power at each bus, as a square system.

The unknowns are each bus's angle and then its magnitude, and the rows its real and then its reactive mismatch. Where
a bus holds an unknown, that row only keeps it from moving. So every outage has the size and the pattern of the intact
network, and differs from it in a few rows.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.forms import pi_section
from nl_io.opf.network import Branches, Complex, Network, shunts_of
from nl_io.opf.screening.setpoints import Held

_HOLD = 1e12
"""The only entry in the row of a held unknown. It outweighs the rest of its column, and so is taken as the pivot."""


class Admittances:
    """The current that leaves a bus is a sum of terms, each an admittance times the voltage of a source bus.

    A branch gives four terms and a shunt one. They are kept apart, so that a branch's can be switched off.
    """

    def __init__(self, network: Network) -> None:
        self.branches = branches = network.branches
        self.count = count = len(network.buses.number)
        f, t, each = branches.from_bus, branches.to_bus, np.arange(count)
        self.two_ports = _two_ports(branches)
        bus = np.concatenate([f, f, t, t, each])
        order = np.argsort(bus, kind="stable")
        self.bus, self.source = bus[order], np.concatenate([f, t, f, t, each])[order]
        (ff, ft, tf, tt), (at_from, at_to) = self.two_ports, branches.end_shunts
        lasting = network.buses.shunt - shunts_of(branches, np.arange(len(f)), count)
        self.values = np.concatenate([ff + at_from, ft, tf, tt + at_to, lasting])[order]
        self.of_branch = np.argsort(order)[: 4 * len(f)].reshape(4, len(f))
        self._pattern = self.source.astype(np.int32), np.searchsorted(self.bus, np.arange(count + 1)).astype(np.int32)

    def matrix(self, values: Complex) -> csr_array:
        return csr_array((values, *self._pattern), (self.count, self.count))

    def flows(self, voltages: Complex) -> tuple[Complex, Complex]:
        """The power that enters each branch at either end, without the shunts there."""
        at_from, at_to = voltages[self.branches.from_bus], voltages[self.branches.to_bus]
        ff, ft, tf, tt = self.two_ports
        return at_from * np.conj(ff * at_from + ft * at_to), at_to * np.conj(tf * at_from + tt * at_to)

    def entries(self, terms: Integers | slice) -> tuple[Integers, Integers]:
        """The row and the column of each derivative that `Balance` finds for these terms."""
        own, other = 2 * self.bus[terms], 2 * self.source[terms]
        return np.tile(_pairs(own, own + 1), 4), np.repeat(np.concatenate([own, other, own + 1, other + 1]), 2)

    @cached_property
    def jacobian_pattern(self) -> tuple[Integers, Integers, Integers, Integers]:
        """The place of each of those entries; the row of each place; the start of each column; the diagonal."""
        size, (rows, columns) = 2 * self.count, self.entries(slice(None))
        keys, places = np.unique(columns * size + rows, return_inverse=True)
        each = np.arange(size + 1)
        return places, keys % size, np.searchsorted(keys, each * size), np.searchsorted(keys, each[:-1] * (size + 1))


class Balance:
    """The system with some branches out. They are given by their positions among those in service."""

    def __init__(self, admittances: Admittances, held: Held, out: Integers) -> None:
        self.admittances, self.held, self.out = admittances, held, out
        self._values = admittances.values.copy()
        self._values[admittances.of_branch[:, out]] = 0.0
        self._matrix = admittances.matrix(self._values)
        self._is_held: Mask = np.column_stack([held.angle, held.magnitude]).ravel()
        self._held_rows = np.flatnonzero(self._is_held)

    def injections(self, voltages: Complex) -> Complex:
        """The power that each bus sends into its branches and its shunt."""
        return np.asarray(voltages * np.conj(self._matrix @ voltages))

    def residual(self, x: Vector) -> Vector:
        mismatch = (self.injections(voltages_at(x)) - self.held.power).view(np.float64)
        mismatch[self._held_rows] = 0.0
        return mismatch

    def jacobian(self, x: Vector) -> csc_array:
        places, rows, starts, diagonal = self.admittances.jacobian_pattern
        values = np.bincount(places, self._slopes(x, slice(None)), len(rows))
        values[self._is_held[rows]] = 0.0
        values[diagonal[self._held_rows]] = _HOLD
        return csc_array((values, rows.astype(np.int32), starts.astype(np.int32)), (len(x), len(x)))

    def jacobian_rows(self, x: Vector, rows: Integers) -> Vector:
        """These rows, dense. They are in rising order, and none is held."""
        is_wanted = np.zeros(self.admittances.count, bool)
        is_wanted[rows // 2] = True
        terms = np.flatnonzero(is_wanted[self.admittances.bus])
        of_entries, columns = self.admittances.entries(terms)
        place = np.minimum(np.searchsorted(rows, of_entries), len(rows) - 1)
        slopes = self._slopes(x, terms) * (rows[place] == of_entries)
        return np.bincount(place * len(x) + columns, slopes, len(rows) * len(x)).astype(float).reshape(-1, len(x))

    def rows_unlike(self, intact: "Balance") -> Integers:
        """Those in which the Jacobians differ. An outage can set an unknown free, but never holds one."""
        differs, branches = (intact._is_held & ~self._is_held).reshape(-1, 2), self.admittances.branches
        differs[branches.from_bus[self.out]] = differs[branches.to_bus[self.out]] = True
        return np.flatnonzero(differs.ravel() & ~self._is_held)

    def _slopes(self, x: Vector, terms: Integers | slice) -> Vector:
        """A term's power is s = conj(y) vm_own vm_other exp(i (va_own − va_other))."""
        own, other, (va, vm) = self.admittances.bus[terms], self.admittances.source[terms], x.reshape(-1, 2).T
        unit = np.conj(self._values[terms]) * np.exp(1j * (va[own] - va[other]))
        turned = 1j * unit * vm[own] * vm[other]
        return np.concatenate([turned, -turned, unit * vm[other], unit * vm[own]]).view(np.float64)


def _two_ports(branches: Branches) -> Complex:
    """Four rows: each branch's admittances from-from, from-to, to-from and to-to."""
    own, mutual = pi_section(branches)
    turn = np.exp(1j * branches.shift)
    return np.array([own / branches.tap**2, -mutual * turn, -mutual / turn, own])


def point_of(va: Vector, vm: Vector) -> Vector:
    return np.column_stack([va, vm]).ravel()


def voltages_at(x: Vector) -> Complex:
    voltages = np.empty(len(x) // 2, np.complex128)
    voltages.real, voltages.imag = x[1::2] * np.cos(x[::2]), x[1::2] * np.sin(x[::2])
    return voltages


def _pairs(first: Integers, second: Integers) -> Integers:
    return np.column_stack([first, second]).ravel()
