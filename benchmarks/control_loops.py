"""Time warm solves in control loops against Ipopt inside CasADi: python benchmarks/control_loops.py [--steps N]

Each loop is model predictive control of a disturbed plant. At every step both solvers get the same measured state, and
start from their own last answer with its duals. The first solve is cold, and is not timed. Each loop runs several
times, and the least time of each step counts.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import casadi
import numpy as np
import pyomo.environ as pyo

import alsolve

IPOPT = {"warm_start_init_point": "yes", "mu_init": 1e-4, "print_level": 0, "sb": "yes"}


@dataclass(frozen=True)
class Loop:
    """Minimise the sum of the costs over the horizon, with implicit Euler steps of the rates between the states."""

    name: str
    horizon: int
    dt: float
    rates: Callable[[ModuleType, list, list], list]
    """Of the states, given the module that has sin and exp, the states and the controls."""
    cost: Callable[[list, list], object]
    first_state: list[float]
    state_bounds: tuple[float, float]
    control_bounds: list[tuple[float, float]]
    noise: float
    pinned_by_bounds: bool = False
    """Whether the measured state is given as the bounds of variables, and not of rows."""

    def bounds(self) -> np.ndarray:
        """Each stage has its controls and then the states that they lead to. The measured state comes first."""
        size = len(self.first_state)
        stage = self.control_bounds + [self.state_bounds] * size
        return np.array([(-np.inf, np.inf)] * size + stage * self.horizon).T

    def model(self, math: ModuleType, v: list) -> tuple[object, list]:
        """The objective, and the rows that must be zero or else equal to the measured state."""
        size, controls = len(self.first_state), len(self.control_bounds)
        x, objective, rows = v[:size], 0, [] if self.pinned_by_bounds else v[:size]
        for k in range(size, len(v), size + controls):
            u, new = v[k : k + controls], v[k + controls : k + controls + size]
            rows += [b - a - self.dt * rate for a, b, rate in zip(x, new, self.rates(math, new, u), strict=True)]
            x, objective = new, objective + self.dt * self.cost(new, u)
        return objective, rows


def tank_rates(math, h, u):
    """Johansson's (2000) four tanks, with levels in decimetres."""
    out = [0.15 * math.sqrt(level) for level in h]
    return [out[2] - out[0] + 0.03 * u[0], out[3] - out[1] + 0.04 * u[1], 0.06 * u[1] - out[2], 0.07 * u[0] - out[3]]


def rod_rates(math, t, u):
    """A rod that heats itself, and is cooled at its ends."""
    padded = [u[0], *t, u[1]]
    return [
        20 * (padded[i] - 2 * t[i] + padded[i + 2]) + 0.2 * math.exp(t[i] / (1 + 0.1 * t[i])) for i in range(len(t))
    ]


LOOPS = [
    Loop(
        "pendulum", 16, 0.1, lambda math, x, u: [x[1], 4 * math.sin(x[0]) - 0.2 * x[1] + u[0]],
        lambda x, u: 10 * x[0] ** 2 + x[1] ** 2 + 0.1 * u[0] ** 2, [0.7, 0.0], (-1.0, 1.0), [(-3.0, 3.0)], 0.02,
    ),
    Loop(
        "four tanks", 50, 0.5, tank_rates,
        lambda h, u: (h[0] - 1.6) ** 2 + (h[1] - 1.4) ** 2 + 0.01 * ((u[0] - 2) ** 2 + (u[1] - 2) ** 2),
        [0.5, 0.7, 0.3, 0.4], (0.1, 1.65), [(0.0, 3.0)] * 2, 0.005, pinned_by_bounds=True,
    ),
    Loop(
        "hot rod", 100, 0.02, rod_rates, lambda t, u: sum((v - 0.5) ** 2 for v in t) + 0.1 * (u[0] ** 2 + u[1] ** 2),
        [1.2] * 18, (-0.2, 2.0), [(-0.5, 1.0)] * 2, 0.01,
    ),
]  # fmt: skip


def first_guess(loop: Loop) -> np.ndarray:
    return np.array(loop.first_state + ([sum(b) / 2 for b in loop.control_bounds] + loop.first_state) * loop.horizon)


