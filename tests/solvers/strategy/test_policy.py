"""Each retry earns its place: there is a model that is solved with it, and not without it.

The models are hard through their units, origins and starts. If one comes to be solved without its retry, find another
that needs it, or delete the retry.
"""

import pytest
from pyomo.environ import cos, exp, sin
from pytest import approx

import alsolve
from harness import write_nl
from small_models import free, model
from solvers.strategy import policy


def touching_discs():
    """Their only common point has y = 0, and no multipliers."""

    def disc(centre):
        return lambda m: (m.x / 1e-6 - centre) ** 2 + (m.y / 1e-6 - 1000) ** 2 <= 1

    return model(lambda m: 1e-4 * (m.y / 1e-6 - 1000), disc(1), disc(-1), x=free(), y=free())


def noisy_fit():
    """Each of three values is measured twice, 50 too high and 50 too low. The curve can meet all three."""

    def squares(m):
        a, b, c = m.x, m.y / 1e-3, m.z / 1e-6
        errors = [a * t * t + b / (c + t * t) - (2 * t * t + 3000 / (0.5 + t * t)) for t in (0, 1, 2)]
        return sum((error + noise) ** 2 for error in errors for noise in (50, -50))

    return model(squares, x=free(), y=(0,), z=(0,))


def saturating_row():
    """The objective falls without end while the violation levels off. The row allows 9 at the most."""

    def row(m):
        return (m.x / 1e-3) / (1 + m.x / 1e-3) + m.y**2 <= 0.9

    return model(lambda m: 1e4 * -(m.x / 1e-3), row, x=(0, None, 0.002), y=free(30))


def powell():
    """Powell's badly scaled function, whose least value is 0, in thousands and thousandths."""

    def squares(m):
        x, y = m.x / 1e3, m.y / 1e-3
        return 1e8 * ((1e4 * x * y - 1) ** 2 + (exp(-x) + exp(-y) - 1.0001) ** 2)

    return model(squares, x=free(-1000), y=free(-0.005))


def two_charges():
    """They start at one place, where no slope tells them apart. At a distance d, the least value is d^2 / 2 + 2 / d."""
    return model(lambda m: m.x**2 + m.y**2 + 2 / ((m.x - m.y) ** 2 + 1e-30) ** 0.5, x=free(3), y=free(3))


def spiral():
    """A valley that winds down to z = -50."""

    def row(side):
        def holds(m):
            x, y = m.x, m.y - 1000
            r = (x**2 + y**2) ** 0.5
            return (y - r * sin(r) if side else x - r * cos(r)) ** 2 + 0.005 * (x**2 + y**2) <= m.z + 50

        return holds

    return model(lambda m: 1e4 * (m.z + 50), row(0), row(1), x=free(-5), y=free(1000.1), z=free(-49.9))


def steep_start():
    """It is least at x = y = 1. At the start it is 10^134."""
    return model(lambda m: exp(m.x - m.y) + exp(m.y - m.x) + (m.x - 1) ** 2, x=free(-300), y=free(10))


def fifth_powers():
    """On the segment from (-1, 2) to (2, -1), the sum is 31 at the ends, and stationary in the middle."""

    def shifted(function):
        return lambda m: function(m.x / 1000, m.y - 1000)

    parts = lambda x, y: 1e-4 * (-(x**5) - y**5), lambda x, y: x + y == 1, lambda x, y: x * y >= -2
    return model(*map(shifted, parts), x=free(), y=free())


NEEDS = {
    "interior rescaled at the best point": (touching_discs, approx(0, abs=1e-8)),
    "algencan from the best point": (noisy_fit, approx(6 * 50**2)),
    "interior with a heavy penalty": (saturating_row, approx(-9e4)),
    "interior in other units": (powell, approx(0, abs=1e-4)),
    "interior from a moved start": (two_charges, approx(1.5 * 2 ** (2 / 3))),
    "algencan": (spiral, approx(0, abs=1e-3)),
    "interior from a start near 1": (steep_start, approx(2)),
}


def read(build, folder):
    write_nl(build(), folder / "m.nl")
    return alsolve.read(folder / "m.nl")


@pytest.mark.parametrize("name", [retry.name for retry in policy.RETRIES])
def test_a_model_needs_the_retry(name, tmp_path, monkeypatch):
    build, optimum = NEEDS[name]
    result = alsolve.solve(problem := read(build, tmp_path))
    assert (result.status, result.objective) == ("solved", optimum)
    monkeypatch.setattr(policy, "RETRIES", tuple(retry for retry in policy.RETRIES if retry.name != name))
    without = alsolve.solve(problem)
    assert (without.status, without.objective) != ("solved", optimum)


def test_a_model_needs_the_return_to_a_better_point(tmp_path, monkeypatch):
    result = alsolve.solve(problem := read(fifth_powers, tmp_path))
    assert (result.status, result.objective) == ("solved", approx(-31e-4, rel=1e-5))
    monkeypatch.setattr(policy, "_return_to_better_point", lambda *_: ())
    assert alsolve.solve(problem).objective > -30e-4
