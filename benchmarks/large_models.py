"""Write four large models that alsolve was not tuned on, for compare.py: python benchmarks/large_models.py FOLDER"""

import math
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo


def obstacle(n: int = 200) -> pyo.ConcreteModel:
    """A surface of least area over two bumps. It is nonlinear, and has only bounds."""
    m, h = pyo.ConcreteModel(), 1 / n
    floor = {
        (i, j): max(
            0, *(top - 12 * ((i * h - a) ** 2 + (j * h - b) ** 2) for a, b, top in [(0.3, 0.4, 0.3), (0.7, 0.6, 0.2)])
        )
        for i, j in product(range(n + 1), repeat=2)
    }
    m.v = pyo.Var(list(floor), bounds=lambda _, *p: (floor[p], 0 if {0, n} & set(p) else None), initialize=floor)
    cells = product(range(n), repeat=2)
    squares = ((m.v[i + 1, j] - m.v[i, j]) ** 2 + (m.v[i, j + 1] - m.v[i, j]) ** 2 for i, j in cells)
    m.area = pyo.Objective(expr=pyo.quicksum(h * pyo.sqrt(h * h + square) for square in squares))
    return m


def ignition(n: int = 22) -> pyo.ConcreteModel:
    """Cool a reacting cube, -Δy = exp(y) - u, at least cost, so that no point is above 0.04."""
    m, h, points = pyo.ConcreteModel(), 1 / (n + 1), list(product(range(n), repeat=3))
    m.y, m.u = pyo.Var(points, bounds=(None, 0.04), initialize=0), pyo.Var(points, bounds=(0, 2), initialize=0.5)

    def balance(m: pyo.ConcreteModel, *p: int) -> object:
        around = [(*p[:k], p[k] + d, *p[k + 1 :]) for k in range(3) for d in (-1, 1)]
        return 6 * m.y[p] - sum(m.y[q] for q in around if q in m.y) == h * h * (pyo.exp(m.y[p]) - m.u[p])

    m.balance = pyo.Constraint(points, rule=balance)
    m.cost = pyo.Objective(expr=h**3 * pyo.quicksum(m.u[p] ** 2 + m.y[p] ** 2 for p in points))
    return m


def oscillator(n: int = 20_000) -> pyo.ConcreteModel:
    """Bring van der Pol's oscillator to rest, with a bounded force and a bounded speed."""
    m, h, times = pyo.ConcreteModel(), 10 / n, range(n + 1)
    m.x, m.v = pyo.Var(times, initialize=0), pyo.Var(times, bounds=(-0.4, None), initialize=0)
    m.u, m.rows = pyo.Var(times, bounds=(-0.75, 1), initialize=0), pyo.ConstraintList()
    m.rows.add(m.x[0] == 1), m.rows.add(m.v[0] == 0)
    for k in range(1, n + 1):
        m.rows.add(m.x[k] == m.x[k - 1] + h * m.v[k])
        m.rows.add(m.v[k] == m.v[k - 1] + h * ((1 - m.x[k] ** 2) * m.v[k] - m.x[k] + m.u[k]))
    m.cost = pyo.Objective(expr=h * pyo.quicksum(m.x[k] ** 2 + m.v[k] ** 2 + m.u[k] ** 2 for k in times))
    return m


def counts(samples: int = 4000, features: int = 120) -> pyo.ConcreteModel:
    """A Poisson regression with dense data, whose weights are not negative and sum to at most 3."""
    m, random = pyo.ConcreteModel(), np.random.default_rng(0)
    data = random.normal(size=(samples, features)).round(3)
    seen = random.poisson(np.exp(data @ random.exponential(0.5 / math.sqrt(features), features)))
    m.w = pyo.Var(range(features), bounds=(0, None), initialize=0)
    m.budget = pyo.Constraint(expr=sum(m.w.values()) <= 3)
    rates = (pyo.quicksum(a * w for a, w in zip(row, m.w.values(), strict=True)) for row in data.tolist())
    gains = pyo.quicksum(a * w for a, w in zip((seen @ data).tolist(), m.w.values(), strict=True))
    m.misfit = pyo.Objective(expr=pyo.quicksum(pyo.exp(rate) for rate in rates) - gains)
    return m


if __name__ == "__main__":
    for make in obstacle, ignition, oscillator, counts:
        make().write(str(Path(sys.argv[1]) / f"{make.__name__}.nl"))
