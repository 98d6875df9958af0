"""Where the parameters may go: along some axes, and only as far as the thresholds stay in order."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.projection import ordered_steps
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.model.algebra import split_space
from clmfit.model.gaps import Gaps
from clmfit.model.problem import Problem

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Region:
    fixed: Problem
    axes: Array  # orthonormal columns

    @classmethod
    def of(cls, problem: MixedProblem) -> "Region":
        axes = np.eye(problem.n_parameters)
        if (own := problem.fixed.free_axes) is not None:
            axes = np.hstack([axes[:, : problem.n_fixed] @ own, axes[:, problem.n_fixed :]])
        return cls(problem.fixed, axes)

    @property
    def _gaps(self) -> Gaps:
        return replace(self.fixed.predictor.gaps, n_parameters=len(self.axes))

    def holding(self, rows: Array) -> "Region":
        """Allow only the moves d with rows @ d = 0."""
        if not len(rows):
            return self
        within = rows @ self.axes
        within[np.abs(within) < _ROUNDING * np.abs(rows).max(axis=1, keepdims=True)] = 0
        return replace(self, axes=self.axes @ split_space(within, _ROUNDING)[1])

    def contains(self, parameters: Array) -> bool:
        return bool(self.fixed.smallest_gap(parameters[None])[0] >= 0)

    def closed_gaps(self, parameters: Array) -> Array:
        """Return the gradients of the gaps that are closed."""
        return self._gaps.rows(np.flatnonzero(self.fixed.widths(parameters[None])[0] <= 0))

    def step(self, parameters: Array, gradient: Array, curvature: Array) -> Array:
        """Return the step to the top of the quadratic, within the region. `curvature` is in terms of the axes."""
        inverse = self.axes @ np.linalg.solve(curvature, self.axes.T)
        step = inverse @ gradient
        if not self.fixed.gaps_can_close:
            return step
        return ordered_steps(self._gaps, self.fixed.widths(parameters[None]), step[None], inverse[None])[0]
