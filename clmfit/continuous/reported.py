"""From the solver's parameters to those that are reported, with no matrix of levels by levels.

With S the map for a single threshold, alpha_s becomes alpha_s + S[0, 1:] beta, and beta becomes S[1:, 1:] beta.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.search.fits import Found
from clmfit.model.reporting import fitted_thresholds


@dataclass(frozen=True, eq=False)
class Reported:
    """Arrays over the reported parameters: the thresholds of the whole scale, then the effects that are not aliased."""

    single: Array
    source: Array  # for each threshold of the scale, the solver's that it equals, if it is finite
    signs: Array  # 0 finite, +1 or -1 infinite, NaN undetermined

    @classmethod
    def without_separation(cls, single: Array, kept: Array) -> "Reported":
        source, beyond = fitted_thresholds(kept)
        return cls(single, source, np.concatenate([beyond, np.zeros(len(single) - 1)]))

    @classmethod
    def of(cls, single: Array, found: Found) -> "Reported":
        plain, recession = cls.without_separation(single, found.kept), found.recession
        if recession is None:
            return plain
        beyond = plain.signs[: len(plain.source)]
        thresholds = np.where(beyond == 0, recession.threshold_signs(single[0, 1:])[plain.source], beyond)
        source = np.maximum(np.cumsum(recession.tied) - 1, 0)[plain.source]
        return cls(single, source, np.concatenate([thresholds, recession.effect_signs(single[1:, 1:])]))

    @cached_property
    def finite(self) -> Array:
        return self.signs == 0

    def estimates(self, parameters: Array) -> Array:
        """NaN for those that are not finite, here and in `std_errors`."""
        thresholds, effects = np.split(parameters, [len(parameters) - len(self.single) + 1])
        return self._spread(thresholds + self.single[0, 1:] @ effects, self.single[1:, 1:] @ effects)

    def std_errors(self, covariance: BorderedCovariance) -> Array:
        variances = covariance.threshold_variances(self.single[0, 1:]), self.effect_covariance(covariance).diagonal()
        return np.sqrt(np.maximum(self._spread(*variances), 0))

    def effect_covariance(self, covariance: BorderedCovariance) -> Array:
        return self.single[1:, 1:] @ covariance.effects @ self.single[1:, 1:].T

    def whole_covariance(self, matrix: Array) -> Array:
        """Map the solver's dense covariance, for a model that is small enough to have one."""
        size = len(matrix) - len(self.single) + 1
        for _ in range(2):
            thresholds, effects = matrix[:size], matrix[size:]
            matrix = np.vstack(
                [thresholds[self.source] + self.single[0, 1:] @ effects, self.single[1:, 1:] @ effects]
            ).T
        return matrix

    def in_solver_terms(self, rows: Array) -> tuple[Array, Array]:
        """Return the few fitted thresholds that combinations involve, and their rows over those and the effects."""
        named = np.flatnonzero(rows[:, : len(self.source)].any(axis=0))
        thresholds, position = np.unique(self.source[named], return_inverse=True)
        on_named, on_effects = rows[:, named], rows[:, len(self.source) :]
        shared = np.column_stack([on_named.sum(axis=1), on_effects]) @ self.single[:, 1:]
        return thresholds, np.hstack([on_named @ np.eye(len(thresholds))[position], shared])

    def _spread(self, thresholds: Array, effects: Array) -> Array:
        return np.where(self.finite, np.concatenate([thresholds[self.source], effects]), np.nan)
