"""Models of any size, for tests and benchmarks of the linear algebra."""

from itertools import product

from nl_models import POWER, SIN, SUBTRACT, SUM, TIMES, Model, v

BOTH, UPPER, EQUAL = 0, 1, 4  # the types of bound in a .nl file


def heated_grid(side, dimensions=2):
    """Keep the temperature y close to 0.5 and below 0.3, where -Δy + y³ = u and the heating u is bounded."""
    number = {point: k for k, point in enumerate(product(range(side), repeat=dimensions))}
    count, h2, linear = len(number), 1 / (side + 1) ** 2, {}
    for point, k in number.items():
        around = [(*point[:d], point[d] + way, *point[d + 1 :]) for d in range(dimensions) for way in (-1, 1)]
        linear["J", k] = {number[other]: -1.0 for other in around if other in number}
        linear["J", k] |= {k: 2.0 * dimensions, count + k: -h2}
    misfit = [(POWER, (SUBTRACT, v(k), 0.5), 2) for k in range(count)]
    effort = [(TIMES, 1e-3, (POWER, v(count + k), 2)) for k in range(count)]
    return Model(
        2 * count,
        [(TIMES, 1 / count, (SUM, *misfit, *effort))],
        [(TIMES, h2, (POWER, v(k), 3)) for k in range(count)],
        linear=linear,
        x_bounds=[(UPPER, 0.3)] * count + [(BOTH, 0.0, 10.0)] * count,
        c_bounds=[(EQUAL, 0.0)] * count,
    )


def pendulum(steps):
    """Bring a pendulum from an angle of 1 towards rest in 5 s with a bounded torque, by implicit Euler steps."""
    h, points = 5 / steps, steps + 1
    angle, speed, torque = (range(k * points, (k + 1) * points) for k in range(3))
    rows, linear = [(TIMES, h, (SIN, v(angle[k]))) for k in range(1, points)] + [0.0] * steps, {}
    for k in range(1, points):
        linear["J", k - 1] = {speed[k]: 1.0, speed[k - 1]: -1.0, torque[k]: -h}
        linear["J", steps + k - 1] = {angle[k]: 1.0, angle[k - 1]: -1.0, speed[k]: -h}
    bounds = [(BOTH, -4.0, 4.0)] * (2 * points) + [(BOTH, -0.3, 0.3)] * points
    bounds[angle[0]], bounds[speed[0]] = (EQUAL, 1.0), (EQUAL, 0.0)
    cost = (TIMES, h, (SUM, *((POWER, v(k), 2) for k in range(3 * points))))
    return Model(3 * points, [cost], rows, linear=linear, x_bounds=bounds, c_bounds=[(EQUAL, 0.0)] * len(rows))
