"""The files that we write, as the AMPL Solver Library reads them."""

import numpy as np
import pytest
from pytest import approx

import nl_io
from nl_io.opf import FORMS, PowerFlow
from nl_io.writer import OBJECTIVE, Model, NlFile, cos
from opf_cases import EXAMPLE

both_formats = pytest.mark.parametrize("binary", [False, True])
ONE, THREE = np.array([1]), np.array([1, 2, 3])


def mixed_model():
    """Every kind of variable, row and bound, added in the reverse of the order that the format demands."""
    model = Model("f")
    linear = model.variables("linear", THREE, np.ones(3), np.array([-np.inf, 0, 1]), np.array([5, np.inf, 1]))
    u, v, w = (model.variables(name, ONE, np.array([0.1]), -1.0, 1.0) for name in ("objective", "rows", "both"))
    total = model.rows("total", ONE, u * 2.0 + u + 7.0, lower=8.0)
    model.add(total.repeat(3), linear * np.array([1e-300, 0, -1 / 3]))
    model.rows("curved", ONE, cos(v - w + 0.5) + v * w - w**3 + u, -1.0, 2.0)
    model.add(OBJECTIVE, u**2 + w**2 * 3.0 + v + 4.0)
    return NlFile(model)


@both_formats
def test_order_header_and_values(asl, binary):
    file = mixed_model()
    data = b"".join(file.chunks(binary))
    assert file.column_names() == ["both[1]", "rows[1]", "objective[1]", "linear[1]", "linear[2]", "linear[3]"]
    assert file.row_names() == ["curved[1]", "total[1]", "f"]
    header = [line.partition(b"#")[0].decode().strip() for line in data.split(b"\n")[1:9]]
    assert header == ["6 2 1 1 0", "1 1", "0 0", "2 3 1", f"0 0 {binary:d} 1", "0 0 0 0 0", "6 3", "9 12"]

    model = asl(data)
    assert model.x_bounds.tolist() == [[-1, 1]] * 3 + [[-np.inf, 5], [0, np.inf], [1, 1]]
    assert model.c_bounds.tolist() == [[-1, 2], [1, np.inf]]
    assert model.x_start.tolist() == [0.1] * 3 + [1] * 3
    w, v, u, *_ = x = np.array([0.2, 0.3, 0.5, 1, 2, 3])
    assert model.evaluate(x, 1.0, np.ones(2))
    assert model.f[0] == approx(u**2 + 3 * w**2 + v + 4)
    assert model.gradient == approx([6 * w, 1, 2 * u, 0, 0, 0])
    assert model.c == approx([np.cos(v - w + 0.5) + v * w - w**3 + u, 3 * u - 1])
    jacobian, sine = np.zeros((2, 6)), np.sin(v - w + 0.5)
    jacobian[tuple(model.jacobian_entries)] = model.jacobian
    assert jacobian[0] == approx([sine + v - 3 * w**2, w - sine, 1, 0, 0, 0])
    assert jacobian[1].tolist() == [0, 0, 3, 1e-300, 0, -1 / 3]


@both_formats
@pytest.mark.parametrize("form", FORMS)
def test_the_library_reads_power_flows_as_we_do(asl, form, binary):
    data = b"".join(PowerFlow.read(EXAMPLE.read_bytes(), "case.m", form).nl.chunks(binary))
    model, problem = asl(data), nl_io.parse(data, "case.nl")
    x, step = problem.x_start + np.random.default_rng(0).normal(0, 0.1, (2, len(problem.x_start)))
    assert model.evaluate(x, 1.0, np.ones(len(model.c)))
    assert (model.f[0], model.c) == (approx(problem.objective(x)), approx(problem.constraints(x)))
    rows, columns = model.jacobian_entries
    slopes = (problem.constraints(x + 1e-6 * step) - problem.constraints(x - 1e-6 * step)) / 2e-6
    assert np.bincount(rows, model.jacobian * step[columns]) == approx(slopes, abs=1e-6)


def test_text_keeps_every_digit_of_numbers_and_indices():
    values = np.random.default_rng(0).normal(size=1200) * 10.0 ** np.arange(-300, 300, 0.5)
    values[:5] = 0, 100, -1e16, 10.5, 1e22
    model = Model("f")
    model.add(OBJECTIVE, model.variables("x", np.arange(1200), values) * values[::-1])
    problem = nl_io.parse(b"".join(NlFile(model).chunks(binary=False)), "a.nl")
    assert problem.x_start.tolist() == values.tolist()
    assert problem.gradient(np.zeros(1200)).tolist() == values[::-1].tolist()
