"""Wald, score and likelihood-ratio tests of a linear hypothesis, in a model with many thresholds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.adjusted_root import Adjusted
from clmfit.continuous.banded_analysis import BandedAnalysis
from clmfit.continuous.banded_fits import Ending, Fits, Found
from clmfit.inference.hypotheses import NO_DIMENSION, Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import Unavailable
from clmfit.model.algebra import invert, split_space
from clmfit.model.reporting import fitted_thresholds

_VOID = 1e-14  # of a row whose terms cancel
_RANK_TOLERANCE = 1e-12
_CONTRADICTION = 1e-9
_VALUE_ROUNDING = 1e-12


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
        analysis, hypothesis, records = self.analysis, self.hypothesis, []
        tests: dict[str, Callable[[], tuple[float, int]]] = {
            "wald": self._wald,
            "score": self._score,
            "lr": self._ratio,
        }
        for name in analysis.tests:
            keys = hypothesis.kind, hypothesis.term, name
            try:
                if name != "wald" and analysis.n_clusters:
                    raise Unavailable("This test cannot allow for clustering; the Wald test does.")
                model_based = name != "wald" and analysis.vcov == "robust"
                note = "This test relies on the model; only the Wald test is robust." if model_based else None
                records.append(HypothesisTest.of(*keys, *tests[name](), note))
            except Unavailable as reason:
                records.append(HypothesisTest(*keys, df=len(hypothesis.rows) or None, note=str(reason)))
        return records

    def _restriction(self, source: Array) -> _Restriction:
        """`source` gives the fitted threshold that each one of the scale equals."""
        single, hypothesis, size = self.analysis.layout.reporting.single, self.hypothesis, len(source)
        named = self.touched[self.touched < size]
        thresholds, position = np.unique(source[named], return_inverse=True)
        on_named, on_effects = hypothesis.rows[:, named], hypothesis.rows[:, size:]
        shared = np.column_stack([on_named.sum(axis=1), on_effects]) @ single[:, 1:]
        rows, values = np.hstack([on_named @ np.eye(len(thresholds))[position], shared]), hypothesis.values
        norms = np.linalg.norm(rows, axis=1)
        void = norms <= _VOID * np.abs(on_named).sum(axis=1)
        contradiction = bool(values[void].any())
        rows, values = rows[~void] / norms[~void, None], values[~void] / norms[~void]
        if (rows != 0).sum(axis=0).max(initial=0) > 1:
            left, singular, right = np.linalg.svd(rows, full_matrices=False)
            rank = int((singular > _RANK_TOLERANCE * singular[0]).sum())
            within = left[:, :rank].T @ values
            contradiction |= np.abs(left[:, :rank] @ within - values).max() > _CONTRADICTION * np.abs(values).max()
            rows, values = right[:rank], within / singular[:rank]
        if contradiction:
            raise Unavailable("The hypothesis contradicts thresholds that are tied by an empty category.")
        if not len(rows):
            aliased = hypothesis.kind == "term"
            raise Unavailable(NO_DIMENSION if aliased else "There is nothing to test: the model already implies it.")
        return _Restriction(thresholds, rows, values)

    def _wald_terms(self) -> tuple[Array, Array]:
        """Return how far the estimate is from each independent equation, and the covariance of those distances."""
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
            return distance, held.rows @ covariance.effects @ held.rows.T
        rows = np.zeros((len(held.rows), len(covariance)))
        rows[:, np.append(held.thresholds, np.arange(len(point.thresholds), len(covariance)))] = held.rows
        return distance, rows @ covariance @ rows.T

    def _wald(self) -> tuple[float, int]:
        distance, covariance = self._wald_terms()
        if (n_clusters := self.analysis.n_clusters) and len(distance) >= n_clusters:
            raise Unavailable(f"{n_clusters} clusters are too few to test {len(distance)} restrictions.")
        inverse, definite = invert(covariance[None])
        if not definite[0]:
            raise Unavailable("The covariance of these estimates is singular.")
        return distance @ inverse[0] @ distance, len(distance)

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
        if gain < -(_VALUE_ROUNDING**0.5) - _VALUE_ROUNDING * abs(larger.log_likelihood):
            raise Unavailable("The likelihood has several maxima, and the larger model's fit is not at the highest.")
        return 2 * gain, df
