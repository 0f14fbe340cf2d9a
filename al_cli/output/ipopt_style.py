"""The log and the message in the layout of Ipopt's, for scripts and frameworks that parse them.

docs/ipopt.md says what each figure is. The parsers of Pyomo and IDAES set these rules:

- The table's heading starts with `iter`, and no other line does. Only its rows start with a digit.
- There is one row for each iteration and one for the start, each of ten fields.
- Nothing else stands inside the table, and one empty line separates it from the count of iterations.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TextIO

from al_cli import IPOPT_VERSION, VERSION
from al_cli.options.sources import GatheredOptions
from al_cli.output.log import ITERATION_LEVEL, ITERATIONS_LABEL, SUMMARY_LEVEL, Log, summary_rows
from al_cli.output.sol_file import final_message
from nl_io.text import printable
from solvers.options import Options
from solvers.problem import Problem
from solvers.result import Progress, Result, Status

_HEADING = "iter     objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
_ROWS_PER_HEADING = 10
_RESTORATION_NOTE = "safeguard"


class _Ending(NamedTuple):
    """Ipopt's words for an outcome, since callers search for them. Its log and its .sol file do not always agree."""

    in_log: str
    in_sol: str = ""
    """Empty if they are the same."""


_ENDINGS = {
    Status.SOLVED: _Ending("Optimal Solution Found."),
    Status.ACCEPTABLE: _Ending("Solved To Acceptable Level."),
    Status.INFEASIBLE: _Ending(
        "Converged to a point of local infeasibility. Problem may be infeasible.",
        "Converged to a locally infeasible point. Problem may be infeasible.",
    ),
    Status.UNBOUNDED: _Ending("Iterates diverging; problem might be unbounded."),
    Status.INTERRUPTED: _Ending("Stopping optimization at current point as requested by user.", "User requested stop."),
    Status.TIME_LIMIT: _Ending("Maximum wallclock time exceeded.", "Maximum Wallclock Time Exceeded."),
    Status.ITERATION_LIMIT: _Ending("Maximum Number of Iterations Exceeded."),
    Status.STALLED: _Ending("Search Direction is becoming Too Small.", "Search Direction becomes Too Small."),
    Status.EVALUATION_ERROR: _Ending("Invalid number in NLP function or derivative detected."),
    Status.ERROR: _Ending("INTERNAL ERROR.", "Internal error."),  # Ipopt's log goes on to ask for word to its authors
}
_OUT_OF_CPU_TIME = _Ending("Maximum CPU time exceeded.", "Maximum CPU Time Exceeded.")
_OUT_OF_MEMORY = _Ending("Not enough memory.", "Out of memory.")
_CROSSED_BOUNDS = _ENDINGS[Status.INFEASIBLE]._replace(
    in_log="Problem has inconsistent variable bounds or constraint sides."
)
"""Ipopt writes no .sol file then."""
_UNKNOWN = Progress(iteration=0, objective=math.nan, violation=math.nan, optimality=math.nan, mu=math.nan)
_SOLVED_START = "The start was already a solution. Its check is counted above as one iteration, with a step of zero."
"""IDAES's homotopy divides by the count of a successful solve."""


