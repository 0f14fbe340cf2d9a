"""The main loop, which passes between the fast phase and the safeguarded one."""

from typing import NoReturn

from solvers.control.run import Run
from solvers.methods.interior.convergence import Converged
from solvers.methods.interior.fast import FastPhase
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.safeguard import Safeguard
from solvers.methods.interior.search import Move
from solvers.methods.interior.start import barrier_of, cold_start, warm_start
from solvers.model.form import Form
from solvers.model.scaling import Scaled
from solvers.model.start import defined_start, scaled_for_start
from solvers.options import quasi_newton_history
from solvers.stop import Reason


def solve(problem: Scaled, run: Run) -> Reason:
    """Iterate until a point passes the check and is no saddle, or the budget or the safeguarded phase raises Stop."""
    options = run.options
    x = defined_start(problem, (options.bound_push, options.bound_frac) if run.model.path_start is None else (0.0, 0.0))
    form = Form(scaled_for_start(problem, x, options), history=quasi_newton_history(options))
    kkt, barrier = form.newton_system(run.budget), barrier_of(form, x, options.feas_tol)
    start = warm_start(form, barrier, run) or cold_start(form, kkt, barrier, x, options)
    phase = FastPhase(start, kkt, run)
    it = phase.escape(start.iterate) if start.is_solved else start.iterate
    while it is not None:
        try:
            _iterate(phase, it)
        except Converged as end:
            it = phase.escape(end.iterate)
    return Reason.CONVERGED


def _iterate(phase: FastPhase, it: Iterate) -> NoReturn:
    safeguard = Safeguard(phase.kkt, phase.penalty, phase.convergence)
    phase.convergence.observe(Move(it, 0.0), phase.tau, phase.penalty.mu)
    while True:
        phase.update_barrier(it)
        if (move := phase.step(it)) is not None:
            it = move.iterate
        if move is None or phase.crawl.is_seen():
            it, tau = safeguard.recover(it, phase.tau, phase.filter)
            phase.resume(tau)
