"""What an estimator returns for some members of a batch."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import dot, times
from clmfit.model.problem import Problem


class Outcome(IntEnum):
    FITTED = 0
    NOT_CONVERGED = 1
    THRESHOLDS_MEET = 2  # around a category that is observed there
    UNDEFINED = 3  # bias correction of an infinite or undetermined estimate
    CORRECTION_CROSSES = 4  # bias correction put the thresholds out of order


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

    def std_errors(self, covariance: Array) -> Array:
        """Return the standard errors of the finite reported parameters, and NaN for the others."""
        spread = times(self.reported, covariance[0])[None] if len(covariance) == 1 else self.reported @ covariance
        variances = dot(spread, self.reported)
        return np.where(np.isfinite(self.values()), np.sqrt(np.maximum(variances, 0)), np.nan)
