"""The remedies of one state of a network, applied to each state of a model that has many."""

from collections.abc import Callable
from dataclasses import replace

from nl_io.arrays import Vector
from nl_io.opf.forms import Builder, Formulation
from nl_io.opf.network import Network
from nl_io.opf.power_flow import add_losses
from nl_io.opf.remedies import Remedy
from nl_io.text import counted
from nl_io.writer import Model

Ease = Callable[[Network, Builder], Remedy | None]
"""One of the functions in `remedies`."""

_MOST_TOLD = 3
_PRICE_OF_LOSSES = 1e-3
"""Against 1 for each MW that gives way."""


class EasedStates:
    """Gathers what gives way in each state. `noun` is what a state is called, for a count of those not told of."""

    def __init__(self, model: Model, ease: Ease, noun: str) -> None:
        self._model, self._ease, self._noun = model, ease, noun
        self._states: list[tuple[str, Callable[[Vector], str]]] = []

    def add(self, place: str, network: Network, add_state: Callable[[Network], Formulation]) -> Formulation:
        """Add the state to the model, eased if the remedy applies to it."""
        built: list[Formulation] = []

        def build(network: Network, _: str) -> Formulation:
            built.append(add_state(network))
            return built[0]

        if remedy := self._ease(network, build):
            self._states.append((place, remedy.describe))
        return steadied(built[0] if built else add_state(network), network)

    def remedy(self) -> Remedy | None:
        return Remedy(self._model, self._describe) if self._states else None

    def _describe(self, x: Vector) -> str:
        lines = [f"{line}, {place}" for place, describe in self._states if (line := describe(x))]
        if (others := len(lines) - _MOST_TOLD) > 0:
            lines[_MOST_TOLD:] = [f"and the like for {counted(others, f'more {self._noun}')}"]
        return "; ".join(lines)


def steadied(state: Formulation, network: Network) -> Formulation:
    """Put a slight price on losses. Most states need no remedy, and with nothing to minimise an AC solve wanders."""
    if state.reactive:
        add_losses(state, network.base_mva * _PRICE_OF_LOSSES)
    return state


def without_costs(network: Network) -> Network:
    generators = replace(network.generators, p_costs=None, q_costs=None)
    return replace(network, generators=generators, dclines=replace(network.dclines, costs=None))
