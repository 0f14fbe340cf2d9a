"""The slopes of an answer, by the implicit function theorem (Fiacco, 1976), one-sided where they must be.

A method leaves its answer a little inside its bounds, so Newton's method on the active limits first sharpens it. A
limit is then *strong* (met, with a multiplier), *weak* (met, with none) or inactive. Strong ones are held. Weak ones
are held or not as the direction asks, which is the quadratic program of Jittorntrum (1984).
"""

from collections.abc import Iterator

import numpy as np

from solvers.control.local import NEARBY, Linearisation
from solvers.linalg.meter import Meter
from solvers.linalg.norms import clipped, largest
from solvers.linalg.sparse import joined
from solvers.model.reformulations import Reformulation
from solvers.problem import CANCELLED, Mask, Vector
from solvers.sensitivity.face import Change, Face

SHARP = 1e-6
"""A point is sharp if Newton's step moves no variable by more than this share of its size."""
MOST_STEPS, MOST_SWITCHES = 6, 50
"""Regular answers are sharp after two steps. Each switch of the held limits costs a factorisation."""
MOST_NAMED = 5
NOT_STRICT = (
    "the second-order conditions fail: the objective has no clear curvature along some direction that the active "
    "limits allow, so the answer may not be unique"
)


class NoSensitivity(ValueError):
    """Says why there are no numbers."""


