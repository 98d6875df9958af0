"""Wald, score and likelihood-ratio tests of a linear hypothesis, in a model with many thresholds."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.analysis import BandedAnalysis
from clmfit.continuous.search.fits import Ending, Fits, Found
from clmfit.continuous.search.roots import Adjusted
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import Unavailable, independent_rows, recorded, wald_statistic
from clmfit.model.algebra import split_space
from clmfit.model.reporting import fitted_thresholds

_VALUE_ROUNDING = 1e-12  # of a log-likelihood
_LEAST_LOSS = 1e-6


@dataclass(frozen=True)
class _Restriction:
    """Independent rows over a few of the fitted thresholds followed by the solver's effects."""

    thresholds: Array
    rows: Array
    values: Array


class BandedTests:
    """The tests of one hypothesis, which share the fits under it."""

    def __init__(self, analysis: BandedAnalysis, hypothesis: Hypothesis) -> None:
        self.analysis, self.hypothesis = analysis, hypothesis
        self.touched = np.flatnonzero(hypothesis.rows.any(axis=0))
        self._smaller: Fits | None = None

    def records(self) -> list[HypothesisTest]:
        tests = {"wald": self._wald, "score": self._score, "lr": self._ratio}
        return [recorded(self.analysis, self.hypothesis, name, tests[name]) for name in self.analysis.tests]

    def _restriction(self, source: Array) -> _Restriction:
        """`source` gives the fitted threshold that each one of the scale equals."""
        single, hypothesis, size = self.analysis.layout.reporting.single, self.hypothesis, len(source)
        named = self.touched[self.touched < size]
        thresholds, position = np.unique(source[named], return_inverse=True)
        on_named, on_effects = hypothesis.rows[:, named], hypothesis.rows[:, size:]
        shared = np.column_stack([on_named.sum(axis=1), on_effects]) @ single[:, 1:]
        rows = np.hstack([on_named @ np.eye(len(thresholds))[position], shared])
        sizes = np.abs(on_named).sum(axis=1)
        return _Restriction(thresholds, *independent_rows(rows, hypothesis.values, sizes, hypothesis.kind))

    def _wald(self) -> tuple[float, int]:
        analysis = self.analysis
        if analysis.failure:
            raise Unavailable(f"{analysis.failure[0]}.")
        if not analysis.reported.finite[self.touched].all():
            raise Unavailable("An estimate is infinite or undetermined. Use --method rb or --tests lr.")
        point, covariance = analysis.found.point, analysis.covariance
        held = self._restriction(analysis.reported.source)
        assert covariance
        distance = held.rows @ np.concatenate([point.thresholds[held.thresholds], point.effects]) - held.values
        if not len(held.thresholds):
            return wald_statistic(distance, held.rows @ covariance.effects @ held.rows.T, analysis.n_clusters)
        rows = np.zeros((len(held.rows), len(covariance)))
        rows[:, np.append(held.thresholds, np.arange(len(point.thresholds), len(covariance)))] = held.rows
        return wald_statistic(distance, rows @ covariance @ rows.T, analysis.n_clusters)

    def _under_hypothesis(self, method: str) -> tuple[Found, int]:
        fits = self.analysis.fits
        if (self.touched < fits.whole.n_thresholds).any():
            raise Unavailable("With this many levels, a hypothesis on thresholds has the Wald test alone.")
        held = self._restriction(fitted_thresholds(fits.ml_kept)[0])
        if self._smaller is None:
            basis = split_space(held.rows)[1]
            self._smaller = Fits(replace(fits.whole, basis=basis), fits.control, held.values @ held.rows)
        found = self._smaller.fit(method)
        if found.ending != Ending.FITTED:
            raise Unavailable("The fit under the hypothesis did not converge.")
        return found, len(held.rows)

    def _score(self) -> tuple[float, int]:
        """U'F^-1 U of the larger model at the smaller model's own estimate: adjusted, except for `ml`."""
        adjusted = self.analysis.settings.method != "ml"
        found, df = self._under_hypothesis("rb" if adjusted else "ml")
        if found.recession or found.sample is None:
            raise Unavailable("The fit under the hypothesis is infinite. Use --method rb or --tests lr.")
        larger = replace(found, sample=replace(found.sample, basis=None), known_covariance=None)
        assert larger.sample
        if adjusted and (at := Adjusted.at(larger.sample, larger.point)):
            return at.decrement, df
        if not adjusted and larger.expected_covariance:
            return larger.observed.score @ larger.expected_covariance @ larger.observed.score, df
        raise Unavailable("The information is singular at the fit under the hypothesis.")

    def _ratio(self) -> tuple[float, int]:
        smaller, df = self._under_hypothesis("ml")
        larger = self.analysis.fits.maximum
        if reason := self.analysis.failure_of(larger, "ml"):
            raise Unavailable(f"{reason[0]}.")
        gain = larger.log_likelihood - smaller.log_likelihood
        if gain < -_LEAST_LOSS - _VALUE_ROUNDING * abs(larger.log_likelihood):
            raise Unavailable("The likelihood has several maxima, and the larger model's fit is not at the highest.")
        return 2 * gain, df
