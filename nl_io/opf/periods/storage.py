"""Stores of energy, as in PowerModels' mpc.storage. Power is per unit, and energy in per unit hours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nl_io.arrays import Integers, Mask, Vector
from nl_io.opf.case import Case
from nl_io.opf.forms import Formulation
from nl_io.opf.network import Network, in_service
from nl_io.writer import Expression


@dataclass(frozen=True)
class Stores:
    number: Integers
    """The row in mpc.storage, from 1."""
    bus_number: Integers
    energy: Vector
    """Before the first period."""
    energy_rating: Vector
    charge_rating: Vector
    discharge_rating: Vector
    thermal_rating: Vector
    charge_efficiency: Vector
    discharge_efficiency: Vector
    q_limits: tuple[Vector, Vector]
    r: Vector
    x: Vector
    p_loss: Vector
    q_loss: Vector

    def places(self, network: Network) -> tuple[Mask, Integers]:
        """Which stores are at a bus of this network, and the positions of their buses."""
        numbers = network.buses.number
        attached, order = np.isin(self.bus_number, numbers), np.argsort(numbers)
        return attached, order[np.searchsorted(numbers[order], self.bus_number[attached])]


class StoreState(NamedTuple):
    """The stores in one period."""

    charge: Expression
    discharge: Expression
    energy: Expression
    """At the period's end."""
    reactive: Expression | None
    """What each draws from its bus."""
    losses: Expression
    """What each draws and does not store."""


def stores_of(case: Case) -> Stores:
    """Those in service."""
    table, base = case.storage.where(case.storage["status"] > 0), case.base_mva
    table.refuse(~np.isin(table["bus"], case.bus["bus_i"]), "bus {} is not in mpc.bus", table["bus"])
    table = table.where(np.isin(table["bus"], in_service(case.bus)["bus_i"]))
    ratings = {f"{kind}_rating": table.limit(f"{kind}_rating") for kind in ("energy", "charge", "discharge", "thermal")}
    for name, values in (ratings | {"r": table["r"]}).items():
        table.refuse(values < 0, f"{name} is {{}}, and must not be negative", values)
    efficiencies = {name: table[name] for name in ("charge_efficiency", "discharge_efficiency")}
    for name, share in efficiencies.items():
        table.refuse((share <= 0) | (share > 1), f"{name} is {{}}, and must be a share above 0 and at most 1", share)
    energy, most = table["energy"], ratings["energy_rating"]
    table.refuse(
        (energy < 0) | (energy > most), "energy is {}, and must lie from 0 to energy_rating = {}", energy, most
    )
    q_min, q_max = table.interval("qmin", "qmax")
    return Stores(
        number=table.rows + 1,
        bus_number=table["bus"].astype(np.int64),
        energy=energy / base,
        **{name: rating / base for name, rating in ratings.items()},
        **efficiencies,
        q_limits=(q_min / base, q_max / base),
        r=table["r"],
        x=table["x"],
        p_loss=table["p_loss"] / base,
        q_loss=table["q_loss"] / base,
    )


def add_stores(
    stores: Stores, network: Network, state: Formulation, before: Expression, hours: float, least: Vector | float
) -> StoreState:
    """Add one period, from the energy before it to at least `least`. A store whose bus has left the network rests."""
    model, number, zeros = state.model, stores.number, np.zeros(len(stores.number))
    attached, bus = stores.places(network)

    def power(name: str, lower: Vector, upper: Vector) -> Expression:
        return model.variables(name, number, zeros, np.where(attached, lower, 0.0), np.where(attached, upper, 0.0))

    charge, discharge = power("charge", zeros, stores.charge_rating), power("discharge", zeros, stores.discharge_rating)
    energy = model.variables("energy", number, stores.energy, least, stores.energy_rating)
    stored = charge * stores.charge_efficiency - discharge * (1 / stores.discharge_efficiency)
    model.rows("energy_balance", number, energy - before - stored * hours, 0.0, 0.0)

    ps, qs = power("ps", -stores.thermal_rating, stores.thermal_rating), None
    model.add(state.real.balance_rows[bus], -ps[attached])
    unexplained = (ps - charge + discharge - stores.p_loss)[attached]
    if state.reactive and state.vm_squared is not None:
        qs = power("qs", *stores.q_limits)
        model.add(state.reactive.balance_rows[bus], -qs[attached])
        apparent, rated = ps**2 + qs**2, attached & np.isfinite(stores.thermal_rating)
        model.rows("store_rating", number[rated], apparent[rated], upper=stores.thermal_rating[rated] ** 2)
        current = apparent[attached] * state.vm_squared[bus] ** -1  # its square
        unexplained -= current * stores.r[attached]
        inner = (qs - stores.q_loss)[attached] - current * stores.x[attached]
        model.rows("store_q", number[attached], inner, *(limit[attached] for limit in stores.q_limits))
    model.rows("store_p", number[attached], unexplained, 0.0, 0.0)
    return StoreState(charge, discharge, energy, qs, ps - stored)
