"""Public problem sets against the AMPL Solver Library. The sets are not part of the project."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nl_io
from derivative_checks import assert_matches_asl, assert_matches_differences

CORPUS = Path(__file__).resolve().parents[4] / "shared" / "corpus"
# The library's second-order reader gives hs085 a gradient that is not the slope of its own values.
WRONG_IN_ASL = {"hs085"}
# The two Hessians differ by parts in a million, where central differences are too noisy to decide between them.
TOLERANCES = {"dallass": 1e-4, "dallasm": 1e-4, "dallasl": 1e-4}


def models(name):
    path = CORPUS / f"{name}.tar.xz"
    if not path.exists():
        pytest.skip(f"needs {path}")
    with tarfile.open(path, "r|xz") as archive:
        for member in archive:
            if member.isfile() and member.name.endswith(".nl"):
                yield Path(member.name).stem, archive.extractfile(member).read()


def check(name, problem, model):
    assert_array_equal(np.transpose([problem.x_lower, problem.x_upper]), model.x_bounds)
    assert_array_equal(-1 if problem.complements is None else problem.complements, model.complements)
    plain = model.complements < 0
    assert_array_equal(np.transpose([problem.c_lower, problem.c_upper])[plain], model.c_bounds[plain])
    assert_array_equal(problem.x_start, model.x_start)
    assert_array_equal(0 if problem.y_start is None else problem.y_start, model.y_start)
    assert problem.maximize == model.maximize
    lower, upper, share = problem.x_lower, problem.x_upper, np.random.default_rng(0).random(len(problem.x_start))
    x = np.clip(problem.x_start, lower, upper)
    x += 0.05 * (share * np.minimum(upper - x, 1) - (1 - share) * np.minimum(x - lower, 0.1))
    # The library moves the constant of a complementarity row into its one finite bound, where ours stays zero.
    shift = np.where(plain, 0, np.where(np.isfinite(model.c_bounds), model.c_bounds, 0).sum(axis=1))
    if name in WRONG_IN_ASL:
        assert_matches_differences(problem, x)
    else:
        assert_matches_asl(problem, model, x, TOLERANCES.get(name, 1e-9), shift)


@pytest.mark.parametrize("collection", ["cute", "cops", "process", "mpec"])
def test_corpus_matches_asl(asl, collection):
    seen, failures = 0, {}
    for name, data in models(collection):
        seen += 1
        try:
            check(name, nl_io.parse(data, name), asl(data))
        except (AssertionError, ArithmeticError, nl_io.NlError) as error:
            failures[name] = error
    assert seen
    assert not failures
