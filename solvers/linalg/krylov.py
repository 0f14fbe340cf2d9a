"""Solve with the factors of an earlier matrix, as the preconditioner of a Krylov method."""

import math

import numpy as np

from solvers.linalg.norms import combined, length
from solvers.problem import Operator, Vector


def conjugate_residuals(
    times: Operator, precondition: Operator, b: Vector, weights: Vector, accuracy: float, most_steps: int
) -> Vector | None:
    """The x with |W (b - A x)| <= accuracy |W b|, by the method GCR of Eisenstat, Elman and Schultz (1983).

    None as soon as the rate so far shows that it would take more than `most_steps`.
    """
    x, residual = np.zeros(len(b)), weights * b
    size, directions = length(residual), list[tuple[Vector, Vector]]()
    for steps in range(1, most_steps + 1):
        direction = precondition(residual / weights)
        image = weights * times(direction)
        for earlier, its_image in directions:
            share = float(image @ its_image)
            direction, image = combined(1.0, direction, -share, earlier), combined(1.0, image, -share, its_image)
        if not 0 < (norm := length(image)) < math.inf:
            break
        directions.append((direction := direction / norm, image := image / norm))
        share = float(residual @ image)
        x, residual = combined(1.0, x, share, direction), combined(1.0, residual, -share, image)
        if (error := length(residual) / size) <= accuracy:
            return x
        if error > accuracy ** ((steps - 1) / most_steps):  # the first step often gains least
            break
    return None
