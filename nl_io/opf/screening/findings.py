"""What a screening keeps of a power flow: a few figures, and the limits that it violates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.csv_tables import DECIMALS
from nl_io.opf.network import Complex, Network, ratings
from nl_io.opf.screening.equations import Balance, voltages_at
from nl_io.opf.screening.setpoints import Held, Setpoints

_MARGIN = 1e-4
"""An optimum lies on its limits. So one is violated only beyond this share of a rating, or else this much per unit."""
_AMPLE = 1e5
"""Per unit, in place of no limit."""

_Sharing = Callable[[Vector], Vector]
"""From the power that each bus lacks to the output of each source. That of a unit that is out is NaN."""


class _Limits(NamedTuple):
    """Every limit of a network, each as an upper one on the quantity times `sign`."""

    element: Any
    number: Integers
    name: Any
    sign: Vector
    unit: Vector
    allowed: Vector


class Findings:
    """`rating` is A, B or C."""

    def __init__(self, setpoints: Setpoints, rating: str) -> None:
        self._network = network = setpoints.network
        self._setpoints, self._ratings = setpoints, ratings(network, rating)
        self._unrated = np.flatnonzero(np.isinf(self._ratings))
        self._limits = _limits(network, rating)
        margins = np.full(len(self._limits.allowed), _MARGIN)
        margins[: len(self._ratings)] *= self._ratings
        self._thresholds = self._limits.sign * self._limits.allowed + margins
        lines = network.dclines
        self._p_limits = np.array(network.generators.p_limits)
        self._q_limits = np.hstack([network.generators.q_limits, lines.q_from_limits, lines.q_to_limits])
        self._latest: tuple[Held, _Sharing, _Sharing] | None = None

    def of(self, balance: Balance, x: Vector) -> dict[str, Any]:
        network, base, voltages = self._network, self._network.base_mva, voltages_at(x)
        at_from, at_to = balance.admittances.flows(voltages)
        at_from[balance.out] = at_to[balance.out] = 0.0
        apparent, vm = np.maximum(np.abs(at_from), np.abs(at_to)), np.abs(x[1::2])
        loading = apparent / self._ratings
        loading[self._unrated] = loading[balance.out] = -1.0
        worst, lowest = int(loading.argmax()) if loading.max(initial=-1.0) >= 0 else None, int(vm.argmin())
        p, q = self._outputs(balance, voltages)
        values = np.concatenate([apparent, vm, vm, p, p, q, q])
        violated = np.flatnonzero(self._limits.sign * values > self._thresholds)
        return {
            "worst_loading_pct": None if worst is None else _rounded(100 * loading[worst]),
            "worst_branch": None if worst is None else int(network.branches.number[worst]),
            "overloads": int(np.searchsorted(violated, len(apparent))),
            "lowest_vm_pu": _rounded(vm[lowest]),
            "lowest_bus": int(network.buses.number[lowest]),
            "highest_vm_pu": _rounded(vm.max()),
            "losses_mw": _rounded((at_from.real.sum() + at_to.real.sum()) * base),
            "slack_mw": _rounded(p[balance.held.is_on & balance.held.angle[network.generators.bus]].sum() * base),
            "violations": self._table(violated, values),
        }

    def _table(self, violated: Integers, values: Vector) -> dict[str, list[Any]]:
        """A list under each heading."""
        element, number, name, _, unit, allowed = (column[violated] for column in self._limits)
        value, allowed = np.round([values[violated] * unit, allowed * unit], DECIMALS) + 0.0
        columns = {"element": element, "number": number, "limit": name, "value": value, "allowed": allowed}
        return {heading: column.tolist() for heading, column in columns.items()}

    def _outputs(self, balance: Balance, voltages: Complex) -> tuple[Vector, Vector]:
        """P of each generator, and Q of each source."""
        held, bus, given = balance.held, self._setpoints.bus, self._setpoints.dispatch.power
        if self._latest is None or self._latest[0] is not held:
            units, live = slice(len(held.is_on)), self._setpoints.live(held.is_on)
            real = _sharing(given.real[units], bus[units], held.is_on, held.angle, self._p_limits)
            self._latest = held, real, _sharing(given.imag, bus, live, held.magnitude, self._q_limits)
        lacking = balance.injections(voltages) - held.power
        return self._latest[1](lacking.real), self._latest[2](lacking.imag)


def _sharing(given: Vector, buses: Integers, is_on: Mask, is_free: Mask, limits: Vector) -> _Sharing:
    """The sources at a free bus stand at one share of their ranges, so none passes a limit unless all must."""
    which = is_on & is_free[buses]
    bus, (lower, upper) = buses[which], np.clip(limits[:, which], -_AMPLE, _AMPLE)

    def at_bus(values: Vector) -> Vector:
        return np.asarray(np.bincount(bus, values)[bus], np.float64)

    weight = np.where(at_bus(upper - lower) > 0, upper - lower, 1.0)
    outputs, shares = np.where(is_on, given, np.nan), np.zeros(len(given))
    shares[which] = weight / at_bus(weight)
    outputs[which] = lower + at_bus(given[which] - lower) * shares[which]
    return lambda lacking: outputs + shares * lacking[buses]


def _limits(network: Network, rating: str) -> _Limits:
    """Ratings, and then the lower and the upper limits on vm, on P and on Q."""
    buses, generators, lines, base = network.buses, network.generators, network.dclines, network.base_mva
    stated = network.case.branch.where(network.branches.number - 1)
    rating_names = np.full(len(stated), "rateA", object)
    for letter in "BC"[: "ABC".index(rating)]:
        rating_names[stated.limit(f"rate{letter}") != 0] = f"rate{letter}"
    groups: list[tuple[str, Integers, Any, float, float, Vector]] = [
        ("branch", network.branches.number, rating_names, 1.0, base, ratings(network, rating))
    ]
    for unit, kinds in (
        (1.0, [("bus", buses.number, "V{}", buses.vm_limits)]),
        (base, [("generator", generators.number, "P{}", generators.p_limits)]),
        (
            base,
            [
                ("generator", generators.number, "Q{}", generators.q_limits),
                ("dcline", lines.number, "Q{}F", lines.q_from_limits),
                ("dcline", lines.number, "Q{}T", lines.q_to_limits),
            ],
        ),
    ):
        for side, (word, sign) in enumerate([("min", -1.0), ("max", 1.0)]):
            groups += [
                (kind, numbers, name.format(word), sign, unit, pair[side]) for kind, numbers, name, pair in kinds
            ]
    types = object, np.int64, object, np.float64, np.float64, np.float64
    return _Limits._make(
        np.concatenate([np.full(len(group[1]), group[k], kind) for group in groups]) for k, kind in enumerate(types)
    )


def _rounded(value: float) -> float:
    return round(float(value), DECIMALS) + 0.0
