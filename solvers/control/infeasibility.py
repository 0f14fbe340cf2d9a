"""Recognise a point at which no move within the bounds lowers the violation, to first order."""

from solvers.model.point import Point


def is_stationary(point: Point, tolerance: float, unit: float | None = None) -> bool:
    """Whether the projected gradient of half the sum of the squared violations is within the tolerance.

    The gradient is divided by `unit`, by default the violation, or every nearly feasible point would pass.
    """
    gradient = point.jacobian.transposed_times(point.excess)
    return point.stationarity(gradient / (unit or point.violation)) <= tolerance
