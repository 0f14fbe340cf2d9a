"""The smooth problem, and the point on it, that the sensitivities of a result are taken on."""

import numpy as np

from solvers.control.run import Run
from solvers.linalg.sparse import joined
from solvers.model.branches import BETWEEN, Pairs
from solvers.model.reformulations import Reformulation
from solvers.result import Result
from solvers.sensitivity.analysis import Analysis, NoSensitivity
from solvers.strategy.kinks import lifted_problem
from solvers.strategy.policy import best_attempt
from solvers.strategy.warm import lifted_start


def analyse(run: Run, result: Result) -> Analysis:
    """The run's model has the bounds of the solve that gave the result, and starts at it."""
    if not result.success:
        raise NoSensitivity(f"the solve ended as {result.status}, and only a solution has sensitivities")
    model: Reformulation = run.model
    x, y, warnings = result.x, result.y, []
    if (lifted := lifted_problem(run)) is not None:
        model, further = lifted[0], result._further
        if further is not None and len(x) + len(further[0]) == len(model.x_lower):
            x, y = joined(x, further[0]), joined(y, further[1])
        elif (again := best_attempt(run.fork("", model=lifted_start(model, run)))).success:
            x, y = again.quality[:2]
        else:
            raise NoSensitivity("the multipliers of the kinks could not be found")
    if model.complements is not None:
        pairs, c, sense = Pairs(model, model.complements), model.constraints(x), model.sense
        z = model.gradient(x) - model.jacobian_at(x).transposed_times(y)
        model = model.changed(**pairs.bounds(pairs.cases_for(x, c, sense * y, sense * z))._asdict(), complements=None)
        if corners := np.count_nonzero(pairs.corners(x, c) != BETWEEN):
            warnings.append(f"both members are zero in {corners} of the pairs, and the slopes are those of one branch")
    analysis = Analysis(model, x, y, run.budget, (len(result.x), len(result.y)))
    analysis.warnings += warnings
    return analysis