class Analysis:
    """Of one answer. It has factors of its own, so later solves do not disturb it."""

    def __init__(self, model: Reformulation, x: Vector, y: Vector, meter: Meter, user: tuple[int, int]) -> None:
        """The model may be a stand-in, whose first variables and rows are the `user`'s."""
        self.model, self.meter, self.n, self.sense = model, meter, len(x), -1.0 if model.maximize else 1.0
        self.lower, self.upper = joined(model.x_lower, model.c_lower), joined(model.x_upper, model.c_upper)
        self.of_user = np.append(np.arange(user[0]), self.n + np.arange(user[1]))
        """Where the user's limits are among the model's."""
        self._is_range, self._variables = self.lower < self.upper, user[0]
        try:
            self._sharpen(x, self.sense * y)
        except ArithmeticError as error:
            raise NoSensitivity(f"the second derivatives do not exist at the answer: {error}") from None
        self.undetermined: Mask = self.face.undetermined()
        """The limits whose values differ among the answers. They get no slopes."""
        self.warnings = list(self._doubts())

    def _doubts(self) -> Iterator[str]:
        if self.undetermined.any():
            (starts, columns), n = self.model.jacobian_pattern, self.n
            pinned = columns[starts[:-1][(np.diff(starts) == 1) & ~self._is_range[n:]]]  # by an equation of their own
            if np.delete(self.undetermined[:n] | ~self._is_range[:n], pinned).all():
                raise NoSensitivity(NOT_STRICT)
            names = self.named(self.undetermined & (np.arange(len(self.held)) < n), "variable")
            yield f"{names} not unique, as the objective is flat, and left without slopes"
        if (near := ~self.held & (self.gaps <= SHARP * self.face.sizes)).any():
            yield f"{self.named(near)} met, or nearly, with a zero multiplier, so a slope may depend on the direction"
        if self.dependent.any():
            yield (
                f"{self.named(self.dependent)} active and linearly dependent, so the duals are not unique, and a slope "
                "may depend on the direction or not exist"
            )

    def _sharpen(self, x: Vector, y: Vector) -> None:
        face, held, earlier = None, None, np.inf
        for _ in range(MOST_STEPS):
            at = Linearisation(self.model, x)
            face = Face(at, y, self.meter, face)
            self.face: Face = face
            self._move_to(joined(x, at.c), joined(at.multipliers(y)[0], y))
            if held is None:
                pressures = self.side * self.multipliers * face.sizes / face.gain
                held = ~self._is_range | (pressures > self.gaps / face.sizes)
            if face.hold(held) and face.is_flat:  # Newton's step might go any distance
                break
            change, held = self._settle(held, np.zeros(len(held)), self.gaps, self.multipliers)
            self._move_to(self.values + change.values, self.multipliers + change.multipliers)
            step, y = self.values[: self.n] - x, self.multipliers[self.n :]
            x = clipped(self.values[: self.n], self.model.x_lower, self.model.x_upper)
            if (size := largest(step / face.sizes[: self.n])) <= min(SHARP, earlier / 10):
                break
            earlier = size
        else:
            raise NoSensitivity(NOT_STRICT)  # Newton's method is slow only where its matrix is nearly singular
        self.held: Mask = ~self._is_range | (held & (self.side * self.multipliers * face.sizes > CANCELLED * face.gain))
        if not face.hold(self.held):
            raise NoSensitivity(NOT_STRICT)
        self.is_weak, self.dependent = ~self.held & (self.gaps <= CANCELLED * face.sizes), face.dependent

    def _move_to(self, values: Vector, multipliers: Vector) -> None:
        """Each limit faces its nearer bound: `side` is 1 for a lower one, and -1 for an upper one."""
        self.values, self.multipliers = values, multipliers
        below, above = values - self.lower, self.upper - values
        self.side, self.gaps = np.where(below <= above, 1.0, -1.0), np.minimum(below, above)

    def _settle(self, held: Mask, moves: Vector, gaps: Vector, multipliers: Vector) -> tuple[Change, Mask]:
        """The change that leaves no gap and no multiplier negative, by the primal-dual active set method.

        Each bound moves, and those of the held limits are met. Moves that are not consistent end the search.
        """
        face, sizes, side, n, fewest = self.face, self.face.sizes, self.side, self.n, np.inf
        for _ in range(MOST_SWITCHES):
            if not face.hold(held):
                raise NoSensitivity(NOT_STRICT)
            dropped = np.where(held | np.isinf(multipliers), 0.0, multipliers)
            pull = dropped[:n] + face.at.jacobian.transposed_times(dropped[n:]) if dropped.any() else None
            change = face.solve(moves - side * np.where(held & np.isfinite(gaps), gaps, 0.0), pull)
            change = change._replace(multipliers=change.multipliers - dropped)
            if not change.is_consistent and moves.any():
                return change, held
            scale = largest(change.values / sizes) if moves.any() else 1.0
            before = np.where(held, side * multipliers * sizes / face.gain, gaps / sizes)
            falls = -side * np.where(held, change.multipliers * sizes / face.gain, (change.values - moves) / sizes)
            if not (switched := self._is_range & (before - falls < -CANCELLED * scale)).any():
                return change, held
            # All switch at once while that leaves ever fewer to switch. Otherwise only the first to be met does.
            fewest, is_fewer = min(fewest, count := switched.sum()), count < fewest and change.is_consistent
            if not is_fewer:
                switched = np.arange(len(held)) == np.where(switched, np.maximum(before, 0) / falls, np.inf).argmin()
            held = held ^ switched
        raise NoSensitivity("the active limits could not be told from the others")

    def change(self, moves: Vector, within_bounds: bool = False) -> tuple[Vector, Vector, float] | None:
        """Of the user's values, multipliers and objective, if the user's bounds move so. None if there is no slope.

        It is the derivative in this direction. `within_bounds`, every limit that the whole move reaches changes sides.
        """
        moves, held, multipliers, face = self._widened(moves), self.held, self.multipliers * self.held, self.face
        face.hold(held)
        change, weak = face.solve(moves), np.flatnonzero(self.is_weak)
        slack = (self.side[weak] * (change.values[weak] - moves[weak])) / face.sizes[weak]
        stays_clear = (slack >= -CANCELLED * largest(change.values / face.sizes)).all()
        if change.is_consistent and stays_clear and not within_bounds:
            return self._for_user(change, multipliers, moves)  # as for most moves
        for _ in range(MOST_SWITCHES):
            is_weak = self.is_weak | (self.held & ~held)
            gaps = np.where(held | is_weak, 0.0, self.gaps if within_bounds else np.inf)
            firm = multipliers if within_bounds else np.where(held, self.side * np.inf, 0.0)
            change, settled = self._settle(held, moves, gaps, firm)
            if change.is_consistent:
                shift = multipliers - self.multipliers * self.held if within_bounds else 0.0
                return self._for_user(change._replace(multipliers=change.multipliers + shift), multipliers, moves)
            # The multipliers move along the dependence until one is zero, and that limit is let go.
            ray = face.significant(change.multipliers)
            if not (falls := self._is_range & settled & (self.side * ray < 0)).any():
                return None
            lengths = np.where(falls, abs(multipliers / np.where(falls, ray, 1.0)), np.inf)
            multipliers, held = multipliers + lengths.min() * ray, settled.copy()
            held[lengths.argmin()], multipliers[lengths.argmin()] = False, 0.0
        return None

    def _for_user(self, change: Change, multipliers: Vector, moves: Vector) -> tuple[Vector, Vector, float] | None:
        values, changes, _ = change
        if self.face.is_flat:
            if NEARBY * largest(values / self.face.sizes) > largest(moves / self.face.sizes):
                return None  # the move tilts a flat direction, and the answer jumps
            values = np.where(self.undetermined | self.face.undetermined(), np.nan, values)
        return values[self.of_user], self.sense * changes[self.of_user], self.sense * float(multipliers @ moves)

    def adjoint(self, of_x: Vector, of_y: Vector) -> Vector:
        """For each of the user's limits, the slope of of_x . x + of_y . y, with the weak limits let go.

        The matrix is symmetric, so that is one solve. It is NaN for a limit that depends on others.
        """
        weights = self._widened(joined(of_x, self.sense * of_y))
        if (weights * self.undetermined)[: self.n].any():
            raise NoSensitivity(NOT_STRICT)
        self.face.hold(self.held)
        slopes = self.face.solve(joined(np.zeros(self.n), weights[self.n :]), weights[: self.n]).multipliers
        return np.where(self.dependent, np.nan, slopes)[self.of_user]

    def inverse_hessian(self, variables: list[int]) -> Vector:
        """Those rows and columns of the inverse of the minimisation's Hessian along the active limits."""
        if self.undetermined[variables].any():
            raise NoSensitivity(NOT_STRICT)
        self.face.hold(self.held)
        pulls = (-1.0 * (np.arange(self.n) == j) for j in variables)
        inverse = np.array([self.face.solve(np.zeros(len(self.held)), pull).values[variables] for pull in pulls])
        return (inverse + inverse.T).reshape(len(variables), len(variables)) / 2

    def named(self, limits: Mask, of_variable: str = "the bound of") -> str:
        """As the subject of a sentence, with its verb."""
        own, model, n = np.flatnonzero(limits[self.of_user]).tolist(), self.model, self._variables
        names = [f"{of_variable} {model.variable_name(k)}" if k < n else f"row {model.row_name(k - n)}" for k in own]
        if len(own) > MOST_NAMED:
            names[MOST_NAMED:] = [f"{len(own) - MOST_NAMED} more"]
        names += ["a kink"] * bool(limits.sum() > len(own))
        return f"{', '.join(names)} {'is' if len(names) == 1 else 'are'}"

    def _widened(self, of_user: Vector) -> Vector:
        whole = np.zeros(len(self.lower))
        whole[self.of_user] = of_user
        return whole
