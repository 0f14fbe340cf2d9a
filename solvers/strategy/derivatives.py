"""Before a solve: test the derivatives if that is asked for, and settle whether second ones are used."""

from collections.abc import Iterator
from typing import cast

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.model.probes import ASIDE, neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import pushed_inside
from solvers.options import LIMITED_MEMORY, QUASI_NEWTON, forms_hessian
from solvers.problem import Vector
from solvers.stop import Reason, Stop

CLOSE = 1e-7
"""Curvature is sought at points so close that no kink parts them."""


def prepare_derivatives(run: Run) -> Outcome | None:
    """Switch the run to the quasi-Newton approximation, with a warning, if the model lacks what its method asks for.

    There is an outcome only if the method can neither do without second derivatives nor be given any.
    """
    if run.options.derivative_test != "none":
        from solvers.control.derivative_test import check_derivatives

        run.warnings += check_derivatives(run.model, run.options, run.budget)
    options, model, can_approximate = run.options, run.model, run.options.method in QUASI_NEWTON
    if can_approximate and options.hessian_approximation == LIMITED_MEMORY:
        return None
    is_given = model.offers("hessian") or (not forms_hessian(options) and model.offers("hessian_operator"))
    if not is_given:
        cause = f"the problem has {'a hessian_operator but ' * model.offers('hessian_operator')}no hessian"
    elif (part := model.workspace.once(_part_without_curvature)) is not None:
        cause = f"{part} gives no second derivatives"
    else:
        return None
    if can_approximate:
        run.options, run.note = options.replace(hessian_approximation=LIMITED_MEMORY), "quasi-Newton"
        run.warnings.append(f"{cause}, so hessian_approximation={LIMITED_MEMORY} is used")
        return None
    cannot = f"{cause}, and algorithm={options.algorithm} cannot use hessian_approximation={LIMITED_MEMORY}"
    if not is_given:
        return judge([Attempt(run, Stop(Reason.ERROR, cannot), [])])
    run.warnings.append(cannot)
    return None


def _part_without_curvature(model: Reformulation) -> str | None:
    def close_points() -> Iterator[Vector]:
        x = pushed_inside(model.x_start, model.x_lower, model.x_upper)
        yield from neighbours(model, next(neighbours(model, x, ASIDE)), CLOSE)

    return cast(str | None, model.ask("lacking_curvature", close_points()))
