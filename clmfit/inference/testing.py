"""Wald, score and likelihood-ratio tests of a linear hypothesis. Each engine supplies the fits that they need."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import chi_squared_p_value, f_p_value
from clmfit.inference.explanations import Failure
from clmfit.inference.hypotheses import IMPLIED, NO_DIMENSION, Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.setup import Setup
from clmfit.model.algebra import LARGE, inverse_form, invert, times
from clmfit.output.numbers import p_value

NO_SMALLER_FIT = "The fit under the hypothesis did not converge."
SINGULAR_UNDER_HYPOTHESIS = "The information is singular at the fit under the hypothesis."
FAR_FROM_ZERO = "A scale column is too far from zero for this test. Use --standardize."
TOO_LIBERAL = "With so few groups this test rejects too often; the adjusted Wald test does not."
# Best first: the score test is the most reliable in sparse data, and the Wald test the least.
_PREFERENCE = ("score", "lr", "wald", "brant", "pearson", "deviance")
_FEW_DEGREES = 30
_PLAIN_INFLATION = 1e6
_UNREMARKABLE = 0.2
_NOTABLE_LOSS = 0.1  # restrictions^1.5 per degree of freedom, from which a 5% test rejects about 7% of the time


class Unavailable(Exception):
    """Why a test cannot be computed."""


class Statistic(NamedTuple):
    """Chi-squared, or an F ratio if it has `denominator_df`."""

    value: float
    df: int
    denominator_df: float | None = None
    note: str | None = None


class Tester:
    """The tests of one model. A test that a subclass does not supply is blank, with the note `why_not`."""

    why_not = ""
    finite_flags = "--method rb"
    has_likelihood = True
    robust_tests: tuple[str, ...] = ("wald",)  # those that allow for clusters

    def __init__(self, setup: Setup | None = None) -> None:
        self.n_clusters, self.robust = (setup.n_clusters, setup.is_robust) if setup else (None, False)
        self.n_units = (setup.n_clusters or setup.n_observations) if setup else 0
        self._df = setup.df if setup else None
        self.has_likelihood = self.has_likelihood and not self.n_clusters

    def record(self, hypothesis: Hypothesis, name: str, known: Statistic | None = None) -> HypothesisTest:
        """Return the record of one test, whose statistic may be `known` already, or of why there is none."""
        keys, tests = (hypothesis.kind, hypothesis.term, name), {"wald": self.wald, "score": self.score}
        try:
            if self.n_clusters and name not in self.robust_tests:
                raise Unavailable("This test cannot allow for clustering; the Wald test does.")
            value, df, denominator_df, note = known or tests.get(name, self.likelihood_ratio)(hypothesis)
        except Unavailable as reason:
            return HypothesisTest(*keys, df=len(hypothesis.rows) or None, note=str(reason))
        if denominator_df is not None:
            return HypothesisTest(*keys, float(value), df, f_p_value(value, df, denominator_df), note, denominator_df)
        if name != "wald" and self.robust and not self.n_clusters:
            note = "This test relies on the model; only the Wald test is robust."
        return HypothesisTest.of(*keys, value, df, note)

    def wald(self, hypothesis: Hypothesis) -> Statistic:
        statistic = self.quadratic_form(*self.departure(hypothesis))
        if self.robust and statistic.denominator_df is None:
            if self._df:
                statistic = Statistic(statistic.value / statistic.df, statistic.df, self._df)
            return statistic._replace(note=few_clusters_note(statistic, max(self.n_units - 1, 1)))
        return statistic

    def departure(self, hypothesis: Hypothesis) -> tuple[Array, Array]:
        """Return independent left sides less their right ones at the estimate, and their covariance."""
        raise Unavailable(self.why_not)

    def score(self, hypothesis: Hypothesis) -> Statistic:
        """U' F^-1 U of the larger model at the smaller model's own estimate: adjusted, except for `ml`."""
        raise Unavailable(self.why_not)

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        raise Unavailable(self.why_not)

    def quadratic_form(self, distance: Array, covariance: Array) -> Statistic:
        if self.n_clusters and len(distance) >= self.n_clusters:
            raise Unavailable(f"{self.n_clusters} clusters are too few to test {len(distance)} restrictions.")
        if np.isnan(value := inverse_form(distance, covariance[None])[0]):
            raise Unavailable("The covariance of these estimates is singular.")
        return Statistic(value, len(distance))

    def require_finite(self, signs: Array) -> None:
        if (signs != 0).any():
            remedy = f"Use {self.finite_flags}{' or --tests lr' * self.has_likelihood}."
            raise Unavailable(f"An estimate is infinite or undetermined. {remedy}")


def hotelling_p_value(chi_squared: float, size: int, df: float) -> float:
    """Refer a quadratic form in a covariance that has `df` degrees of freedom to Hotelling's distribution."""
    left = max(df - size + 1, 1)
    return f_p_value(chi_squared / size * left / df, size, left)


