"""An information matrix whose threshold block T is tridiagonal, and a covariance in the form that its inverse has.

With B the block between effects and thresholds, the estimates of the thresholds are alpha = e + Y'beta, where
Y = -B T^-1. Under the model e has covariance T^-1 and is uncorrelated with beta. Vectors hold the thresholds first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.continuous.algebra.threshold_scores import ThresholdScores
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.model.algebra import invert

_THRESHOLDS_AT_A_TIME = 4096
_SAME = 1e-8  # of two covariances, as correlations


@dataclass(frozen=True, eq=False)
class Robust:
    """What a sandwich changes: e is T^-1 times the sum of `scores`, and is correlated with beta."""

    scores: ThresholdScores
    mixed: Array  # the covariance of beta and e: (effects, thresholds)


@dataclass(frozen=True, eq=False)
class BorderedCovariance:
    block: Tridiagonal  # T
    slopes: Array  # Y: (effects, thresholds)
    effects: Array  # the covariance of beta
    robust: Robust | None = None

    __array_ufunc__ = None  # so that `array @ self` comes to __rmatmul__

    def __len__(self) -> int:
        return sum(self.slopes.shape)

    @cached_property
    def _own_variances(self) -> Array:
        """Those of e."""
        return self.robust.scores.solved_variances(self.block) if self.robust else self.block.inverse_bands[0]

    def threshold_variances(self, shift: Array | None = None) -> Array:
        """Return the variance of each alpha_s + shift'beta."""
        variances = self._own_variances.copy()
        for part in portions(len(variances), _THRESHOLDS_AT_A_TIME):
            slopes = self.slopes[:, part] if shift is None else self.slopes[:, part] + shift[:, None]
            spread = self.effects @ slopes
            if self.robust:
                spread += 2 * self.robust.mixed[:, part]
            variances[part] += np.einsum("ps,ps->s", slopes, spread)
        return variances

    def cross(self) -> Array:
        """Return the covariances of the effects with the thresholds."""
        cross = self.effects @ self.slopes
        return cross + self.robust.mixed if self.robust else cross

    def __rmatmul__(self, vectors: Array) -> Array:
        """Return V v for each v along the last axis."""
        on_thresholds, on_effects = np.split(vectors, [self.slopes.shape[1]], axis=-1)
        on_effects = on_effects + on_thresholds @ self.slopes.T
        own, effects = self.block.solve(on_thresholds), on_effects @ self.effects
        if self.robust:
            own = self.block.solve(self.robust.scores.squares_times(own)) + on_effects @ self.robust.mixed
            effects += on_thresholds @ self.robust.mixed.T
        return np.concatenate([own + effects @ self.slopes, effects], axis=-1)

    def of_rows(self, thresholds: Array, rows: Array) -> Array:
        """Return the covariance of combinations, whose `rows` run over just these thresholds and then the effects."""
        if not len(thresholds):
            return rows @ self.effects @ rows.T
        whole = np.zeros((len(rows), len(self)))
        whole[:, np.append(thresholds, np.arange(self.slopes.shape[1], len(self)))] = rows
        return whole @ self @ whole.T

    @classmethod
    def of_matrix(cls, matrix: Array, n_thresholds: int) -> "BorderedCovariance | None":
        """Return the same covariance in this form, if it has it: that of a sandwich, for one, does not."""
        cross, effects = matrix[n_thresholds:, :n_thresholds], matrix[n_thresholds:, n_thresholds:]
        with np.errstate(all="ignore"):
            slopes = invert(effects[None])[0][0] @ cross
            # The inverse of T is fixed by two of its bands, as the covariance of a Markov chain is.
            own = matrix.diagonal()[:n_thresholds] - (slopes * cross).sum(axis=0)
            beside = matrix.diagonal(1)[: n_thresholds - 1] - (slopes[:, 1:] * cross[:, :-1]).sum(axis=0)
            determinants = own[1:] * own[:-1] - beside**2
            sums = -1 / own
            sums[:-1] += (own[1:] - beside) / determinants
            sums[1:] += (own[:-1] - beside) / determinants
            sums[0] += 1 / own[0]
            sums[-1] += 1 / own[-1]
            found = cls(Tridiagonal(sums, np.maximum(beside / determinants, 0)), slopes, effects)
            errors = np.sqrt(matrix.diagonal())
            same = found.block.definite and (np.abs(found.dense - matrix) <= _SAME * np.outer(errors, errors)).all()
        return found if same else None

    @cached_property
    def dense(self) -> Array:
        """The whole matrix, for a model that is small enough."""
        matrix = np.eye(len(self)) @ self
        return (matrix + matrix.T) / 2


@dataclass(frozen=True)
class Information:
    block: Tridiagonal
    cross: Array  # B: (effects, thresholds)
    effects: Array

    def inverse(self, basis: Array | None = None) -> BorderedCovariance | None:
        """Invert by the Schur complement, with the effects held to `basis`. None if that is not positive definite."""
        if not self.block.definite:
            return None
        slopes = self.block.solve(self.cross)
        np.negative(slopes, out=slopes)
        complement = self.effects + slopes @ self.cross.T
        inverse, definite = invert((complement + complement.T)[None] / 2, basis)
        return BorderedCovariance(self.block, slopes, inverse[0]) if definite[0] else None
