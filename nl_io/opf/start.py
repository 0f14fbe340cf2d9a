"""A starting point that depends on the network alone, and not on any solution saved in the case.

At equal voltages, a tap or a phase shift on a short branch drives a flow of many times its rating. So the start
takes the voltages that come nearest to driving no flow at all.
"""

import numpy as np

from nl_io.arrays import Vector
from nl_io.opf.network import Branches, Network

_MOST_CG_STEPS = 200
"""Conjugate gradients settle each neighbourhood first, and that is enough for a start."""
_USUAL_VM = 0.8, 1.2
_PULL_OF_VM_LIMITS = 1e-2
_PULL_OF_REFERENCE, _PULL_OF_OTHER_ANGLES = 1e8, 1e-3


def start_magnitudes(network: Network) -> Vector:
    """Magnitudes in the ratio of the taps, drawn to the middle of their limits: the narrower, the harder."""
    lower, upper = np.clip(network.buses.vm_limits, *_USUAL_VM)
    pull = _PULL_OF_VM_LIMITS / (upper - lower + 1e-3) ** 2
    logarithms = _fit(network.branches, np.log(network.branches.tap), np.log((lower + upper) / 2), pull)
    return np.clip(np.exp(logarithms), *network.buses.vm_limits)


def start_angles(network: Network) -> Vector:
    """Angles that differ by the phase shifts."""
    pull = np.where(network.buses.is_reference, _PULL_OF_REFERENCE, _PULL_OF_OTHER_ANGLES)
    return _fit(network.branches, network.branches.shift, network.buses.reference_angle, pull)


def start_dispatch(network: Network) -> Vector:
    """Each generator at the same share of its range, so that together they meet the load."""
    load = network.buses.load.real
    lower, upper = np.clip(network.generators.p_limits, -np.abs(load).sum(), np.abs(load).sum())
    room = np.sum(upper - lower)
    return np.asarray(lower + (upper - lower) * ((load.sum() - lower.sum()) / room if room else 0.0))


def _fit(branches: Branches, differences: Vector, centre: Vector, pull: Vector) -> Vector:
    """Minimise Σ |y| (u_from − u_to − difference)² + Σ pull (u − centre)², by preconditioned conjugate gradients."""
    i, j, weight, count = branches.from_bus, branches.to_bus, np.abs(branches.admittance), len(centre)

    def outflow(drop: Vector) -> Vector:
        return np.subtract(np.bincount(i, weight * drop, count), np.bincount(j, weight * drop, count), dtype=float)

    diagonal = pull + np.bincount(i, weight, count) + np.bincount(j, weight, count)
    u, residual = centre, outflow(differences - centre[i] + centre[j])
    direction, previous = np.zeros(count), 1.0
    for _ in range(_MOST_CG_STEPS):
        scaled = residual / diagonal
        if (size := float(np.sum(residual * scaled))) < 1e-20:
            break
        direction = scaled + size / previous * direction
        image = outflow(direction[i] - direction[j]) + pull * direction
        step = size / np.sum(direction * image)
        u, residual, previous = u + step * direction, residual - step * image, size
    return u
