"""Where the parameters may go: along some axes, and only as far as the thresholds stay in order."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.model.algebra import split_space
from clmfit.model.columns import Dense

_CLOSED = 1e-9
_MOST_CUTS = 50


@dataclass(frozen=True)
class Gaps:
    """The distances between neighbouring thresholds, at each distinct row of the nominal columns."""

    patterns: Array  # (1 + nominal columns, patterns)
    finite: Array  # (interior categories, patterns): False where a gap has grown without bound

    def at(self, parameters: Array) -> Array:
        shape = len(self.finite) + 1, len(self.patterns)
        steps = np.diff(parameters[: shape[0] * shape[1]].reshape(shape), axis=0)
        return np.where(self.finite, steps @ self.patterns, np.inf)

    def rows(self, gaps: Array, patterns: Array, size: int) -> Array:
        """Return the gradients of these gaps at these patterns."""
        width, rows = len(self.patterns), np.zeros((len(gaps), size))
        places = np.arange(len(gaps))[:, None], gaps[:, None] * width + np.arange(width)
        rows[places] = -self.patterns[:, patterns].T
        rows[places[0], places[1] + width] = self.patterns[:, patterns].T
        return rows


@dataclass(frozen=True)
class Region:
    axes: Array  # orthonormal columns
    gaps: Gaps | None  # None if the likelihood itself keeps all thresholds apart

    @classmethod
    def of(cls, problem: MixedProblem) -> "Region":
        fixed, axes = problem.fixed, np.eye(problem.n_parameters)
        if (own := fixed.free_axes) is not None:
            axes = np.hstack([axes[:, : problem.n_fixed] @ own, axes[:, problem.n_fixed :]])
        predictor = fixed.predictor
        if predictor.n_thresholds < 2 or not predictor.has_nominal and fixed.category_totals[0, 1:-1].all():
            return cls(axes, None)
        columns = predictor.per_threshold
        patterns = np.unique(columns.values, axis=1) if isinstance(columns, Dense) else np.ones((1, 1))
        gaps = Gaps(patterns, np.ones((predictor.n_thresholds - 1, patterns.shape[1]), bool))
        return cls(axes, gaps if fixed.recession is None else replace(gaps, finite=gaps.at(fixed.recession) < 0.5))

    def holding(self, rows: Array) -> "Region":
        """Allow only the moves d with rows @ d = 0."""
        if not len(rows):
            return self
        within = rows @ self.axes
        within[np.abs(within) < _CLOSED * np.abs(rows).max(axis=1, keepdims=True)] = 0
        return replace(self, axes=self.axes @ split_space(within, _CLOSED)[1])

    def contains(self, parameters: Array) -> bool:
        return self.gaps is None or bool(self.gaps.at(parameters).min() > -_CLOSED)

    def closed_gaps(self, parameters: Array) -> Array:
        """Return the gradients of the gaps that are closed."""
        if self.gaps is None:
            return np.zeros((0, len(parameters)))
        gaps, patterns = np.nonzero(self.gaps.at(parameters) < _CLOSED)
        return self.gaps.rows(gaps, patterns, len(parameters))

    def step(self, parameters: Array, gradient: Array, curvature: Array) -> Array:
        """Return the step to the top of the quadratic, within the region. `curvature` is in terms of the axes."""
        # In these coordinates the curvature is the identity, and the step is the nearest point to the gradient.
        whitened = np.linalg.solve(np.linalg.cholesky(curvature), self.axes.T).T
        free = whitened.T @ gradient
        step, walls = whitened @ free, np.zeros((0, len(parameters)))
        for _ in range(_MOST_CUTS):
            if self.gaps is None or (after := self.gaps.at(parameters + step)).min() > -_CLOSED / 100:
                break
            crossed = np.flatnonzero(after.min(axis=1) < 0)
            walls = np.vstack([walls, self.gaps.rows(crossed, after[crossed].argmin(axis=1), len(parameters))])
            slack = np.maximum(walls @ parameters, 0) + walls @ whitened @ free
            step = whitened @ (free + _least_distance(walls @ whitened, -slack))
        return step


def _least_distance(rows: Array, bounds: Array) -> Array:
    """Return the shortest x with rows @ x >= bounds, by Lawson and Hanson's reduction to non-negative least squares."""
    from scipy.optimize import nnls

    norms = np.maximum(np.linalg.norm(rows, axis=1), _CLOSED)
    size = max(float((bounds / norms).max()), _CLOSED)
    matrix, target = np.vstack([rows.T, bounds / size]) / norms, np.eye(rows.shape[1] + 1)[-1]
    binding = nnls(matrix, target, maxiter=10 * sum(matrix.shape))[0] > 0
    return np.linalg.lstsq(rows[binding] / norms[binding, None], (bounds / norms)[binding], rcond=None)[0]
