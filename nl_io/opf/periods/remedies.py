"""Models that ask how little must give way, and in which periods, for all of them to be feasible together."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.easing import Ease, EasedStates, steadied, without_costs
from nl_io.opf.forms import FORMS, Formulation
from nl_io.opf.periods.horizon import Horizon
from nl_io.opf.periods.model import carry_energy, limit_ramps
from nl_io.opf.periods.ramps import ramps_between
from nl_io.opf.remedies import Remedy, largest, minimised
from nl_io.text import listed
from nl_io.writer import Model


def in_each_period(horizon: Horizon, ease: Ease) -> Remedy | None:
    """One of the remedies for a single state, with the ramps and stores as they are."""
    model, states = Model("remedy"), []
    eased = EasedStates(model, ease, "period")
    for number, (label, network) in enumerate(zip(horizon.labels, horizon.networks, strict=True), 1):
        with model.part(number):
            place = f"in period {label}"
            states.append(eased.add(place, without_costs(network), lambda part: FORMS[horizon.form](part, model)))
    limit_ramps(horizon, states)
    carry_energy(horizon, states)
    return eased.remedy()


def faster_ramps(horizon: Horizon) -> Remedy | None:
    """Each ramp may be passed."""
    states, base = _plain_states(horizon), horizon.case.base_mva
    model, excesses, places = states[0].model, [], []
    for number, (before, now) in enumerate(pairwise(zip(horizon.networks, states, strict=True)), 2):
        ramps = ramps_between(before, now, horizon.hours)
        with model.part(number):
            excesses.append(minimised(model, "ramp_excess", ramps.number, base))
            model.rows("ramp_up", ramps.number, ramps.change - excesses[-1], upper=ramps.most)
            model.rows("ramp_down", ramps.number, ramps.change + excesses[-1], lower=-ramps.most)
        places += [f"by generator {unit} into period {horizon.labels[number - 1]}" for unit in ramps.number.tolist()]
    carry_energy(horizon, states)

    def describe(x: Vector) -> str:
        total, parts = largest(np.concatenate([excess.value(x) for excess in excesses]), base, "MW", places.__getitem__)
        return f"ramps passed by {total}: {listed(parts)}" if parts else ""

    return Remedy(model, describe) if places else None


def emptier_stores(horizon: Horizon) -> Remedy | None:
    """Each store may end with less than it began with."""
    stores, base = horizon.stores, horizon.case.base_mva
    if not horizon.keeps_energy or not stores.energy.any():
        return None
    states = _plain_states(horizon)
    limit_ramps(horizon, states)
    model, last = states[0].model, carry_energy(replace(horizon, keeps_energy=False), states)[-1]
    used = minimised(model, "energy_used", stores.number, base)
    model.rows("final_energy", stores.number, last.energy + used, lower=stores.energy)

    def describe(x: Vector) -> str:
        total, parts = largest(used.value(x), base, "MWh", lambda k: f"in store {stores.number[k]}")
        return f"--final-energy free, and {total} less at the end: {listed(parts)}" if parts else ""

    return Remedy(model, describe)


def _plain_states(horizon: Horizon) -> list[Formulation]:
    model, states = Model("remedy"), []
    for number, network in enumerate(horizon.networks, 1):
        with model.part(number):
            states.append(steadied(FORMS[horizon.form](without_costs(network), model), network))
    return states
