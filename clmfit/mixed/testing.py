"""Wald and likelihood-ratio tests in a model with random effects."""

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import Unavailable, restriction
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.search.restricted import under_hypothesis, without_effects
from clmfit.mixed.variance_tests import NoVariation
from clmfit.model.algebra import invert
from clmfit.model.faces import rests_on_closed_gap

# Two fits may differ by this much, per root of the number of observations, through their quadrature alone.
_QUADRATURE_ERROR = 1e-4
_SAME_FIT = 1e-3


def run_test(analysis: MixedAnalysis, hypothesis: Hypothesis, name: str) -> HypothesisTest:
    keys = hypothesis.kind, hypothesis.term, name
    try:
        if name == "score":
            raise Unavailable("There is no score test with random effects. Use --tests wald,lr.")
        return HypothesisTest.of(*keys, *(_wald if name == "wald" else _likelihood_ratio)(analysis, hypothesis))
    except Unavailable as reason:
        return HypothesisTest(*keys, df=len(hypothesis.rows) or None, note=str(reason))


def run_variance_test(analysis: MixedAnalysis, hypothesis: NoVariation) -> HypothesisTest:
    try:
        larger = _fitted(analysis, "ml")
        if larger.maximum.is_certain:
            raise Unavailable("The data are completely separated, so they say nothing about a variance.")
        most = analysis.settings.max_iterations
        smaller = without_effects(larger.maximum, hypothesis.grouping, hypothesis.effects, larger.settles, most)
        return hypothesis.record(_deviance(larger, smaller))
    except Unavailable as reason:
        return HypothesisTest("random", hypothesis.term, "lr", df=hypothesis.df, note=str(reason))


def _fitted(analysis: MixedAnalysis, method: str) -> MixedEstimates:
    if failure := analysis.failure(method):
        raise Unavailable(f"{failure[0]}.")
    estimates = analysis.attempt(method)
    assert estimates
    return estimates


def _in_solver_terms(analysis: MixedAnalysis, hypothesis: Hypothesis, estimates: MixedEstimates) -> tuple[Array, Array]:
    return restriction(analysis.plain, hypothesis, estimates.readout.kept, estimates.whole.fixed)


def _wald(analysis: MixedAnalysis, hypothesis: Hypothesis) -> tuple[float, int]:
    estimates, layout = _fitted(analysis, analysis.settings.method), analysis.design.layout
    involved = hypothesis.rows.any(axis=0) & estimates.readout.linear.any(axis=1)
    if hypothesis.kind == "hypothesis" and layout.reporting.origin is not None:
        hypothesis = hypothesis.linearised(layout, estimates.fixed_part().values()[0])
    rows, values = _in_solver_terms(analysis, hypothesis, estimates)
    if (estimates.fixed_signs[involved] != 0).any():
        raise Unavailable("An estimate is infinite or undetermined. Use --method spl or --tests lr.")
    maximum, size = estimates.maximum, estimates.whole.n_fixed
    if rests_on_closed_gap(maximum.problem.fixed, maximum.parameters[None, :size], rows):
        raise Unavailable("The test rests on thresholds that meet, whose distance has no variance. Use --tests lr.")
    inverse, definite = invert((rows @ maximum.covariance[:size, :size] @ rows.T)[None])
    if not definite[0]:
        raise Unavailable("The covariance of these estimates is singular.")
    distance = rows @ maximum.parameters[:size] - values
    return distance @ inverse[0] @ distance, len(rows)


def _likelihood_ratio(analysis: MixedAnalysis, hypothesis: Hypothesis) -> tuple[float, int]:
    larger = _fitted(analysis, "ml")
    if not hypothesis.is_linear(analysis.design.layout):
        analysis, best = analysis.from_zero, larger.maximum.log_likelihood
        if analysis.failure("ml") or abs((larger := _fitted(analysis, "ml")).maximum.log_likelihood - best) > _SAME_FIT:
            raise Unavailable("A scale column is too far from zero for this test. Use --standardize.")
    rows, values = _in_solver_terms(analysis, hypothesis, larger)
    most = analysis.settings.max_iterations
    smaller = under_hypothesis(larger.whole, larger.maximum, rows, values, larger.settles, most)
    return _deviance(larger, smaller), len(rows)


def _deviance(larger: MixedEstimates, smaller: float | None) -> float:
    if smaller is None:
        raise Unavailable("No maximum was found under the hypothesis.")
    gain = larger.maximum.log_likelihood - smaller
    if gain < -_QUADRATURE_ERROR * np.sqrt(larger.whole.fixed.total):
        raise Unavailable("The likelihood has several maxima, and the larger model's fit is not at the highest.")
    return 2 * gain
