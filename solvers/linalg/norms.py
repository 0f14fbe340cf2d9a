"""The norms `largest` (infinity), `total` (1) and `length` (Euclidean); projection on a box; the ratio test."""

import math

import numpy as np

from solvers.linalg._norms import largest, step_to_boundary, total
from solvers.problem import Vector

__all__ = ["clipped", "largest", "length", "step_to_boundary", "total"]


def length(v: Vector) -> float:
    """The Euclidean norm."""
    return math.sqrt(v @ v)


def clipped(v: Vector, lower: Vector, upper: Vector) -> Vector:
    """The nearest point of the box. numpy.clip takes several times as long on short vectors."""
    nearest = np.maximum(v, lower)
    np.minimum(nearest, upper, out=nearest)
    return nearest
