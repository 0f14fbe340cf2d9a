"""One run of the command: check, read, solve, and deliver whatever can be delivered."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from al_cli import STDIO
from al_cli.errors import ExitStatus, describe, while_read, writing
from al_cli.interrupt import Interrupts
from al_cli.options.sources import GatheredOptions, gather
from al_cli.output.ipopt_style import IpoptLog
from al_cli.output.log import Log, Outlet, print_error
from al_cli.output.sol_file import Suffixes, final_message, write_answer
from al_cli.solve.loading import await_model, load, model_name
from al_cli.solve.paths import Want, check_outputs, locate, sol_path, wanted
from al_cli.solve.request import Request
from nl_io import NlProblem
from nl_io.whole_file import is_stream, whole_file
from solvers.options import Options, unused_option_warnings
from solvers.result import Progress, Result, Status
from solvers.strategy.solver import Solver, failed_result


def run(request: Request, interrupts: Interrupts) -> ExitStatus:
    """Bad usage and bad input raise CommandError. Once the model has been read, there is always an answer."""
    files = locate(request.stub)
    settings = gather(request.assignments, interrupts)
    options = settings.options
    log = _open_log(options)
    for answer in settings.answers:
        log.write(answer)
    sol = sol_path(files, options, ampl=request.ampl)
    if options.plot:
        from al_cli.output.history_plot import check_plot

        check_plot(options.plot)

    await_model(files.nl, interrupts)
    wall, cpu = time.perf_counter(), time.process_time()
    problem = load(files.nl, options.objno, options.start, interrupts)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    problem.maximize ^= settings.reverse_sense
    if options.integers == "branch":
        problem.expect_branching()
    check_outputs(files.nl, sol, options)

    job = _LoadedModel(model_name(files.nl), problem, settings, log, interrupts, read_seconds=wall)
    with ExitStack() as stack:
        if options.output_file:
            job.copy_log(options.output_file, stack)
        log.opening(job.name, problem, settings, echo=request.echo)
        log.warn([*settings.warnings, *problem.warnings, *unused_option_warnings(options)])
        result = job.solve(_less_time(options, wall, cpu))
        return job.deliver(result, sol, ampl=request.ampl)


def _open_log(options: Options) -> Log:
    stream = sys.stderr if options.json == STDIO else sys.stdout
    return IpoptLog(stream, options) if options.ipopt_style else Log(stream, options.outlev)


def _less_time(options: Options, wall: float, cpu: float) -> Options:
    """The time limits cover reading too: Pyomo kills a solver that overruns its limit by a second."""
    left = {"max_time": options.max_time - wall, "max_cpu_time": options.max_cpu_time - cpu}
    spent = sys.float_info.min  # A limit must be positive. This one is reached even before a coarse clock ticks.
    return options.replace(**{name: max(seconds, spent) for name, seconds in left.items() if seconds < math.inf})


@dataclass
class _LoadedModel:
    """A model that has been read. No step from here on may prevent a later one."""

    name: str
    problem: NlProblem
    settings: GatheredOptions
    log: Log
    interrupts: Interrupts
    read_seconds: float
    history: list[Progress] = field(default_factory=list)
    diagnosis: list[str] = field(default_factory=list)
    solver: Solver | None = None
    estimates: Suffixes | None = None

    def copy_log(self, path: str, stack: ExitStack) -> None:
        """The copy is written as the solve goes, so that it can be watched."""
        mode: Literal["a", "w"] = "a" if self.settings.append_log or is_stream(path) else "w"
        with writing(path, "the log"), self.interrupts.waiting(on_stream=is_stream(path)):
            file = stack.enter_context(open(path, mode, encoding="utf-8"))  # noqa: SIM115
        self.log.copy = Outlet(file, path)

    def solve(self, options: Options) -> Result:
        started, limit = time.perf_counter(), self.settings.largest_violation
        try:
            self.solver = Solver(self.problem, options, limit, may_fork=True)
            return self.solver.solve(callback=self._progress, interrupted=self.interrupts.received)
        except Exception as error:
            return failed_result(self.problem, options, describe(error), time.perf_counter() - started)

    def _progress(self, progress: Progress) -> None:
        self.log.iteration(progress)
        if self.settings.options.plot and progress.branching is None:
            self.history.append(replace(progress, x=None))

    def deliver(self, result: Result, sol: str, *, ampl: bool) -> ExitStatus:
        options = self.settings.options
        self._attempt(lambda: self._explain(result))
        if options.run_sens or options.compute_red_hessian:
            self._attempt(lambda: self._add_sensitivities(result))
        saved = self._save(sol, "the answer", lambda: self._write_sol(sol, result))
        delivered = [
            saved,
            self._attempt(lambda: self._show(result, wanted(options, ampl=ampl))),
            self._save(options.json, "the JSON record", lambda: self._write_record(result)),
            self._save(options.plot, "the plot", lambda: self._draw(result)),
            self._attempt(lambda: self.log.outlet.check("the log")),
            self._attempt(lambda: self.log.copy.check("the log") if self.log.copy else None),
        ]
        if not (saved if ampl else all(delivered)):
            return ExitStatus.BAD_INPUT
        return ExitStatus.OK if ampl or result.success else ExitStatus.NOT_SOLVED

    @staticmethod
    def _attempt(step: Callable[[], None]) -> bool:
        """Whether the step succeeded. If not, standard error has been told why."""
        try:
            step()
        except (Exception, KeyboardInterrupt) as error:
            print_error(describe(error))
            return False
        return True

    def _save(self, path: str, what: str, write: Callable[[], None]) -> bool:
        """Attempt to write a file, if it has a name."""

        def step() -> None:
            waiting = self.interrupts.waiting(on_stream=is_stream(path), even_if_earlier=False)
            with writing(path, what), while_read(), waiting:
                write()

        return not path or self._attempt(step)

    def _explain(self, result: Result) -> None:
        if not result.success and result.status is not Status.ERROR:
            from al_cli.output.diagnosis import diagnose

            self.diagnosis = diagnose(self.problem, result, self.settings.options.feas_tol)
        self.log.summary(result, self.diagnosis)
        self.log.warn([*result.warnings, *self.problem.warnings])

    def _add_sensitivities(self, result: Result) -> None:
        from al_cli.solve.sipopt import sensitivities

        if (solver := self.solver) is not None:
            analyse = partial(solver.analysis, result, self.interrupts.received)
            self.estimates = sensitivities(self.problem, self.settings.options, analyse, self.log)

    def _write_sol(self, path: str, result: Result) -> None:
        message = self.log.sol_message(result, self.diagnosis)
        write_answer(
            path, self.problem, result, message, ipopt_style=self.settings.options.ipopt_style, more=self.estimates
        )

    def _show(self, result: Result, want: Want) -> None:
        if Want.PRIMALS in want:
            self.log.values("variable", "value", self.problem.variable_name, result.x)
        if Want.DUALS in want:
            self.log.values("constraint", "dual value", self.problem.row_name, result.y)
        self.log.warn(self.problem.warnings)  # names are read on first use
        if Want.NO_MESSAGE not in want:
            self.log.write(final_message(result))
        elif self.log.copy:
            self.log.copy.write(final_message(result))

    def _write_record(self, result: Result) -> None:
        from al_cli.output.record import make_record, record_line

        options = self.settings.options
        record = make_record(
            self.name,
            self.problem,
            options,
            result,
            read_seconds=self.read_seconds,
            with_solution=options.json_solution,
        )
        self.log.warn(record["warnings"])
        line = record_line(record | {"warnings": self.log.warnings})
        if options.json == STDIO:
            outlet = Outlet(sys.stdout, "standard output")
            outlet.write(line)
            outlet.check("the JSON record")
        else:
            with whole_file(options.json) as file:
                file.write(f"{line}\n".encode())

    def _draw(self, result: Result) -> None:
        from al_cli.output.history_plot import draw_history

        draw_history(self.settings.options.plot, self.name, self.history, result)
