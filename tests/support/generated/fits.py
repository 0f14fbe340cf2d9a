"""Least-squares fits with a narrow curved valley, and only one stationary point.

The model is linear in coefficients v, or the exponential of that, as in Arrhenius's k = exp(log A - E / T). The nearly
dependent columns of the design make the valley narrow, and the map from the parameters u to v bends it. That map has
an invertible Jacobian, so u is stationary only if v is. The linear fit is strictly convex in v. The exponential one has
exact data, so each residual grows in size along any line from the best v.
"""

import numpy as np

from .plain import INF, Plain, random_entries
from .terms import Fit


def _design(rng, n):
    """Powers of 1 / T, or decays, at points so close that the condition number is between about 10 and 3000."""
    points, limit = np.linspace(-1, 1, n + rng.integers(1, 8))[:, None], 10 ** rng.uniform(1.5, 3.5)
    decays, spread = rng.random() < 0.5, 0.002
    while True:
        M = np.exp(-3 * spread * (1 + points) * np.arange(n)) if decays else (1 + spread * points) ** -np.arange(n)
        M /= np.abs(M).max(axis=0)
        left, sizes, right = np.linalg.svd(M, full_matrices=False)
        if sizes[0] <= limit * sizes[-1] or spread > 0.5:
            return M, left, sizes, right
        spread *= 2


def valley_fit(rng, kind, n, _):
    n = 2 + n % 3
    M, left, sizes, right = _design(rng, n)
    shapes = np.append(0, rng.integers(3, size=n - 1))
    logs, sinhs, exponential = shapes == 1, shapes == 2, rng.random() < 0.4
    bends = random_entries(rng, n) / 3 * ~logs  # an unbent log keeps any bound on it straight in v
    bends[0] = 0
    u = np.where(logs, 10 ** rng.uniform(0, 3, n), rng.uniform(-2, 2, n))

    noise = rng.normal(size=len(M)) * (not exponential and rng.random() < 0.7)
    noise -= left @ (noise @ left)  # the best fit is then the one that made the data
    weight = rng.uniform(0.5, 2) / sizes[-1]  # the valley's floor has a curvature near 1
    fit = Fit(M, weight, noise, exponential, logs, sinhs, bends, u)

    step = rng.choice([-1, 1]) * rng.uniform(1, 3) * right[-1] + rng.uniform(-1, 1, n) * 10 ** rng.uniform(-2, 0)
    # Where an exponential vanishes there is a plateau, of at least weight^2 / 2. The start lies below it.
    while exponential and fit.values(fit.parameters(fit.best + step))[0] > weight**2 / 4:
        step *= 0.7
    start, no_rows, free = fit.parameters(fit.best + step), np.zeros((0, n)), np.full(n, INF)
    sides = np.zeros(0), np.zeros(0), np.where(logs, 0, -free), free
    objective = {"optimum": noise @ noise / 2, "terms": fit, "p": np.ones(1), "C": np.zeros((0, 1))}
    return Plain(kind, 0 * u, np.zeros((n, n)), no_rows, no_rows, *sides, start, **objective)
