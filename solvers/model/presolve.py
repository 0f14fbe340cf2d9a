"""Presolve: linear rows that say no more than a bound, or than that one variable follows another.

Each step merges the interval of a source into that of a target, where source = slope * target + offset:

    Source                                   Target
    A row that is a multiple of another      That row
    A row with one variable that can move    That variable
    A variable in an equation with only two  The other one

A row that has gone is left without bounds, and a variable is fixed, so `Scaled` drops them as it drops the user's own.
Going back, the multiplier of a merged bound belongs to the source that gave it (Andersen and Andersen, 1995).
"""

import numpy as np

from solvers.linalg.sparse import SparseMatrix, entry_rows, places_of
from solvers.model.linear import LinearPart, linear_part
from solvers.model.reformulations import Bounds, Reformulation, Values
from solvers.model.start import PUSH, Push, can_start, clipped_start, pushed_inside
from solvers.model.substitution import Substituted
from solvers.problem import CANCELLED, Indices, Mask, Vector

Interval = tuple[Vector, Vector]

LEAST_SHARE = 0.05
"""Substitution slows every evaluation, so it must remove this share of the variables."""


class Merge:
    """It tightens the targets' intervals in place. Sources that would leave one next to empty are not merged."""

    def __init__(
        self, sources: Indices, targets: Indices, slopes: Vector, offsets: Vector, given: Interval, into: Interval
    ) -> None:
        ends = [(side[sources] - offsets) / slopes for side in given]
        implied, lower, upper = (np.minimum(*ends), np.maximum(*ends)), into[0].copy(), into[1].copy()
        np.maximum.at(lower, targets, implied[0])
        np.minimum.at(upper, targets, implied[1])
        is_sound = (lower == upper) | ~(upper - lower <= CANCELLED * np.minimum(abs(lower), abs(upper)))
        kept = self.kept = is_sound[targets]
        self.sources, self.targets, self.slopes = sources[kept], targets[kept], slopes[kept]
        self._givers = []
        for bound, new, old in zip(implied, (lower, upper), into, strict=True):
            giving = places_of(bound[kept] == np.where(new != old, new, np.nan)[self.targets])
            self._givers.append(giving[np.unique(self.targets[giving], return_index=True)[1]])
            old[self.targets] = new[self.targets]

    def take(self, multipliers: Vector) -> Vector:
        """Each source's part of the targets' multipliers, which lose it. A positive one is a lower bound's."""
        parts = np.zeros(len(self.sources))
        for sign, givers in zip((1, -1), self._givers, strict=True):
            givers = givers[sign * multipliers[self.targets[givers]] > 0]  # noqa: PLW2901
            parts[givers], multipliers[self.targets[givers]] = multipliers[self.targets[givers]], 0.0
        parts /= self.slopes
        return parts


