"""Judge any solver's claim on the user's model.

The model is evaluated by alsolve's reader and measured by its own exit check, the same for every solver, with
thresholds far looser than any solver's own. The tests check that reader against the AMPL Solver Library.

| Status      | Meaning |
|-------------|---------|
| solved      | Code 0-99, violation <= 1e-6, and optimality <= 1e-4 or the objective of another solved run to 1e-6 |
| inaccurate  | Code 0-199, and the same test passes with thresholds 100 times looser |
| false_claim | Code 0-199, and it fails even that |
| infeasible, unbounded, limit, error | The solver's own word: codes 200, 300, 400 and 500 upwards |
"""

import numpy as np

from al_cli.output.record import Record
from nl_io.sol.reading import SavedPoint
from solvers.control.measures import measure
from solvers.control.tolerances import Quality, Tolerances
from solvers.model.reformulations import Reformulation
from solvers.options import Options
from solvers.problem import Problem

VIOLATION, OPTIMALITY, OBJECTIVE = 1e-6, 1e-4, 1e-6
LOOSER = 100.0
CLAIMS = ["solved", "inaccurate", "infeasible", "unbounded", "limit", "error"]
"""By the hundreds of the result code."""


def verdicts(problem: Problem, answers: list[SavedPoint | None], optima: list[float]) -> list[Record]:
    """The fields that each answer adds to its record. `optima` are objectives that were found sound before."""
    qualities = [answer and _quality(problem, answer) for answer in answers]
    optima = optima + [quality.objective for quality in qualities if quality and quality.within(VIOLATION, OPTIMALITY)]
    return [
        _verdict(answer, quality, optima) if answer else {} for answer, quality in zip(answers, qualities, strict=True)
    ]


def _quality(problem: Problem, answer: SavedPoint) -> Quality:
    duals = np.zeros(len(problem.c_lower)) if answer.duals is None else answer.duals
    with np.errstate(all="ignore"):
        return measure(Reformulation(problem), answer.primals, duals, Tolerances.of(Options()))


def _verdict(answer: SavedPoint, quality: Quality, optima: list[float]) -> Record:
    def passes(slack: float) -> bool:
        known = any(abs(quality.objective - best) <= slack * OBJECTIVE * max(1.0, abs(best)) for best in optima)
        return quality.violation <= slack * VIOLATION and (known or quality.optimality <= slack * OPTIMALITY)

    status = claimed = CLAIMS[answer.code // 100] if answer.code in range(100 * len(CLAIMS)) else "error"
    if claimed in ("solved", "inaccurate") and not passes(1.0):
        status = "inaccurate" if passes(LOOSER) else "false_claim"
    figures = {name: getattr(quality, name) for name in ("objective", "violation", "optimality")}
    return {"status": status, "claimed": claimed, "code": answer.code, "message": "", **figures}
