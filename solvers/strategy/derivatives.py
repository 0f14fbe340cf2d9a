"""Before a solve: test the derivatives if that is asked for, and settle whether second ones are used."""

from collections.abc import Iterator
from typing import cast

from solvers.control.run import Run
from solvers.control.verdict import Attempt, Outcome, judge
from solvers.model.probes import neighbours
from solvers.model.reformulations import Reformulation
from solvers.model.start import pushed_inside
from solvers.options import LIMITED_MEMORY, QUASI_NEWTON, forms_hessian
from solvers.problem import Vector
from solvers.stop import Reason, Stop

ASIDE, CLOSE = 1e-3, 1e-7
"""Curvature is sought this far from the start, which may be on a kink, at points so close that no kink parts them."""


def prepare_derivatives(run: Run) -> Outcome | None:
    """Add to the run's warnings, and perhaps change its options. There is an outcome only if the method cannot run."""
    if run.options.derivative_test != "none":
        from solvers.control.derivative_test import check_derivatives

        run.warnings += check_derivatives(run.model, run.options, run.budget)
    try:
        run.warnings += _choose_hessian(run)
    except Stop as stop:
        return judge([Attempt(run, stop, [])])
    return None


def _choose_hessian(run: Run) -> list[str]:
    """Switch the run to the quasi-Newton approximation if the model lacks what its method would ask for.

    Returns the warnings for the user. Raises Stop if the method can neither do without nor be given any.
    """
    options, model = run.options, run.model
    can_approximate = options.method in QUASI_NEWTON
    if can_approximate and options.hessian_approximation == LIMITED_MEMORY:
        return []
    cannot = f"algorithm={options.algorithm} cannot use hessian_approximation={LIMITED_MEMORY}"
    if model.offers("hessian") or (not forms_hessian(options) and model.offers("hessian_operator")):
        if (part := model.workspace.once(_part_without_curvature)) is None:
            return []
        cause = f"{part} gives no second derivatives"
        if not can_approximate:
            return [f"{cause}, and {cannot}"]
    else:
        only_products = model.offers("hessian_operator")
        cause = "the problem has a hessian_operator but no hessian" if only_products else "the problem has no hessian"
        if not can_approximate:
            raise Stop(Reason.ERROR, f"{cause}, and {cannot}")
    run.options, run.note = options.replace(hessian_approximation=LIMITED_MEMORY), "quasi-Newton"
    return [f"{cause}, so hessian_approximation={LIMITED_MEMORY} is used"]


def _part_without_curvature(model: Reformulation) -> str | None:
    def close_points() -> Iterator[Vector]:
        x = pushed_inside(model.x_start, model.x_lower, model.x_upper)
        yield from neighbours(model, next(neighbours(model, x, ASIDE)), CLOSE)

    ask = getattr(model.inner, "lacking_curvature", None)
    return None if ask is None else cast(str | None, ask(close_points()))
