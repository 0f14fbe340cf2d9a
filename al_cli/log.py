"""All that the command prints.

No line may start with a digit, even after blanks: Pyomo's Ipopt interface takes such a line for one of Ipopt's
iterations, and raises if it is not. Hence `k=3` in the table's first column.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from al_cli import VERSION
from al_cli.option_help import value_text

if TYPE_CHECKING:
    from solvers.options import Options
    from solvers.problem import Problem, Vector
    from solvers.result import Progress, Result

_SUMMARY_LEVEL = 1
_ITERATION_LEVEL = 2
_ROWS_PER_HEADING = 25
_ROW = "{:<7}{:>16}{:>11}{:>12}{:>9}{:>9}{:>9}  {}"
_HEADING = _ROW.format("iter", "objective", "violation", "optimality", "mu", "barrier", "step", "notes")


class Log:
    """The log of one run. `level` is the option outlev; `echo` is whether to list the options that were set."""

    def __init__(self, stream: TextIO | None) -> None:
        self.level = 0
        self.echo = True
        self.warnings: list[str] = []
        self._stream = stream
        self._rows = 0

    @property
    def shows_iterations(self) -> bool:
        return self.level >= _ITERATION_LEVEL

    def write(self, text: str) -> None:
        """Print at any level."""
        _print(text, self._stream)

    def warn(self, warnings: Iterable[str]) -> None:
        """Print and keep each new warning. Without a log it goes to standard error."""
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)
                _print(f"warning: {warning}", self._stream if self.level >= _SUMMARY_LEVEL else sys.stderr)

    def opening(self, name: str, problem: Problem, options: Options) -> None:
        if self.level < _SUMMARY_LEVEL:
            return
        self.write(f"alsolve {VERSION}, algorithm {options.algorithm}")
        self.write(f"{'Maximising' if problem.maximize else 'Minimising'} {name}: {_size(problem)}")
        if self.echo and options.given:
            self.write("Options: " + " ".join(f"{name}={value_text(value)}" for name, value in options.given.items()))

    def iteration(self, progress: Progress) -> None:
        if self._rows % _ROWS_PER_HEADING == 0:
            self.write("\n" + _HEADING)
        self._rows += 1
        self.write(_table_row(progress))

    def summary(self, result: Result) -> None:
        if self.level >= _SUMMARY_LEVEL:
            self.write("".join(f"\n{label:<16}{text}" for label, text in _summary_rows(result)) + "\n")

    def values(self, kind: str, heading: str, name: str, values: Vector) -> None:
        """A vector in the order of the .nl file, under AMPL's generic names."""
        rows = (f"{f'{name}[{index}]':<16}{value!r}" for index, value in enumerate(values.tolist(), start=1))
        self.write("\n".join([f"{kind:<16}{heading}", *rows, ""]))


def print_error(message: str) -> None:
    _print(f"alsolve: {message}", sys.stderr)


def _print(text: str, stream: TextIO | None) -> None:
    """Neither a closed pipe nor a name outside the stream's encoding may cost the user a solve."""
    if stream is None:
        return
    try:
        stream.write(text.encode(stream.encoding, "backslashreplace").decode(stream.encoding) + "\n")
        stream.flush()
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _size(problem: Problem) -> str:
    equalities = int((problem.c_lower == problem.c_upper).sum())
    return (
        f"{_counted(problem.x_lower.size, 'variable')}, "
        f"{_counted(problem.c_lower.size, 'constraint')} ({_counted(equalities, 'equation')}), "
        f"{_counted(problem.jacobian_pattern[1].size, 'Jacobian nonzero')}"
    )


def _table_row(progress: Progress) -> str:
    steered = f"steered x{progress.steered}" if progress.steered else ""
    return _ROW.format(
        f"k={progress.iteration}",
        f"{progress.objective:.8e}",
        f"{progress.violation:.2e}",
        f"{progress.optimality:.2e}",
        f"{progress.mu:.1e}",
        "-" if progress.barrier is None else f"{progress.barrier:.1e}",
        "-" if progress.step_length is None else f"{progress.step_length:.1e}",
        ", ".join(filter(None, (steered, progress.note))),
    ).rstrip()


def _summary_rows(result: Result) -> list[tuple[str, str]]:
    counts = result.counts
    method = f"{result.method} ({result.variant})" if result.variant else result.method
    evaluations = {
        "function": counts.function_evaluations,
        "gradient": counts.gradient_evaluations,
        "Hessian": counts.hessian_evaluations,
        "Hessian product": counts.hessian_products,
    }
    return [
        ("Status", f"{result.status} (code {result.code}), method {method}"),
        ("Objective", f"{result.objective:.12g}"),
        ("Violation", f"{result.violation:.2e}"),
        ("Optimality", f"{result.optimality:.2e}"),
        ("Final mu", f"{result.mu:.1e}, after {_counted(counts.steering_decreases, 'steering decrease')}"),
        ("Iterations", str(counts.iterations)),
        ("Evaluations", ", ".join(_counted(count, noun) for noun, count in evaluations.items() if count) or "none"),
        ("Factorisations", str(counts.factorizations)),
        ("Seconds", f"{result.seconds:.3f}"),
    ]
