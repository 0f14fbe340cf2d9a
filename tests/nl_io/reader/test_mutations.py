"""Seeded properties of random models and of damaged files. benchmarks/fuzz_reader.py runs the latter at length."""

import gzip
import random
from collections import Counter

import numpy as np
import pytest

import nl_io
from mutations import FORMS, exercise, mutated, random_file, random_model


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("imports", [False, True], ids=["operators", "imported functions"])
def test_a_mutated_file_is_refused_or_usable(imports, request):
    if imports:
        request.getfixturevalue("functions")
    draw = random.Random(imports)
    originals = [random_file(draw, imports) for _ in range(60)]
    outcomes = Counter(exercise(mutated(data, draw)) for data in originals * 25)
    assert min(outcomes[outcome] for outcome in ("refused", "undefined", "evaluated")) > 20


def results(data):
    """Each result, bit for bit, or the reason for its failure."""
    problem, found = nl_io.parse(data, "test.nl"), []
    x, y = np.linspace(0.3, 0.9, len(problem.x_start)), np.ones(len(problem.c_lower))
    for method in (problem.constraints, problem.gradient, problem.jacobian, lambda x: problem.hessian(x, 1.0, y)):
        try:
            found.append(method(x).tobytes())
        except nl_io.EvaluationError as error:
            found.append(str(error))
    return found


@pytest.mark.parametrize("seed", range(25))
def test_every_form_of_a_model_gives_the_same_results(seed):
    model = random_model(random.Random(seed))
    text = model.encode()
    forms = [model.encode(*form) for form in set(FORMS)]
    forms += [gzip.compress(model.encode("b")), text.replace(b"\n", b"\r\n"), text.decode().encode("utf-16")]
    expected = results(text)
    assert all(results(data) == expected for data in forms)
