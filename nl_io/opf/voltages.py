"""Three ways to write the complex bus voltages V, and the limits on them.

Flows are linear in |V|² and in W = V_from conj(V_to) exp(-i shift), so that is all that the AC model asks for.
"""

from typing import Protocol

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.network import Network
from nl_io.opf.slopes import Slopes, Solution, of_bounds, of_rows
from nl_io.opf.start import start_angles, start_magnitudes
from nl_io.writer import Expression, Model, cos


class Voltages(Protocol):
    squared: Expression
    """|V|² at each bus."""
    size: Expression
    """Whichever of |V| and |V|² is simpler."""
    magnitude_slopes: Slopes
    angle_slopes: Slopes
    """Those of the limits on each branch's angle difference."""

    def product(self, a: Vector, b: Vector) -> Expression:
        """a Re W + b Im W on each branch, where W is the product of its two ends' voltages, as defined above."""

    def values(self, x: Vector) -> tuple[Vector, Vector]:
        """The magnitude and the angle of each bus's voltage, at the point x of the model."""


def angle_variables(model: Model, network: Network, start: Vector) -> Expression:
    buses = network.buses
    angle, play = buses.reference_angle, np.where(buses.is_reference, 0.0, np.inf)
    return model.variables("va", buses.number, start, angle - play, angle + play)


class Polar:
    """Each voltage as a magnitude vm and an angle va, in radians: V = vm exp(i va)."""

    def __init__(self, model: Model, network: Network) -> None:
        buses, branches = network.buses, network.branches
        self._va = angle_variables(model, network, start_angles(network))
        self._vm = model.variables("vm", buses.number, start_magnitudes(network), *buses.vm_limits)
        difference = self._va[branches.from_bus] - self._va[branches.to_bus]
        lower, upper = branches.angle_limits
        limited = np.isfinite(lower) | np.isfinite(upper)
        rows = model.rows("angle", branches.number[limited], difference[limited], lower[limited], upper[limited])
        self.magnitude_slopes, self.angle_slopes = of_bounds(self._vm), of_rows(rows, limited)
        self.squared, self.size = self._vm**2, self._vm
        self._magnitude = self._vm[branches.from_bus] * self._vm[branches.to_bus]
        self._angle = difference - branches.shift

    def product(self, a: Vector, b: Vector) -> Expression:
        """One cosine does the work of a cos δ + b sin δ."""
        return self._magnitude * cos(self._angle - np.arctan2(b, a)) * np.hypot(a, b)

    def values(self, x: Vector) -> tuple[Vector, Vector]:
        return self._vm.value(x), self._va.value(x)


class Approximate(Polar):
    """Polar, with cos δ ≈ 1 − δ²/2 and sin δ ≈ δ − δ³/6 for the angle δ of W."""

    def product(self, a: Vector, b: Vector) -> Expression:
        delta = self._angle
        return self._magnitude * ((delta**2 * -0.5 + 1.0) * a + (delta - delta**3 * (1 / 6)) * b)


class Cartesian:
    """Each voltage as a real part vr and an imaginary part vi: V = vr + i vi."""

    def __init__(self, model: Model, network: Network) -> None:
        buses, branches = network.buses, network.branches
        lower, upper = buses.vm_limits
        start = start_magnitudes(network) * np.exp(1j * start_angles(network))
        self._vr = vr = model.variables("vr", buses.number, start.real)
        self._vi = vi = model.variables("vi", buses.number, start.imag)
        self.squared = self.size = vr**2 + vi**2
        rows = model.rows("vm_squared", buses.number, self.squared, lower**2, upper**2)
        self.magnitude_slopes: Slopes = lambda solution: 2 * self.values(solution.x)[0] * solution.y[rows]

        held, cosine, sine = buses.is_reference, np.cos(buses.reference_angle), np.sin(buses.reference_angle)
        model.rows("reference", buses.number[held], (vi * cosine - vr * sine)[held], 0.0, 0.0)
        model.rows("reference_side", buses.number[held], (vr * cosine + vi * sine)[held], lower=0.0)

        i, j = branches.from_bus, branches.to_bus
        self._real, self._imaginary = vr[i] * vr[j] + vi[i] * vi[j], vi[i] * vr[j] - vr[i] * vi[j]
        self._shift = branches.shift
        self.angle_slopes = self._limit_angles(model, network)

    def product(self, a: Vector, b: Vector) -> Expression:
        return self._along(self._shift + np.arctan2(b, a)) * np.hypot(a, b)

    def values(self, x: Vector) -> tuple[Vector, Vector]:
        vr, vi = self._vr.value(x), self._vi.value(x)
        return np.hypot(vr, vi), np.arctan2(vi, vr)

    def _along(self, angle: Vector) -> Expression:
        """The component of V_from conj(V_to) in the direction of this angle."""
        return self._real * np.cos(angle) + self._imaginary * np.sin(angle)

    def _limit_angles(self, model: Model, network: Network) -> Slopes:
        """A sector of less than 180° lies between two half-planes. A wider one bounds the cosine from its middle."""
        branches = network.branches
        lower, upper = np.clip(branches.angle_limits, -np.pi, np.pi)
        half = (upper - lower) / 2
        narrow = half < np.pi / 2
        wide = ~narrow & (half < np.pi)
        magnitude = (self.squared[branches.from_bus] * self.squared[branches.to_bus]) ** 0.5
        limits = []
        for name, which, direction, least in (
            ("angle_min", narrow, lower + np.pi / 2, 0.0),
            ("angle_max", narrow, upper - np.pi / 2, 0.0),
            ("angle", wide, lower + half, np.cos(half)),
        ):
            rows = model.rows(name, branches.number[which], (self._along(direction) - magnitude * least)[which], 0.0)
            limits.append((of_rows(rows, which), self._along(direction - np.pi / 2)))

        def slopes(solution: Solution) -> Vector:
            """Each row's dual, times the row's derivative in the angle difference."""
            return np.asarray(sum(duals(solution) * turning.value(solution.x) for duals, turning in limits))

        return slopes
