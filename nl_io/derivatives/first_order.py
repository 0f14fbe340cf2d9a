"""The gradient and the Jacobian, from the matrix D of each sum's partials with respect to the nodes that it uses."""

import numpy as np

from nl_io._native import Chain, Gradients, Scatter, TooLarge, compress
from nl_io.arrays import Indices, Mask, Pattern, Vector, entry_rows, join_ranges, row_range
from nl_io.derivatives.layout import Layout, Terms, concatenate

MAX_CHAIN_NONZEROS = 100_000_000


class UnlistedVariable(Exception):
    """A row depends on a variable that the file's pattern leaves out. The arguments are the row and the variable."""


class FirstOrder:
    """D is a constant matrix plus a constant linear map of the tape, which holds the elements' gradients."""

    def __init__(self, layout: Layout, listed: Terms) -> None:
        self._layout = layout
        self.latest: Vector | None = None
        """The partials at the point on the tape, if they are known. Copies of a problem share both."""
        n, inner, m = layout.n, layout.inner, layout.m
        constant = concatenate(listed._replace(rows=listed.rows + inner), layout.linear)
        varying, sources = _varying_partials(layout)
        indptr, indices, places = compress(
            np.concatenate([constant.rows, varying.rows]),
            np.concatenate([constant.columns, varying.columns]),
            layout.sums,
            n + inner,
        )
        self.pattern: Pattern = (indptr, indices)
        self.chain = Chain(n, inner, indptr, indices)
        self._constant = np.bincount(places[: len(constant.rows)], constant.scales, len(indices)).astype(np.float64)
        self._varying = Scatter(places[len(constant.rows) :].copy(), sources, varying.scales)

        self._gradients: Gradients | None = None
        self.jacobian_pattern = row_range(self.pattern, inner, inner + m)
        self._first = int(indptr[inner])
        if np.any(self.jacobian_pattern[1] >= n):
            self._gradients = self._plan_chain_rule()
            self.jacobian_pattern = row_range((self._gradients.indptr, self._gradients.indices), inner, inner + m)
            self._first = int(self._gradients.indptr[inner])

    def check_listed(self, listed: Terms) -> None:
        """Raise UnlistedVariable unless the J and G segments list every variable that their rows use."""
        self._check_objective(listed.columns[listed.rows == self._layout.m])
        self._check_constraints(listed)

    def partials(self) -> Vector:
        """The nonzeros of D at the point on the tape."""
        self._layout.elements.differentiate()
        values = self._constant.copy()
        self._varying.add(values, self._layout.elements.tape)
        return values

    def gradient(self, partials: Vector) -> Vector:
        """The objective's gradient, by one reverse sweep through `partials`, the entries of D."""
        n, sums = self._layout.n, self._layout.sums
        adjoints = np.zeros(n + sums)
        adjoints[-1] = 1.0
        self.chain.pull_back(partials, adjoints, sums - 1, sums)
        return adjoints[:n].copy()

    def jacobian(self, partials: Vector) -> Vector:
        """If no constraint uses an intermediate, the Jacobian is just some rows of D."""
        if self._gradients is None:
            return partials[self._first : self._first + len(self.jacobian_pattern[1])].copy()
        return self._gradients.values(partials)[self._first :]

    def nonlinear_variables(self) -> Mask:
        """The inputs of the nonlinear terms, with each intermediate among them traced back to its variables."""
        layout = self._layout
        reached = np.zeros(layout.n + layout.sums)
        for inputs in layout.elements.gradient_entries()[1], layout.quadratic.columns, layout.partners:
            reached[inputs] = 1.0
        self.chain.pull_back(np.ones(len(self._constant)), reached, layout.sums, layout.sums)
        return reached[: layout.n] > 0

    def linear_part(self) -> tuple[Indices, Pattern, Vector, Vector]:
        """The constraints that are plain sums of variables: their numbers, pattern, coefficients and constants."""
        layout, (starts, columns) = self._layout, self.pattern
        is_linear = np.isfinite(layout.offsets)
        is_linear[: layout.inner] = is_linear[-1] = False
        for curved in (
            layout.quadratic.rows,
            layout.nonlinear.rows,
            layout.linear.rows[layout.linear.columns >= layout.n],
        ):
            is_linear[curved] = False
        rows = np.flatnonzero(is_linear).astype(np.int32)
        entries = join_ranges(starts[rows], lengths := starts[rows + 1] - starts[rows])
        kept = self._constant[entries] != 0
        ends = np.append(0, np.cumsum(kept))[np.append(0, np.cumsum(lengths))].astype(np.int32)
        entries = entries[kept]
        return rows - layout.inner, (ends, columns[entries]), self._constant[entries], layout.offsets[rows]

    def _plan_chain_rule(self) -> Gradients:
        wanted = np.zeros(self._layout.sums, np.int32)
        wanted[self._layout.inner : -1] = 1
        try:
            return Gradients(self.chain, wanted, MAX_CHAIN_NONZEROS)
        except TooLarge:
            raise TooLarge(f"the Jacobian needs more than the limit of {MAX_CHAIN_NONZEROS:,} nonzeros") from None

    def _check_objective(self, listed: Indices) -> None:
        used = self.gradient(np.ones(len(self._constant))) != 0
        used[listed] = False
        if used.any():
            raise UnlistedVariable(self._layout.m, int(used.argmax()))

    def _check_constraints(self, listed: Terms) -> None:
        """Our pattern includes the file's, so a row that is longer in ours has a variable too many."""
        indptr, indices = self.jacobian_pattern
        longer = np.diff(indptr) > np.bincount(listed.rows, minlength=len(indptr))[:-1]
        if longer.any():
            row = int(longer.argmax())
            unlisted = np.setdiff1d(indices[entry_rows(indptr) == row], listed.columns[listed.rows == row])
            raise UnlistedVariable(row, int(unlisted[0]))


def _varying_partials(layout: Layout) -> tuple[Terms, Indices]:
    """Entries of D, each a multiple of one place on the tape; and those places."""
    start, inputs, places = layout.elements.gradient_entries()
    rows, elements, scales = layout.nonlinear
    counts = np.diff(start)[elements]
    entries = join_ranges(start[elements], counts)
    of_elements = Terms(np.repeat(rows, counts), inputs[entries], np.repeat(scales, counts))

    rows, nodes, scales = layout.quadratic
    mixed = nodes != layout.partners
    of_first = Terms(rows, nodes, np.where(mixed, scales, scales + scales))
    of_second = Terms(rows[mixed], layout.partners[mixed], scales[mixed])
    sources = np.concatenate([places[entries], layout.partners, nodes[mixed]])
    return concatenate(of_elements, of_first, of_second), sources
