"""Write a small Pyomo model in one line, and read its answer."""

import pyomo.environ as pyo


def model(objective, *rows, sense=pyo.minimize, **variables):
    """Each variable is (lower, upper, start), or a prefix of that; the functions take the model."""
    m = pyo.ConcreteModel()
    for name, given in variables.items():
        lower, upper, start = (*given, *(None, None, 0)[len(given) :])
        m.add_component(name, pyo.Var(bounds=(lower, upper)))
        m.component(name).set_value(start, skip_validation=True)
    if objective:
        m.f = pyo.Objective(rule=objective, sense=sense)
    m.c = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m))
    return m


def free(start=0):
    return None, None, start


def answer(run, m, *names):
    assert run.sol.code == 0, run.sol.message
    return [run.primal[m.component(name)] for name in names]
