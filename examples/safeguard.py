"""Section 3 of Kanzow and Steck (2017): why multiplier estimates should be bounded.

    python examples/safeguard.py

Minimise x subject to x^3 >= 1. Each subproblem has two local minimisers. This runs the outer loop of
algorithm=algencan and, as the paper prescribes, hands it the negative one and the one above 1 in turn. Without a
safeguard the even iterates stay at 1.144714. With one they reach the solution, x = 1 with the multiplier 1/3.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
from one_row import OneRow

from solvers.methods.active_set.algencan import Outer, outer_iterations
from solvers.methods.active_set.merit import State
from solvers.options import Options
from solvers.stop import Reason

PROBLEM = OneRow(lambda x: (x, 1 + 0 * x, 0 * x), lambda x: (x**3, 3 * x**2, 6 * x), 1.0, np.inf, np.array([-1.0]))
PAPER = Options(algorithm="algencan", mu0=1, gamma_mu=0.5, violation_drop=0.1, multiplier_max=1e4)
ITERATIONS = 40


def minimiser_between(state: State, low: float, high: float) -> State:
    """Bisect the derivative, which is negative at `low` and positive at `high`."""
    while low < (middle := (low + high) / 2) < high:
        state = state.merit.at(np.array([middle])) or state
        low, high = (middle, high) if state.gradient[0] < 0 else (low, middle)
    return state


def iterates(safeguard: str) -> Iterator[Outer]:
    options, intervals = PAPER.replace(safeguard=safeguard), cycle([(-1.0, 0.0), (1.0, 2.0)])
    start, system = PROBLEM.start(options)

    def solve_subproblem(state: State, tolerance: float) -> tuple[State, Reason]:
        return minimiser_between(state, *next(intervals)), Reason.CONVERGED

    return outer_iterations(Outer(start, np.zeros(1), options.mu0), system, solve_subproblem, options)


def main() -> None:
    print(f"{'':4}{'standard (safeguard=none)':>36}{'modified (safeguard=project)':>36}")
    print(f"{'k':>4}" + f"{'x':>13}{'lambda':>15}{'rho':>8}" * 2)
    for k, pair in enumerate(islice(zip(iterates("none"), iterates("project"), strict=True), ITERATIONS), start=1):
        cells = (f"{it.point.x[0]:13.6f}{it.y[0]:15.6e}{f'2^{np.log2(1 / it.mu):.0f}':>8}" for it in pair)
        print(f"{k:4}" + "".join(cells))


if __name__ == "__main__":
    main()
