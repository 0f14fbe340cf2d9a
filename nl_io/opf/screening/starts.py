"""Points from which to solve the intact network, and the choice among the solutions that they lead to."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from nl_io.arrays import Vector
from nl_io.opf.network import Network
from nl_io.opf.screening.equations import point_of, voltages_at
from nl_io.opf.screening.setpoints import Held, Setpoints


def starts(setpoints: Setpoints, held: Held) -> list[Vector]:
    """The dispatch's own voltages, if it has them. Otherwise a DC power flow, and the voltages saved in the case.

    Saved voltages may be stale, and lead to a root near zero. A DC power flow may be too rough for a stressed network.
    """
    network, known = setpoints.network, setpoints.dispatch.voltages
    if known is not None:
        return [point_of(np.angle(known), np.abs(known))]
    bus = network.case.bus.where(network.buses.row)
    saved_va, saved_vm = np.radians(bus["Va"]), np.where(bus["Vm"] > 0, bus["Vm"], 1.0)
    return [
        point_of(_dc_angles(network, held), setpoints.magnitudes(held, np.ones(len(bus)))),
        point_of(saved_va, setpoints.magnitudes(held, saved_vm)),
    ]


def strain(network: Network, x: Vector) -> float:
    """The apparent power that the series impedances take. Of several roots, a network runs at that with the least."""
    branches, voltages = network.branches, voltages_at(x)
    drops = voltages[branches.from_bus] / (branches.tap * np.exp(1j * branches.shift)) - voltages[branches.to_bus]
    return float(np.sum(np.abs(branches.admittance * drops**2)))


def _dc_angles(network: Network, held: Held) -> Vector:
    """With MATPOWER's susceptances, but for a branch without reactance. If they are singular, the angles are flat."""
    branches, angles = network.branches, network.buses.reference_angle.copy()
    f, t, count, free = branches.from_bus, branches.to_bus, len(angles), np.flatnonzero(~held.angle)
    reactance = np.where(branches.impedance.imag == 0, np.abs(branches.impedance), branches.impedance.imag)
    b = 1 / (reactance * branches.tap)
    flows = b * (angles[f] - angles[t] - branches.shift)
    surplus = held.power.real - network.buses.shunt.real - np.bincount(f, flows, count) + np.bincount(t, flows, count)
    ends = np.concatenate([f, f, t, t]).astype(np.int32), np.concatenate([f, t, f, t]).astype(np.int32)
    matrix = coo_array((np.concatenate([b, -b, -b, b]), ends), (count, count)).tocsc()
    try:
        if len(free):
            angles[free] += splu(matrix[free][:, free]).solve(surplus[free])
    except RuntimeError:
        return network.buses.reference_angle
    return angles
