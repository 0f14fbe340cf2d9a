"""Small seeded problems with integers, judged by enumeration. Each has one continuous variable, which a grid covers."""

import io
from itertools import product
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

import alsolve
import nl_io

GRID = 2001


class WholeProblem:
    """Even seeds are convex. `functions` serves Pyomo and NumPy alike."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.seed, self.is_convex, self.sign, n = seed, seed % 2 == 0, rng.choice([1, -1]), rng.integers(2, 5)
        self.lower = np.append(rng.integers(-2, 2, n), -2.0)
        self.upper = self.lower + np.append(rng.integers(1, 4, n), 5.0)
        self.slopes, self.centres = rng.normal(size=(6, n + 1)).round(2), rng.uniform(-2, 3, (2, n + 1)).round(2)
        self.whole_row, self.sides = rng.integers(-3, 4, n), rng.uniform(-1, 4, 3).round(2)
        self.whole_side = self.whole_row @ rng.integers(self.lower[:n], self.upper[:n] + 1) + (rng.random() < 0.2)
        self.has, self.big, self.unit = rng.random(4) < 0.5, 10.0 ** rng.integers(1, 9), 10.0 ** rng.integers(-3, 5)

    def functions(self, x, exp, sin):
        """The objective of the minimisation, what must be at most zero, and what must be zero."""
        a = [sum(float(slope) * v for slope, v in zip(row, x, strict=True)) for row in self.slopes]
        near, far = (sum((v - float(c)) ** 2 for v, c in zip(x, row, strict=True)) for row in self.centres)
        f = a[0] + (0.3 * near + exp(0.3 * a[1]) if self.has[0] else 0)
        rows = [a[2] - self.sides[0], far - len(x) * (1.2 + self.sides[1])]
        if not self.is_convex:
            f, rows = f + 2 * sin(a[3]) + 0.3 * a[4] * a[5], [*rows, a[3] * a[4] - self.sides[2]]
        if self.has[1]:
            rows.append(x[-1] - self.big * (x[0] - self.lower[0]))
        is_used = self.has[2] and self.whole_row.any()
        return (
            self.unit * f,
            rows,
            [sum(int(k) * v for k, v in zip(self.whole_row, x, strict=False)) - self.whole_side] * int(is_used),
        )

    def least(self):
        """The best objective at a feasible point of the grid, which the optimum cannot be above."""
        ranges = [range(int(low), int(high) + 1) for low, high in zip(self.lower[:-1], self.upper[:-1], strict=True)]
        whole = np.array(list(product(*ranges)), float).T[:, :, None]
        f, rows, equations = self.functions([*whole, np.linspace(self.lower[-1], self.upper[-1], GRID)], np.exp, np.sin)
        for wrong in [row > 0 for row in rows] + [row != 0 for row in equations]:
            f = np.where(wrong, np.inf, f)
        return f.min()

    def solved(self):
        """The result, and its x in our order. Half of the convex ones go to outer approximation at once."""
        m, n = pyo.ConcreteModel(), len(self.lower)
        m.x = pyo.Var(
            range(n),
            bounds=lambda _, j: (self.lower[j], self.upper[j]),
            domain=lambda _, j: pyo.Integers if j < n - 1 else pyo.Reals,
        )
        f, rows, equations = self.functions(list(m.x.values()), pyo.exp, pyo.sin)
        m.f, m.c = pyo.Objective(expr=self.sign * f, sense=int(self.sign)), pyo.ConstraintList()
        for row in [row <= 0 for row in rows] + [row == 0 for row in equations]:
            m.c.add(row)
        text = io.StringIO()
        order = [v.index() for v in NLWriter().write(m, text, linear_presolve=False).variables]
        with patch("solvers.search.branch_and_bound.FIRST_ROUND", [0 if self.seed % 4 == 0 else np.inf] * 2):
            result = alsolve.solve(nl_io.parse(text.getvalue().encode(), "whole.nl"), {"integers": "branch"})
        return result, result.x[np.argsort(order)]

    def word(self):
        """right, weaker or false. A search that is not proved may miss the optimum, and says so."""
        (result, x), least = self.solved(), self.least()
        if result.status == "infeasible":
            return "false" if least < np.inf else "right"
        if not result.success:
            return "weaker"
        f, rows, equations = self.functions(x, np.exp, np.sin)
        if (
            (x[:-1] % 1).any()
            or max(rows) > 1e-6
            or any(equations)
            or abs(self.sign * result.objective - f) > 1e-9 * self.unit
        ):
            return "false"
        is_best = f <= least + 1.01e-4 * abs(f) + 1e-7 * self.unit
        if result.branching.is_proof and not (
            is_best and self.sign * result.branching.bound <= least + 1e-6 * self.unit
        ):
            return "false"
        return "right" if is_best and (result.branching.is_proof or not self.is_convex) else "weaker"
