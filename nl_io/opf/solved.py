"""A solution in physical units. A value is NaN where the form has none, or where the duals are unknown."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.forms import Formulation, Power
from nl_io.opf.network import Network
from nl_io.opf.slopes import Solution
from nl_io.writer import Expression


class ShadowPrices(NamedTuple):
    """The fall in the objective for each unit by which a limit is eased."""

    lower: Vector
    upper: Vector


class Added(NamedTuple):
    """What the states after outages add to the intact state's prices, in the same order and units."""

    prices: tuple[Vector, Vector]
    shadow_prices: dict[str, ShadowPrices]
    rating_prices: Vector


class Solved(NamedTuple):
    network: Network
    formulation: Formulation
    solution: Solution
    objective: float
    added: Added | None = None

    @property
    def has_duals(self) -> bool:
        return not np.isnan(self.solution.z).any()

    def voltages(self) -> tuple[Vector, Vector]:
        """Per unit, and in degrees."""
        vm, va = self.formulation.voltages(self.solution.x)
        return vm, np.degrees(va)

    def power(self, quantity: Callable[[Power], Expression]) -> tuple[Vector, Vector]:
        """In MW and in MVAr."""
        return self._both(lambda power: quantity(power).value(self.solution.x) * self.network.base_mva)

    def prices(self) -> tuple[Vector, Vector]:
        """The rise in the objective for one more MW, and for one more MVAr, of load at each bus."""
        real, reactive = self._both(lambda power: self.solution.y[power.balance_rows] / self.network.base_mva)
        return (real + self.added.prices[0], reactive + self.added.prices[1]) if self.added else (real, reactive)

    def shadow_prices(self, limit: str) -> ShadowPrices:
        """Those of a key of `Formulation.slopes`: per p.u. of voltage, per degree, or per MW, MVAr or MVA."""
        network = self.network
        unit = {"vm": 1.0, "angle": np.pi / 180}.get(limit, 1 / network.base_mva)
        slopes = self.formulation.slopes[limit](self.solution) * (unit if self.has_duals else np.nan)
        lower, upper = network.dclines.p_limit_slopes if limit == "dc_p" else (1.0, 1.0)
        own = ShadowPrices(np.maximum(slopes, 0.0) * lower, np.maximum(-slopes, 0.0) * upper)
        more = self.added.shadow_prices.get(limit) if self.added else None
        return ShadowPrices(own.lower + more.lower, own.upper + more.upper) if more else own

    def rating_prices(self) -> Vector:
        """One rating limits both ends of a branch."""
        both = self.shadow_prices("rating_from").upper + self.shadow_prices("rating_to").upper
        more = self.added.rating_prices if self.added else np.zeros(len(both))
        return np.where(np.isfinite(self.network.branches.rating) | (more > 0), both + more, np.nan)

    def _both(self, quantity: Callable[[Power], Vector]) -> tuple[Vector, Vector]:
        real, reactive = quantity(self.formulation.real), self.formulation.reactive
        return real, quantity(reactive) if reactive else np.full(len(real), np.nan)
