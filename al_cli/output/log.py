"""All that the command prints under its own name.

No line may start with a digit, even after blanks: Pyomo's Ipopt interface takes such a line for one of Ipopt's
iterations, and raises if it is not. Hence `k=3` in the table's first column.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TextIO

from al_cli import VERSION
from al_cli.errors import cannot_write, reader_has_gone
from al_cli.options.wording import value_text
from nl_io.text import counted, printable

if TYPE_CHECKING:
    from al_cli.options.sources import GatheredOptions
    from solvers.problem import Problem, Vector
    from solvers.result import Branching, Progress, Result

SUMMARY_LEVEL = 1
ITERATION_LEVEL = 2
ITERATIONS_LABEL = "Number of Iterations:"  # Ipopt's words, which Pyomo looks for
_ROWS_PER_HEADING = 25
_MOST_OPTIMA = 20
_ROW = "{:<7}{:>16}{:>11}{:>12}{:>9}{:>9}{:>9}  {}"
_HEADING = _ROW.format("iter", "objective", "violation", "optimality", "mu", "barrier", "step", "notes")


class Outlet:
    """A stream of lines. Neither a closed pipe, a full disk nor an unencodable name may cost the user a solve."""

    def __init__(self, stream: TextIO | None, name: str) -> None:
        self._stream, self.name = stream, name
        self.failure: OSError | None = None
        """What stopped the writing, unless it was only that the reader had gone."""

    def write(self, text: str) -> None:
        if (stream := self._stream) is None:
            return
        try:
            stream.write(text.encode(stream.encoding, "backslashreplace").decode(stream.encoding) + "\n")
            stream.flush()
        except OSError as error:
            self.failure = None if reader_has_gone(error) else error
            with open(os.devnull, "w") as nowhere:  # takes what is left in the buffer
                os.dup2(nowhere.fileno(), stream.fileno())

    def check(self, what: str) -> None:
        """Raise a CommandError if some of `what` was lost."""
        if self.failure:
            raise cannot_write(self.name, what, self.failure)


class Log:
    """The log of one run. `level` is the option outlev. `copy`, if it is set, gets the log of the highest level."""

    def __init__(self, stream: TextIO | None, level: int = 0) -> None:
        self.level = level
        self.warnings: list[str] = []
        self.outlet = Outlet(stream, "standard error" if stream is sys.stderr else "standard output")
        self.copy: Outlet | None = None
        self._rows = 0

    def write(self, text: str, level: int = 0) -> None:
        if self.level >= level:
            self.outlet.write(text)
        if self.copy:
            self.copy.write(text)

    def warn(self, warnings: Iterable[str]) -> None:
        """Print and keep each new warning. Without a log it goes to standard error."""
        for warning in map(printable, warnings):
            if warning not in self.warnings:
                self.warnings.append(warning)
                self.write(f"warning: {warning}", SUMMARY_LEVEL)
                if self.level < SUMMARY_LEVEL:
                    _to_standard_error(f"warning: {warning}")

    def opening(self, name: str, problem: Problem, settings: GatheredOptions, *, echo: bool) -> None:
        options = settings.options
        lines = [
            f"alsolve {VERSION}, algorithm {options.algorithm}",
            f"{'Maximising' if problem.maximize else 'Minimising'} {name}: {_size(problem)}",
            *(f"Reading options from {place}" for place in settings.borrowed),
        ]
        if echo and options.given:
            lines.append("Options: " + " ".join(f"{name}={value_text(value)}" for name, value in options.given.items()))
        self.write("\n".join(map(printable, lines)), SUMMARY_LEVEL)

    def iteration(self, progress: Progress) -> None:
        if self.level < ITERATION_LEVEL and not self.copy:
            return
        if progress.branching is not None:
            self.write(tree_row(progress, progress.branching), ITERATION_LEVEL)
            return
        if self._rows % _ROWS_PER_HEADING == 0:
            self.write("\n" + _HEADING, ITERATION_LEVEL)
        self._rows += 1
        self.write(_table_row(progress), ITERATION_LEVEL)

    def summary(self, result: Result, diagnosis: Sequence[str]) -> None:
        self.write("".join(f"\n{label:<22}{text}" for label, text in summary_rows(result)) + "\n", SUMMARY_LEVEL)
        if diagnosis:
            self.write("\n".join(diagnosis) + "\n", SUMMARY_LEVEL)

    def sol_message(self, result: Result, diagnosis: Sequence[str]) -> str:
        """The message of the .sol file, which repeats the warnings for callers that hide the log."""
        from al_cli.output.sol_file import final_message  # which imports NumPy, as the version probe must not

        return "\n".join([final_message(result), *diagnosis, *(f"warning: {warning}" for warning in self.warnings)])

    def values(self, kind: str, heading: str, name_of: Callable[[int], str], values: Vector) -> None:
        """A vector in the order of the .nl file. No modelling tool asks for this, so a name may start with a digit."""
        names = [kind, *map(name_of, range(values.size))]
        width = max(map(len, names)) + 2
        texts = [heading, *map(repr, values.tolist())]
        self.write("".join(f"{name:<{width}}{text}\n" for name, text in zip(names, texts, strict=True)))


def print_error(message: str) -> None:
    _to_standard_error(f"alsolve: {printable(message)}")


def _to_standard_error(text: str) -> None:
    Outlet(sys.stderr, "standard error").write(text)


def _size(problem: Problem) -> str:
    equalities = int((problem.c_lower == problem.c_upper).sum())
    return (
        f"{counted(problem.x_lower.size, 'variable')}, "
        f"{counted(problem.c_lower.size, 'constraint')} ({counted(equalities, 'equation')}), "
        f"{counted(problem.jacobian_pattern[1].size, 'Jacobian nonzero')}"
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


def tree_row(progress: Progress, tree: Branching) -> str:
    best = "none" if progress.x is None else f"{progress.objective:.8e}"
    counts = f"nodes {tree.nodes:<8} open {tree.open_nodes:<8}"
    return f"{counts} best {best:<16} bound {tree.bound:<16.8e} gap {tree.gap:<8.2g} {progress.note}".rstrip()


def summary_rows(result: Result) -> list[tuple[str, str]]:
    counts, evidence = result.counts, result.evidence
    method = f"{result.method} ({result.variant})" if result.variant else result.method
    evaluations = {
        "function": counts.function_evaluations,
        "gradient": counts.gradient_evaluations,
        "Hessian": counts.hessian_evaluations,
        "Hessian product": counts.hessian_products,
    }
    return [
        ("Status", f"{result.status} (code {result.code}), method {method}"),
        *(("" if k else "Attempts", f"({k + 1}) {text}") for k, text in enumerate(result.attempts)),
        *_search_rows(result),
        *_branching_rows(result.branching),
        ("Objective", f"{result.objective:.12g}"),
        ("Violation", f"{result.violation:.2e}, absolute {evidence.absolute_violation:.2e}"),
        ("Optimality", f"{result.optimality:.2e}" + (f", sum of gaps {evidence.gap:.2e}" if evidence.gap >= 0 else "")),
        *(("Evidence", text) for text in _evidence(result)),
        ("Final mu", f"{result.mu:.1e}, after {counted(counts.steering_decreases, 'steering decrease')}"),
        (ITERATIONS_LABEL, str(counts.iterations)),
        ("Evaluations", ", ".join(counted(count, noun) for noun, count in evaluations.items() if count) or "none"),
        ("Factorisations", str(counts.factorizations)),
        ("Seconds", f"{result.seconds:.3f}"),
    ]


def _search_rows(result: Result) -> list[tuple[str, str]]:
    """How the starts of a search ended, and the best of the distinct optima. The record has them all."""
    if not (starts := result.starts):
        return []
    endings = ", ".join(f"{starts.count(status)} {status}" for status in dict.fromkeys(starts))
    optima = [
        f"objective {found.objective:.10g} from {len(found.starts)} of them, first from start {found.starts[0]}"
        for found in result.optima[:_MOST_OPTIMA]
    ]
    if (more := len(result.optima) - _MOST_OPTIMA) > 0:
        optima.append(f"and {more} worse, which the JSON record lists")
    rows = [("" if k else "Local optima", text) for k, text in enumerate(optima)]
    return [("Starts", f"{len(starts)}: {endings}"), *rows]


def _branching_rows(tree: Branching | None) -> list[tuple[str, str]]:
    if tree is None:
        return []
    kind = "the model is convex" if tree.is_convex else "local, as the model is not known to be convex"
    return [
        ("Nodes", f"{tree.nodes}, and {tree.open_nodes} open"),
        ("Bound", f"{tree.bound:.12g}, gap {tree.gap:.2g}; {kind}"),
    ]


def _evidence(result: Result) -> list[str]:
    """What a verdict of infeasible or unbounded rests on. The diagnosis names the rows or the variables."""
    evidence = result.evidence
    if evidence.ray is not None:
        return ["a feasible point, and a ray from it that no bound or row stops"]
    if evidence.conflict is None:
        return []
    if evidence.is_proof:
        return ["the rows in conflict are linear or convex, so no point satisfies them"]
    return [f"the violation cannot fall here, and {len(evidence.agreeing_attempts)} attempts agree"]
