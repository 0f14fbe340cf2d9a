"""The two examples of De Marchi (2021), as flows and as the steps of algorithm=homotopy. It needs matplotlib.

    python examples/flows.py flows.png

Above is the pendulum, from near its inverted position: a heavier penalty slows the dual down, and a faster dual flow
does not. Below is Example 2, whose flow is stable only for rho > 1. Duals have the paper's sign, opposite to ours.
"""

import argparse
from itertools import islice

import numpy as np
from one_row import OneRow

from solvers.methods.active_set.homotopy import euler_steps
from solvers.options import Options
from solvers.problem import Vector

UP = np.array([0.0, 1.0])
PENDULUM = OneRow(lambda x: (UP * x, UP, 0 * x), lambda x: (x**2, 2 * x, 2 + 0 * x), 1.0, 1.0, np.array([0.01, 1.0]))
CONCAVE = OneRow(lambda x: (-(x**2) / 2, -x, 0 * x - 1), lambda x: (x, 1 + 0 * x, 0 * x), 0.0, 0.0, np.array([1.0]))
FINE_STEP = 0.02


def flow(problem: OneRow, y: float, duration: float, rho: float, sigma_y: float = 1.0) -> Vector:
    """CT(1, sigma_y, rho), by the classical Runge-Kutta method. Each row is (x, y), FINE_STEP after the last."""

    def velocity(v: Vector) -> Vector:
        x, c = v[:-1], problem.constraints(v[:-1])[0] - problem.lower
        return np.append(-problem.gradient(x) - (v[-1] + rho * c) * problem.jacobian(x), sigma_y * c)

    path, h = [np.append(problem.x_start, y)], FINE_STEP
    for _ in range(round(duration / h)):
        k1 = velocity(v := path[-1])
        k2 = velocity(v + h / 2 * k1)
        k3 = velocity(v + h / 2 * k2)
        path.append(v + h / 6 * (k1 + 2 * k2 + 2 * k3 + velocity(v + h * k3)))
    return np.array(path)


def steps(problem: OneRow, y: float, count: int, **settings: object) -> Vector:
    """The start and so many steps of algorithm=homotopy, with a fixed dt. Each row is (x, y)."""
    options = Options(algorithm="homotopy", adaptive_dt=False, **settings)
    start, system = problem.start(options)
    taken = islice(euler_steps(start, np.array([-y]), system, options), count)
    return np.array([np.append(start.x, y), *(np.append(step.point.x, -step.y) for step in taken)])


def draw(path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 9), layout="constrained")
    (primal, dual), (phase, error) = figure.subplots(2, 2)
    for rho, sigma_y in (0, 1), (1, 1), (10, 1), (10, 10):
        v, label = flow(PENDULUM, -0.5, 40, rho, sigma_y), f"ρ = {rho}, σ_y = {sigma_y}"
        primal.plot(v[:, 0], v[:, 1], label=label)
        dual.plot(FINE_STEP * np.arange(len(v)), v[:, 2], label=label)
    for colour, rho in ("C0", 0), ("C1", 2), ("C2", 4):
        paths = [(flow(CONCAVE, 1, 10, rho), "-", f"ρ = {rho}, flow")]
        for update, style, name in (False, ".", "steps"), (True, "x", "steps with the dual update"):
            paths.append((steps(CONCAVE, 1, 40, rho=rho, dt=0.25, dual_update=update), style, f"ρ = {rho}, {name}"))
        for v, style, label in paths:
            error.semilogy(np.linspace(0, 10, len(v)), np.hypot(*v.T), style, color=colour, label=label)
            if rho == 4:
                phase.plot(*v.T, style, label=label)
    primal.set(title="Pendulum: primal paths", xlabel="x₁", ylabel="x₂", aspect="equal")
    dual.set(title="Pendulum: the dual", xlabel="time", ylabel="y")
    phase.set(title="Example 2: paths, Δt = 0.25", xlabel="x", ylabel="y")
    error.set(title="Example 2: distance to the solution", xlabel="time")
    for axes in dual, phase, error:
        axes.legend(fontsize="small")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", help="the file to write")
    draw(parser.parse_args().picture)
