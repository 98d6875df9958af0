"""The gaps between neighbouring thresholds, at each distinct nominal pattern: the rows of A in A delta >= 0.

A gap is closed when it is zero up to rounding. That is read off the parameters, so a point carries its own face
of the cone with it, through a batch and into a saved model.
"""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array, generic
from clmfit.model.columns import Dense, Ones

# The rounding that a gap may hold, as a share of the terms that it is the sum of.
_ROUNDING = 1e-11


def _widths(by_threshold: Array) -> Array:
    return by_threshold[..., 1:, :] - by_threshold[..., :-1, :]


def _closed(columns: Dense, by_threshold: Array, widths: Array) -> Array:
    sizes = _ROUNDING * (1 + np.abs(by_threshold).max(axis=(-2, -1), keepdims=True))
    return np.abs(widths) <= sizes * columns.row_sizes


def tied_thresholds(columns: Dense, by_threshold: Array) -> Array:
    """Return t_r'a_s, with the two thresholds of each closed gap exactly equal."""
    thresholds = columns.expand(by_threshold)
    if thresholds.shape[-2] > 1:
        closed = _closed(columns, by_threshold, _widths(thresholds))
        for gap in np.unique(np.nonzero(closed)[-2]) if closed.any() else ():
            np.copyto(thresholds[..., gap + 1, :], thresholds[..., gap, :], where=closed[..., gap, :])
    return thresholds


@dataclass(frozen=True)
class Gaps:
    """Gap number `category * n_patterns + pattern` is the width of that interior category at that pattern."""

    patterns: Ones | Dense  # the distinct t_r
    codes: Array | None  # the pattern of each row; None without nominal columns
    n_thresholds: int
    n_parameters: int

    @classmethod
    def of(cls, columns: Ones | Dense, n_thresholds: int, n_parameters: int) -> "Gaps":
        if isinstance(columns, Ones):
            return cls(columns, None, n_thresholds, n_parameters)
        # Rows with the same generic combination of their columns are the same, and one number sorts quickly.
        keys = np.einsum("c,cr->r", generic(columns.width), columns.values)
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        return cls(columns.take(first), codes, n_thresholds, n_parameters)

    @property
    def n_patterns(self) -> int:
        return 1 if isinstance(self.patterns, Ones) else self.patterns.values.shape[1]

    def change(self, directions: Array) -> Array:
        """Return A d, with shape (batch, gaps)."""
        return self._flat(self.patterns.expand(_widths(self._by_threshold(directions))))

    def at(self, parameters: Array) -> Array:
        """Return A delta, with exactly zero for the closed gaps."""
        by_threshold = self._by_threshold(parameters)
        widths = self.patterns.expand(_widths(by_threshold))
        if isinstance(self.patterns, Dense):
            widths[_closed(self.patterns, by_threshold, widths)] = 0
        return self._flat(widths)

    def rows(self, numbers: Array) -> Array:
        """Return these rows of A."""
        category, pattern = np.divmod(numbers, self.n_patterns)
        columns = 1.0 if isinstance(self.patterns, Ones) else self.patterns.values[:, pattern].T
        rows = np.zeros((len(numbers), self.n_parameters))
        blocks, own = self._by_threshold(rows), np.arange(len(numbers))
        blocks[own, category], blocks[own, category + 1] = -columns, columns
        return rows

    def widened(self, parameters: Array, amount: float) -> Array:
        """Return the parameters with `amount` added to every gap."""
        parameters = parameters.copy()
        self._by_threshold(parameters)[:, :, 0] += amount * np.arange(self.n_thresholds)
        return parameters

    def _by_threshold(self, parameters: Array) -> Array:
        width = self.patterns.width
        return parameters[:, : self.n_thresholds * width].reshape(len(parameters), self.n_thresholds, width)

    def _flat(self, widths: Array) -> Array:
        return widths.reshape(len(widths), (self.n_thresholds - 1) * self.n_patterns)