class Presolve:
    """`reduced` is for the method to solve, and `restored` leads back to the model."""

    def __init__(self, model: Reformulation, linear: LinearPart, push: Push) -> None:
        self.model, self._linear, self._start = model, linear, clipped_start(model)
        self._x, self._c = (model.x_lower.copy(), model.x_upper.copy()), (model.c_lower.copy(), model.c_upper.copy())
        self._repeats, self._singles = self._merge_repeats(), self._merge_singles(push)
        self._pairs: Merge | None = None
        y = model.y_start
        if y is not None:
            y = y + np.bincount(self._repeats.targets, self._repeats.slopes * y[self._repeats.sources], len(y))
        reduced, start = self._merge_pairs()
        bounds = Bounds(*self._x, *self._c)._asdict()
        self.reduced = reduced.changed(**bounds, x_start=start, y_start=y, scaling_factors=model.scaling_factors)
        self.rows_removed = np.count_nonzero(_is_free(self._c) & ~_is_free(model.bounds[2:]))
        variables = np.count_nonzero((self._x[0] == self._x[1]) & (model.x_lower < model.x_upper))
        self.summary = f"presolve removed rows: {self.rows_removed}, variables: {variables}"

    def _drop(self, rows: Indices) -> None:
        self._c[0][rows], self._c[1][rows] = -np.inf, np.inf

    def _merge_repeats(self) -> Merge:
        linear, (copies, originals, ratios) = self._linear, self._linear.repeats
        offsets = linear.constants[copies] - ratios * linear.constants[originals]
        merge = Merge(linear.rows[copies], linear.rows[originals], ratios, offsets, self._c, self._c)
        self._drop(merge.sources)
        return merge

    def _short_rows(self, length: int) -> tuple[Indices, Indices, Vector, Vector]:
        """Those with so many variables that can move: the rows, those variables, their coefficients, and the rest."""
        linear, can_move = self._linear, self._x[0] < self._x[1]
        is_short = (linear.entries.times(can_move.astype(float)) == length) & ~_is_free(self._c)[linear.rows]
        rest = linear.constants + linear.matrix.times(np.where(can_move, 0.0, self._x[0]))
        entries = is_short[entry_rows(linear.matrix.pattern)] & can_move[linear.matrix.pattern[1]]
        return linear.rows[is_short], linear.matrix.pattern[1][entries], linear.matrix.values[entries], rest[is_short]

    def _merge_singles(self, push: Push) -> Merge:
        """A start keeps its distance from a bound, but not from a row. So an inequality stays if it would move one."""
        rows, variables, slopes, offsets = self._short_rows(1)
        ends, start = [(side[rows] - offsets) / slopes for side in self._c], self._start[variables]
        stays = (start != 0) & (ends[0] != ends[1])
        kept = ~stays | (pushed_inside(start, np.minimum(*ends), np.maximum(*ends), push) == start)
        merge = Merge(rows[kept], variables[kept], slopes[kept], offsets[kept], self._c, self._x)
        self._drop(merge.sources)
        return merge

    def _merge_pairs(self) -> tuple[Reformulation, Vector]:
        """The problem with the followers substituted, and its start."""
        model, n, start = self.model, len(self._start), np.clip(self._start, *self._x)
        rows, variables, coefficients, rest = self._short_rows(2)
        if np.count_nonzero(is_equation := self._c[0][rows] == self._c[1][rows]) <= LEAST_SHARE * n:
            return model, start
        # Each equation is listed both ways round, with the later variable as the follower first.
        rows, sides = np.tile(rows[is_equation], 2), np.tile((self._c[0][rows] - rest)[is_equation], 2)
        pairs, factors = variables.reshape(-1, 2)[is_equation].T, coefficients.reshape(-1, 2)[is_equation].T
        followers, leaders, own = pairs[::-1].ravel(), pairs.ravel(), factors[::-1].ravel()
        slopes, offsets = -factors.ravel() / own, sides / own
        chosen = _apart(followers, leaders, self._may_follow(followers, leaders, slopes, offsets, start), n)
        if len(chosen) <= LEAST_SHARE * n:
            return model, start
        ties = followers[chosen], leaders[chosen], slopes[chosen], offsets[chosen]
        merge = self._pairs = Merge(*ties, self._x, self._x)
        chosen = chosen[merge.kept]
        self._equations, self._own = rows[chosen], own[chosen]
        self._drop(self._equations)
        self._x[0][merge.sources] = self._x[1][merge.sources] = 0.0
        all_leaders, all_slopes, all_offsets = np.arange(n, dtype=np.int32), np.ones(n), np.zeros(n)
        all_leaders[merge.sources], all_slopes[merge.sources] = merge.targets, merge.slopes
        all_offsets[merge.sources] = offsets[chosen]
        key, workspace = all_leaders.tobytes() + all_slopes.tobytes(), model.workspace
        if workspace.substituted is None or workspace.substituted[0] != key:
            workspace.substituted = key, Substituted(model, all_leaders, all_slopes)
        return workspace.substituted[1].changed(model=model, inner=model, offsets=all_offsets), start

    def _may_follow(self, followers: Indices, leaders: Indices, slopes: Vector, offsets: Vector, x: Vector) -> Mask:
        """A follower must keep any start that it has, and its digits. Trace amounts and scaled variables are left."""
        model, implied = self.model, slopes * x[leaders] + offsets
        is_plain = (x == 0) | (abs(x) >= PUSH[0])
        if model.scaling_factors is not None:
            is_plain &= model.scaling_factors.variables == 1
        keeps_start = (x[followers] == 0) | (abs(implied - x[followers]) <= CANCELLED * abs(implied))
        keeps_digits = (offsets == 0) | ~model.nonlinear_variables[followers]
        is_alike = (PUSH[0] <= abs(slopes)) & (abs(slopes) <= 1 / PUSH[0])
        may_follow: Mask = is_plain[followers] & is_plain[leaders] & keeps_start & keeps_digits & is_alike
        return may_follow

    def point(self, x: Vector) -> Vector:
        """The model's, from that of the reduced problem."""
        return x if self._pairs is None else self.reduced.model_point(x)

    def restored(self, x: Vector, y: Vector, values: Values | None) -> tuple[Vector, Vector, Values | None]:
        """The model's point, duals and values. The rows that went get what the others leave of the gradient."""
        model, sense, x = self.model, self.model.sense, self.point(x)
        try:
            values = values if values is not None and self._pairs is None else Values(model, x)
            gradient, jacobian = values.slopes
        except ArithmeticError:
            return x, y, None
        y, pulls = sense * y, SparseMatrix(model.jacobian_pattern, jacobian, len(x)).transposed_times
        if (pairs := self._pairs) is not None:
            z = sense * gradient - pulls(y)
            of_leaders = z + np.bincount(pairs.targets, pairs.slopes * z[pairs.sources], len(z))
            y[self._equations] = (z[pairs.sources] - pairs.take(of_leaders)) / self._own
        if len(self._singles.sources):
            y[self._singles.sources] = self._singles.take(sense * gradient - pulls(y))
        y[self._repeats.sources] = self._repeats.take(y)
        return x, sense * y, values


def _is_free(interval: Interval) -> Mask:
    return np.isneginf(interval[0]) & np.isposinf(interval[1])


def _apart(followers: Indices, leaders: Indices, allowed: Mask, n: int) -> Indices:
    """Some of the allowed pairs, in which no variable follows twice, or both follows and leads."""
    chosen, role = [], bytearray(n)  # 1 for a follower, 2 for a leader
    for k, j, leader in np.column_stack([np.arange(len(allowed)), followers, leaders])[allowed].tolist():
        if not role[j] and role[leader] != 1:
            role[j], role[leader] = 1, 2
            chosen.append(k)
    return np.array(chosen, np.int32)


def presolved(model: Reformulation, push: Push) -> Presolve | None:
    """None if nothing would go, or if the model is undefined at what is left."""
    if (linear := model.workspace.once(linear_part)) is None:
        return None
    lengths = linear.entries.times((model.x_lower < model.x_upper).astype(float))
    pairs = np.count_nonzero((lengths == 2) & (model.c_lower == model.c_upper)[linear.rows])
    if not ((lengths == 1).any() or pairs > LEAST_SHARE * len(model.x_lower) or len(linear.repeats[0])):
        return None
    presolve = Presolve(model, linear, push)
    return presolve if presolve.rows_removed and can_start(presolve.reduced, push) else None