class IpoptLog(Log):
    """The log of one run, in Ipopt's layout."""

    def __init__(self, stream: TextIO | None, options: Options) -> None:
        super().__init__(stream, options.outlev)
        self._options = options
        self._latest: Progress | None = None
        self._bounds_cross = False
        self._created, self._cpu_at_start = time.perf_counter(), time.process_time()

    def opening(self, name: str, problem: Problem, settings: GatheredOptions, *, echo: bool) -> None:
        """The first line is printed at every level: Pyomo warns of a solver that prints nothing."""
        self.write(f"This is alsolve {VERSION} in the style of Ipopt, running with linear solver alsolve-ldl.")
        super().opening(name, problem, settings, echo=echo)
        self._bounds_cross = bool(
            (problem.x_lower > problem.x_upper).any() or (problem.c_lower > problem.c_upper).any()
        )
        self._cpu_at_start = time.process_time()

    def iteration(self, progress: Progress) -> None:
        """A further attempt reports its start under a number that has its row already, and so gets none."""
        if progress.branching is not None:
            super().iteration(progress)
            return
        self._stand_still(self._latest or _UNKNOWN, until=progress.iteration - 1)
        if progress.iteration == self._rows:
            self._add_row(progress)
        self._latest = progress

    def summary(self, result: Result, diagnosis: Sequence[str]) -> None:
        cpu = time.process_time() - self._cpu_at_start
        in_functions = cpu * min(result.evaluation_seconds / result.seconds, 1.0) if result.seconds else 0.0
        counts_the_check = result.success and result.counts.iterations == 0 and self._options.max_iter > 0
        iterations = max(result.counts.iterations, self._rows - 1, int(counts_the_check))
        iterations = iterations if result.branching is None else 0  # the nodes' iterations have no rows
        self._stand_still(self._latest or _returned_point(result), until=iterations)
        blocks = [
            [f"Number of Iterations....: {iterations}", *[_SOLVED_START] * counts_the_check],
            [f"{label:<22}{text}" for label, text in summary_rows(result) if label != ITERATIONS_LABEL],
            diagnosis,
            [
                f"Total CPU secs in IPOPT (w/o function evaluations)   = {cpu - in_functions:10.3f}",
                f"Total CPU secs in NLP function evaluations           = {in_functions:10.3f}",
            ],
            [f"EXIT: {self._ending(result).in_log}"],
        ]
        self.write("\n" + "\n\n".join("\n".join(block) for block in blocks if block), SUMMARY_LEVEL)

    def sol_message(self, result: Result, diagnosis: Sequence[str]) -> str:
        """Pyomo's appsi_ipopt reads the .sol file by line number: a blank line, and then just one.

        So it has no remarks, but for the one without which "optimal" would mislead.
        """
        relaxed = "".join(f"; warning: {warning}" for warning in self.warnings if "integers=branch" in warning)
        ending = self._ending(result)
        return f" \n{IPOPT_VERSION}: {ending.in_sol or ending.in_log} {printable(final_message(result))}{relaxed}"

    def _ending(self, result: Result) -> _Ending:
        """Of two limits on time, the processor's was reached if the wall clock's is still ahead."""
        options = self._options
        by_cpu = options.max_cpu_time < math.inf and time.perf_counter() - self._created < options.max_time
        if result.status is Status.TIME_LIMIT and by_cpu:
            return _OUT_OF_CPU_TIME
        if result.status is Status.INFEASIBLE and self._bounds_cross:
            return _CROSSED_BOUNDS
        return _OUT_OF_MEMORY if isinstance(result.exception, MemoryError) else _ENDINGS[result.status]

    def _stand_still(self, point: Progress, until: int) -> None:
        """Rows for iterations that reached no new point: their step failed, or a limit cut them short."""
        while self._rows <= until:
            self._add_row(_without_step(point, self._rows))

    def _add_row(self, progress: Progress) -> None:
        if self.level >= ITERATION_LEVEL or self.copy:
            if self._rows % _ROWS_PER_HEADING == 0:
                self.write(_HEADING if self._rows else f"\n{_HEADING}", ITERATION_LEVEL)
            self.write(_row(progress if self._rows else _without_step(progress, 0)), ITERATION_LEVEL)
        self._rows += 1


def _returned_point(result: Result) -> Progress:
    """For a solve that ended before any method reported a point."""
    return replace(_UNKNOWN, objective=result.objective, violation=result.violation, optimality=result.optimality)


def _without_step(point: Progress, iteration: int) -> Progress:
    return replace(
        point, iteration=iteration, step_size=0.0, shift=None, dual_step_length=0.0, step_length=0.0, backtracks=None
    )


def _row(progress: Progress) -> str:
    """`ls` counts the trial points of the line search, as Ipopt does: 1 if the first was taken."""
    trials = 0 if progress.step_size == 0 else None
    fields = [
        f"{progress.iteration:4d}{'r' if _RESTORATION_NOTE in progress.note else ' '}",
        _field(progress.objective, 14, ".7e"),
        _field(progress.violation, 8, ".2e"),
        _field(progress.optimality, 8, ".2e"),
        _field(_logarithm(progress.barrier), 5, ".1f"),
        _field(progress.step_size, 8, ".2e"),
        _field(_logarithm(progress.shift), 5, ".1f"),
        _field(progress.dual_step_length, 8, ".2e"),
        _field(progress.step_length, 8, ".2e"),
        _field(trials if progress.backtracks is None else progress.backtracks + 1, 3, "d"),
    ]
    return " ".join(fields)


def _field(value: float | None, width: int, form: str) -> str:
    """A dash stands for a figure that the method does not have."""
    return ("-" if value is None or math.isnan(value) else format(value, form)).rjust(width)


def _logarithm(value: float | None) -> float | None:
    return math.log10(value) if value else None