def read_through_pyomo(loop: Loop) -> tuple[alsolve.Problem, np.ndarray, np.ndarray]:
    """The problem, and where the file has put each variable and each row."""
    (lower, upper), m = loop.bounds(), pyo.ConcreteModel()
    m.v = pyo.Var(
        range(len(lower)), bounds=lambda m, j: (lower[j], upper[j]), initialize=dict(enumerate(first_guess(loop)))
    )
    objective, rows = loop.model(pyo, list(m.v.values()))
    m.f, m.c = pyo.Objective(expr=objective), pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i] == 0)
    with tempfile.TemporaryDirectory() as folder:
        m.write(str(stub := Path(folder, "loop.nl")), io_options={"symbolic_solver_labels": True})
        orders = (
            [int(name[2:-1]) for name in stub.with_suffix(end).read_text().split() if "[" in name]
            for end in (".col", ".row")
        )
        return alsolve.read(stub), *map(np.argsort, orders)


def run(loop: Loop, steps: int, repeats: int) -> str:
    (lower, upper), size = loop.bounds(), len(loop.first_state)
    v = casadi.SX.sym("v", len(lower))
    objective, rows = loop.model(casadi, casadi.vertsplit(v))
    nlp = {"x": v, "f": objective, "g": casadi.vertcat(*rows)}
    ipopt = casadi.nlpsol("ipopt", "ipopt", nlp, {"expand": True, "print_time": False, "ipopt": IPOPT})
    problem, columns, places = read_through_pyomo(loop)
    solver, after_first = alsolve.Solver(problem), slice(size + len(loop.control_bounds), None)
    seconds, iterations, gap = np.zeros((repeats, steps + 1, 2)), np.zeros((steps + 1, 2)), 0.0
    for repeat in range(repeats):
        state, random = np.array(loop.first_state), np.random.default_rng(0)
        ours, start, sides = None, {"x0": first_guess(loop)}, np.zeros(len(rows))
        for step in range(steps + 1):
            if loop.pinned_by_bounds:
                lower[:size] = upper[:size] = state
                bounds = {"x_lower": problem.x_lower.copy(), "x_upper": problem.x_upper.copy()}
            else:
                sides[:size] = state
                bounds = {"c_lower": problem.c_lower.copy(), "c_upper": problem.c_upper.copy()}
            for bound in bounds.values():
                bound[(columns if loop.pinned_by_bounds else places)[:size]] = state
            theirs = {
                name: casadi.DM(b)
                for name, b in zip(("lbx", "ubx", "lbg", "ubg"), (lower, upper, sides, sides), strict=True)
            }
            times = [time.perf_counter()]
            ours = solver.solve(start=ours, **bounds)
            times.append(time.perf_counter())
            answer = ipopt(**start, **theirs)
            seconds[repeat, step] = np.diff([*times, time.perf_counter()])
            if ours.status != "solved" or not ipopt.stats()["success"]:
                return f"{loop.name}: at step {step}, {ours.status} and {ipopt.stats()['return_status']}"
            iterations[step] = ours.counts.iterations, ipopt.stats()["iter_count"]
            gap = max(gap, abs(ours.objective - float(answer["f"])) / max(1.0, abs(ours.objective)))
            start = {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]}
            state = answer["x"].full()[after_first, 0][:size] + loop.noise * random.standard_normal(size)
    (mine, its), (count, its_count) = 1e3 * seconds.min(axis=0)[1:].mean(axis=0), iterations[1:].mean(axis=0)
    costs = f"{mine:>12.2f}{count:>6.1f}{its:>10.2f}{its_count:>6.1f}"
    return f"{loop.name:<12}{len(lower):>10}{costs}{mine / its:>8.2f}{gap:>11.0e}"


def main(loops: list[Loop] = LOOPS) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'loop':<12}{'variables':>10}{'alsolve: ms, its':>18}{'Ipopt: ms, its':>16}{'ratio':>8}{'objectives':>11}")
    for loop in loops:
        print(run(loop, arguments.steps, arguments.repeats), flush=True)


if __name__ == "__main__":
    main()
