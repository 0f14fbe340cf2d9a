"""The kinds of problem, each with its true status and its construction."""

import numpy as np

from .basic import basic_problem
from .convex import convex_program, gentle_ray, infeasible_convex_program, sum_of_kinks
from .fits import valley_fit

_TABLE = {
    "lp": ("solved", basic_problem),
    "infeasible lp": ("infeasible", basic_problem),
    "unbounded lp": ("unbounded", basic_problem),
    "infeasible lp with a ray": ("infeasible", basic_problem),
    "qp": ("solved", basic_problem),
    "system": ("solved", basic_problem),
    "fit": ("solved", valley_fit),
    "convex": ("solved", convex_program),
    "infeasible convex": ("infeasible", infeasible_convex_program),
    "gentle ray": ("unbounded", gentle_ray),
    "kinks": ("solved", sum_of_kinks),
}
KINDS = tuple(_TABLE)
TRUTH = {kind: status for kind, (status, _) in _TABLE.items()}


def plain_problem(seed, kind=None):
    rng, kind = np.random.default_rng([seed, 0]), kind or KINDS[seed % len(KINDS)]
    n, m = int(rng.integers(2, 8)), int(rng.integers(1, 7))
    return _TABLE[kind][1](rng, kind, n, m)
