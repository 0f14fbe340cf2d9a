"""Compare a problem's derivatives with the AMPL Solver Library's, or with finite differences."""

import numpy as np


def entries(pattern):
    """The rows and columns of a CSR pattern, which must be sorted and free of duplicates."""
    indptr, indices = pattern
    assert indptr.dtype == indices.dtype == np.int32
    rows = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr))
    assert np.all((np.diff(indices) > 0) | (np.diff(rows) > 0))
    return rows, indices


def dense_jacobian(problem, x):
    matrix = np.zeros((len(problem.c_lower), len(x)))
    matrix[entries(problem.jacobian_pattern)] = problem.jacobian(x)
    return matrix


def dense_hessian(problem, x, weight=1.0, y=()):
    lower = np.zeros((len(x), len(x)))
    lower[entries(problem.hessian_pattern)] = problem.hessian(x, weight, np.array(y, float))
    assert not np.triu(lower, 1).any()
    return lower + np.tril(lower, -1).T


def assert_close(ours, theirs, tolerance, what):
    assert np.shape(ours) == np.shape(theirs), what
    error, scale = np.abs(np.subtract(ours, theirs)).max(initial=0), np.abs(theirs).max(initial=1)
    assert error <= tolerance * scale < np.inf, f"{what}: an error of {error} in {scale}"


def _assert_same_matrix(pattern, values, their_entries, their_values, tolerance, what):
    """The patterns may differ in entries that are zero."""
    rows, columns = np.concatenate([entries(pattern), their_entries], axis=1)
    keys = (rows << 32) + columns
    order = np.argsort(keys, kind="stable")  # a merge of sorted runs
    place = np.cumsum(np.diff(keys[order], prepend=-1) != 0)
    difference = np.bincount(place, np.concatenate([values, -their_values])[order])
    assert np.abs(difference).max(initial=0) <= tolerance * np.abs(their_values).max(initial=1), what


def assert_matches_asl(problem, model, x, tolerance=1e-11, row_shift=0.0):
    """Values, all derivatives and a Hessian product agree, relative to the largest entry of each."""
    random = np.random.default_rng(1)
    y, direction = random.normal(size=len(model.c)), random.normal(size=len(x))
    assert model.evaluate(x, 0.7, y)
    assert_close(problem.objective(x), model.f[0], tolerance, "objective")
    assert_close(problem.constraints(x), model.c - row_shift, tolerance, "constraints")
    assert_close(problem.gradient(x), model.gradient, tolerance, "gradient")
    jacobian, hessian = problem.jacobian(x), problem.hessian(x, 0.7, y)
    _assert_same_matrix(problem.jacobian_pattern, jacobian, model.jacobian_entries, model.jacobian, tolerance, "J")
    _assert_same_matrix(problem.hessian_pattern, hessian, model.hessian_entries, model.hessian, tolerance, "H")
    rows, columns = model.hessian_entries
    product = np.bincount(rows, model.hessian * direction[columns], len(x))
    product = product + np.bincount(columns, model.hessian * direction[rows] * (rows != columns), len(x))
    assert_close(problem.hessian_operator(x, 0.7, y)(direction), product, tolerance, "Hessian product")


def assert_matches_differences(problem, x, tolerance=1e-6):
    """Each order of derivative is the central difference of the one below."""
    y = np.random.default_rng(1).normal(size=len(problem.c_lower))

    def differences(function):
        return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])

    assert_close(problem.gradient(x), differences(problem.objective), tolerance, "gradient")
    assert_close(dense_jacobian(problem, x), differences(problem.constraints), tolerance, "Jacobian")
    hessian = differences(lambda z: 0.7 * problem.gradient(z) + y @ dense_jacobian(problem, z))
    assert_close(dense_hessian(problem, x, 0.7, y), hessian, tolerance, "Hessian")
    product = problem.hessian_operator(x, 0.7, y)
    assert_close([product(unit) for unit in np.eye(len(x))], hessian, tolerance, "Hessian products")
