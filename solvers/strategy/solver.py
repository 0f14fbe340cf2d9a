"""One problem, solved again and again with other bounds and starts."""

from collections.abc import Callable

from solvers.model.reformulations import Reformulation
from solvers.options import Options
from solvers.problem import Problem, Vector
from solvers.result import Progress, Result
from solvers.strategy import driver


class Solver:
    """The problem and all vectors must already have the types of the protocol."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options

    def solve(
        self,
        start: Result | Vector | None = None,
        *,
        x_lower: Vector | None = None,
        x_upper: Vector | None = None,
        c_lower: Vector | None = None,
        c_upper: Vector | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> Result:
        """What is not given is the problem's own. A callback that returns True interrupts the solve."""
        given = {"x_lower": x_lower, "x_upper": x_upper, "c_lower": c_lower, "c_upper": c_upper}
        changes = {name: value for name, value in given.items() if value is not None}
        problem = Reformulation(self.problem) if changes or start is not None else self.problem
        if start is not None:
            problem.x_start, problem.y_start = (start.x, start.y) if isinstance(start, Result) else (start, None)  # type: ignore[misc]
        vars(problem).update(changes)
        answers: list[object] = []
        tell = callback and (lambda progress: answers.append(callback(progress)))
        return driver.solve(problem, self.options, tell, lambda: bool(answers and answers[-1]))
