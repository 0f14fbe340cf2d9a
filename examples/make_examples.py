"""The example models, in Pyomo. Run this file to write them as .nl files beside it."""

from pathlib import Path

import pyomo.environ as pyo


def hs071() -> pyo.ConcreteModel:
    """Problem 71 of Hock and Schittkowski. The minimum is 17.0140173, at (1, 4.7429996, 3.8211500, 1.3794083)."""
    m = pyo.ConcreteModel("hs071")
    m.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    m.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    m.product = pyo.Constraint(expr=x[1] * x[2] * x[3] * x[4] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return m


def rosenbrock() -> pyo.ConcreteModel:
    """Rosenbrock's valley, without constraints. The minimum is 0, at (1, 1)."""
    m = pyo.ConcreteModel("rosenbrock")
    m.x = pyo.Var(initialize=-1.2)
    m.y = pyo.Var(initialize=1)
    m.height = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    return m


def largest_box() -> pyo.ConcreteModel:
    """The largest box with a surface of at most S = 24: a cube of volume (S/6)^1.5 = 8. The dual is dV/dS = 0.5."""
    m = pyo.ConcreteModel("largest_box")
    m.side = side = pyo.Var([1, 2, 3], bounds=(0, None), initialize={1: 1, 2: 2, 3: 3})
    m.volume = pyo.Objective(expr=side[1] * side[2] * side[3], sense=pyo.maximize)
    m.surface = pyo.Constraint(expr=2 * (side[1] * side[2] + side[2] * side[3] + side[3] * side[1]) <= 24)
    return m


def infeasible() -> pyo.ConcreteModel:
    """The unit disc does not reach the line x + y = 3."""
    m = pyo.ConcreteModel("infeasible")
    m.x = pyo.Var(initialize=0)
    m.y = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=m.x)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.line = pyo.Constraint(expr=m.x + m.y == 3)
    return m


MODELS = (hs071, rosenbrock, largest_box, infeasible)

if __name__ == "__main__":
    for build in MODELS:
        build().write(str(Path(__file__).with_name(f"{build.__name__}.nl")))