def few_clusters_note(statistic: Statistic, df: float) -> str | None:
    """Of a single restriction the warnings say all, and a large p-value misleads nobody."""
    size, chi_squared = statistic.df, statistic.value * (statistic.df if statistic.denominator_df else 1)
    if size == 1 or size**1.5 < _NOTABLE_LOSS * df or chi_squared_p_value(chi_squared, size) > _UNREMARKABLE:
        return None
    adjusted = p_value(hotelling_p_value(chi_squared, size, df))
    return f"With so few degrees of freedom p tends to be too small; an adjusted test gives {adjusted}."


def is_liberal(df: float, size: int) -> bool:
    """Whether a likelihood ratio of 5% rejects over about 6.5% of the time, given the adjusted test's freedom."""
    return bool(df < _FEW_DEGREES * np.sqrt(size))


def most_reliable(tests: Iterable[HypothesisTest]) -> HypothesisTest | None:
    """Choose among tests of one hypothesis that have a p-value. One that is noted as too liberal comes last."""
    computed = (test for test in tests if test.p_value is not None)
    return min(computed, key=lambda own: (TOO_LIBERAL in (own.note or ""), _PREFERENCE.index(own.test)), default=None)


def require_fit(failure: Failure | None) -> None:
    if failure:
        raise Unavailable(f"{failure.cause}.")


def deviance(larger: float, smaller: float, error: float = 0.0) -> float:
    """Take two maxima of the log-likelihood, which may be out by `error` besides their rounding."""
    if larger - smaller < -error - 1e-6 - 1e-12 * abs(larger):
        raise Unavailable("The likelihood has several maxima, and the larger model's fit is not at the highest.")
    return 2 * (larger - smaller)


def independent_rows(rows: Array, values: Array, sizes: Array, kind: str) -> tuple[Array, Array]:
    """Return independent rows of length 1 for these equations. `sizes` are those of the terms summed in each row."""
    norms = np.linalg.norm(rows, axis=1)
    # Cancelling units, as in the distance between two thresholds beside a timestamp, leave a small but exact row.
    void = norms <= 1e-14 * sizes
    contradiction = bool(values[void].any())
    rows, values = rows[~void] / norms[~void, None], values[~void] / norms[~void]
    if not _plainly_independent(rows):
        left, singular, right = np.linalg.svd(rows, full_matrices=False)
        rank = int((singular > 1e-12 * singular[0]).sum())
        within = left[:, :rank].T @ values
        contradiction |= np.abs(left[:, :rank] @ within - values).max() > 1e-9 * np.abs(values).max()
        rows, values = right[:rank], within / singular[:rank]
    if contradiction:
        raise Unavailable("The hypothesis contradicts thresholds that are tied by structure or by an empty category.")
    if not len(rows):
        aliased = kind in ("term", "scale", "main", "total")
        raise Unavailable(NO_DIMENSION if aliased else IMPLIED)
    return rows, values


def _plainly_independent(rows: Array) -> bool:
    """Rows that share no column are. Of very many, the Gram matrix tells far sooner than the singular values."""
    if (rows != 0).sum(axis=0).max(initial=0) <= 1:
        return True
    if len(rows) < LARGE:
        return False
    inverse, definite = invert(times(rows, rows.T)[None])
    return bool(definite[0] and inverse.max() < _PLAIN_INFLATION)
