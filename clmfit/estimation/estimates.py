"""What an estimator returns for some members of a batch."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.model.adjustments import all_cells, scoring
from clmfit.model.algebra import dot, times
from clmfit.model.problem import Problem
from clmfit.model.reporting import fitted_thresholds

_CANCELLED = 1e-9  # a sum, as a share of its terms


class Outcome(IntEnum):
    FITTED = 0
    NOT_CONVERGED = 1
    THRESHOLDS_MEET = 2  # around a category that is observed there
    UNDEFINED = 3  # bias correction of an infinite or undetermined estimate
    CORRECTION_CROSSES = 4  # bias correction put the thresholds out of order
    PERFECT_ORDER = 5  # bias reduction of a complete separation of many levels, whose roots are many and of no use


@dataclass(frozen=True)
class Estimates:
    """Members that have the same empty categories and the same infinite parameters."""

    members: Array  # positions in the batch
    kept: Array  # which categories of the scale are in `problem`
    problem: Problem | None  # what was solved; None if only one category was observed
    parameters: Array  # the solver's: (members, parameters of `problem`)
    reported: Array  # maps them to the reported parameters of the whole scale
    signs: Array  # per reported parameter: 0 finite, +1 or -1 infinite, NaN undetermined
    outcome: Array
    iterations: Array
    known_covariance: Array  # NaN where `covariance` has yet to be computed
    gain_elsewhere: float = 0.0  # how much higher than at this maximum the log-likelihood was seen

    @property
    def is_separated(self) -> bool:
        """Whether the parameters are only one of many maxima, or the finite part of a limit."""
        return self.problem is None or self.problem.recession is not None

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the expected information in the solver's parameters; NaN where it is singular."""
        covariance = np.array(self.known_covariance)
        if self.problem and len(unknown := np.flatnonzero(np.isnan(covariance[:, 0, 0]))):
            at = scoring(self.problem.members(unknown), self.parameters[unknown], adjusted=False)
            covariance[unknown] = np.where(at.definite[:, None, None], at.covariance, np.nan)
        return covariance

    def values(self) -> Array:
        """Return the reported parameters: infinite or NaN where `signs` says so, and NaN where there is no fit."""
        with np.errstate(invalid="ignore"):
            values = np.where(self.signs == 0, self.parameters @ self.reported.T, self.signs * np.inf)
        return np.where((self.outcome == Outcome.FITTED)[:, None], values, np.nan)

    @np.errstate(all="ignore")
    def probabilities(self, n_rows: int) -> Array:
        """Return the fitted ones over the whole scale, with shape (members, categories, rows)."""
        shares = np.zeros((len(self.members), len(self.kept), n_rows))
        shares[:, self.kept] = 1
        if problem := self.problem:
            for chunk in problem.chunks:
                shares[:, self.kept, chunk.rows] = all_cells(problem, chunk, self.parameters).probability
        return shares

    def std_errors(self, covariance: Array) -> Array:
        """Return the standard errors of the finite reported parameters, and NaN for the others."""
        spread = times(self.reported, covariance[0])[None] if len(covariance) == 1 else self.reported @ covariance
        variances = dot(spread, self.reported)
        return np.where(np.isfinite(self.values()), np.sqrt(np.maximum(variances, 0)), np.nan)


def mark_ends(signs: Array, kept: Array, width: int) -> None:
    """A threshold beyond all observations is infinite, and then nothing fixes its nominal effects."""
    beyond = fitted_thresholds(kept)[1]
    signs[: len(beyond) * width][np.repeat(beyond != 0, width)] = np.nan
    signs[np.flatnonzero(beyond) * width] = beyond[beyond != 0]


def mark_plateau(signs: Array, reported: Array, span: Array) -> None:
    """What differs among the maxima, whose differences the columns of `span` span, is undetermined."""
    varies = (np.abs(reported @ span) > _CANCELLED * (np.abs(reported) @ np.abs(span))).any(axis=1)
    signs[varies & (signs == 0)] = np.nan
