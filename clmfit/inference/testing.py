"""Wald, score and likelihood-ratio tests of a linear hypothesis."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.methods import first_maximum
from clmfit.estimation.newton import supremum, usable
from clmfit.estimation.peaks import highest_peak, prone_to_peaks
from clmfit.estimation.reduction import reduce_bias
from clmfit.estimation.starts import start_on
from clmfit.inference.analysis import Analysis, Setup
from clmfit.inference.explanations import failure
from clmfit.inference.hypotheses import NO_DIMENSION, Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import LARGE, invert, sandwich, times
from clmfit.model.faces import rests_on_closed_gap
from clmfit.model.likelihood import log_likelihood
from clmfit.model.problem import Problem

_PLAIN_INFLATION = 1e6


class Unavailable(Exception):
    """Why a test cannot be computed."""


def run_tests(analysis: Analysis, hypothesis: Hypothesis, names: Sequence[str] = ()) -> list[HypothesisTest]:
    """Return a record for each chosen test. The score test does not need the larger model to have a fit."""
    return [run_test(analysis, hypothesis, name) for name in names or analysis.tests]


def run_test(
    analysis: Analysis, hypothesis: Hypothesis, name: str, known: tuple[float, int] | None = None
) -> HypothesisTest:
    """Return the record of one test, whose statistic and degrees of freedom may be `known` already."""
    return recorded(analysis, hypothesis, name, lambda: known or _TESTS[name](analysis, hypothesis))


def recorded(
    setup: Setup, hypothesis: Hypothesis, name: str, compute: Callable[[], tuple[float, int]]
) -> HypothesisTest:
    """Return the record of the statistic and the degrees of freedom from `compute`, or of why there are none."""
    keys = hypothesis.kind, hypothesis.term, name
    try:
        if name != "wald" and setup.n_clusters:
            raise Unavailable("This test cannot allow for clustering; the Wald test does.")
        statistic, df = compute()
    except Unavailable as reason:
        return HypothesisTest(*keys, df=len(hypothesis.rows) or None, note=str(reason))
    model_based = name != "wald" and setup.vcov == "robust"
    note = "This test relies on the model; only the Wald test is robust." if model_based else None
    return HypothesisTest.of(*keys, statistic, df, note)


def restriction(
    analysis: Analysis, hypothesis: Hypothesis, kept: Array, problem: Problem | None
) -> tuple[Array, Array]:
    """Return independent rows R and values c such that the hypothesis is R delta = c in `problem`'s parameters."""
    if problem is None:
        raise Unavailable("All observations are in one category.")
    touched = hypothesis.rows.any(axis=0)
    rows, values, reported = hypothesis.rows[:, touched], hypothesis.values, analysis.estimator.reported(kept)[touched]
    beyond = rows[:, ~reported.any(axis=1)].any(axis=1)
    if beyond.any() and hypothesis.kind == "hypothesis":
        raise Unavailable("Maximum likelihood has no estimate at the threshold of an empty end category.")
    rows, values = rows[~beyond], values[~beyond]
    sizes = np.linalg.norm(times(np.abs(rows), np.abs(reported)), axis=1)
    rows = times(rows, reported)
    if problem.structure_basis:
        axes = np.linalg.qr(problem.structure_basis[0])[0]
        rows = rows @ axes @ axes.T
    return independent_rows(rows, values, sizes, hypothesis.kind)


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
        aliased = kind in ("term", "scale")
        raise Unavailable(NO_DIMENSION if aliased else "There is nothing to test: the model already implies it.")
    return rows, values


def _plainly_independent(rows: Array) -> bool:
    """Rows that share no column are. Of very many, the Gram matrix tells far sooner than the singular values."""
    if (rows != 0).sum(axis=0).max(initial=0) <= 1:
        return True
    if len(rows) < LARGE:
        return False
    inverse, definite = invert(times(rows, rows.T)[None])
    return bool(definite[0] and inverse.max() < _PLAIN_INFLATION)


def _wald(analysis: Analysis, hypothesis: Hypothesis) -> tuple[float, int]:
    if analysis.failure:
        raise Unavailable(f"{analysis.failure[0]}.")
    estimates = analysis.estimates
    rows, values = restriction(analysis, hypothesis, estimates.kept, estimates.problem)
    if (estimates.signs[hypothesis.rows.any(axis=0) & estimates.reported.any(axis=1)] != 0).any():
        raise Unavailable("An estimate is infinite or undetermined. Use --method rb or --tests lr.")
    if estimates.problem and rests_on_closed_gap(estimates.problem, estimates.parameters, rows):
        remedy = "Merge levels with --merge" if analysis.vcov == "robust" else "The score and lr tests stand"
        raise Unavailable(f"The test rests on thresholds that meet, whose distance has no variance. {remedy}.")
    distance = rows @ estimates.parameters[0] - values
    return wald_statistic(distance, sandwich(rows, analysis.covariance), analysis.n_clusters)


def wald_statistic(distance: Array, covariance: Array, n_clusters: int | None) -> tuple[float, int]:
    if n_clusters and len(distance) >= n_clusters:
        raise Unavailable(f"{n_clusters} clusters are too few to test {len(distance)} restrictions.")
    inverse, definite = invert(covariance[None])
    if not definite[0]:
        raise Unavailable("The covariance of these estimates is singular.")
    return distance @ inverse[0] @ distance, len(distance)


def _smaller_model(problem: Problem, rows: Array, values: Array) -> tuple[Problem, Array]:
    start = start_on(problem, rows, values)
    if not problem.thresholds_apart(start)[0]:
        raise Unavailable("The thresholds are out of order under this hypothesis.")
    return problem.restricted(rows), start


def _finite_maximum(problem: Problem, start: Array, control: Control, search: bool = True) -> Array:
    maximum = first_maximum(problem, start, control)
    return usable(problem, highest_peak(problem, maximum, control).maximum if search else maximum)


def _smaller_maximum(analysis: Analysis, problem: Problem, rows: Array, values: Array) -> tuple[Array, bool]:
    """Return where the likelihood is greatest under the hypothesis, and whether that is an ordinary maximum."""
    smaller, start = _smaller_model(problem, rows, values)
    point = _finite_maximum(smaller, start, analysis.settings.control)
    if not np.isnan(point).any():
        return point, True
    bound = supremum(smaller, start, analysis.settings.control)
    if not bound.converged[0]:
        raise Unavailable("The fit under the hypothesis did not converge.")
    return bound.parameters, False


def _score(analysis: Analysis, hypothesis: Hypothesis) -> tuple[float, int]:
    """U' F^-1 U of the larger model at the smaller model's own estimate: adjusted, except for `ml`."""
    estimator, control = analysis.estimator, analysis.settings.control
    adjusted = analysis.settings.method != "ml"
    kept, problem = (estimator.rb_kept, estimator.rb_problem) if adjusted else (estimator.ml_kept, estimator.ml_problem)
    rows, values = restriction(analysis, hypothesis, kept, problem)
    assert problem
    ordinary, converged = True, True
    if adjusted:
        smaller, start = _smaller_model(problem, rows, values)
        near = _finite_maximum(smaller, start, control, search=prone_to_peaks(smaller))
        solution = reduce_bias(smaller, [near, start], replace(control, algorithm="scoring"))
        point, converged = solution.parameters, solution.converged[0]
    else:
        point, ordinary = _smaller_maximum(analysis, problem, rows, values)
    if not problem.thresholds_apart(point)[0]:
        raise Unavailable("Thresholds meet or cross in the fit under the hypothesis.")
    if not converged:
        raise Unavailable("The fit under the hypothesis did not converge.")
    at = scoring(problem, point, adjusted)
    # Along an infinite estimate the statistic has a limit, provided that the tested effects stay identified.
    lost = not ordinary and np.diag(rows @ at.covariance[0] @ rows.T).max() > 1e5 / min(problem.unit, 1)
    if lost or (ordinary and not at.definite[0]):
        raise Unavailable("The information is singular at the fit under the hypothesis.")
    return at.score[0] @ at.covariance[0] @ at.score[0], len(rows)


def _likelihood_ratio(analysis: Analysis, hypothesis: Hypothesis) -> tuple[float, int]:
    estimator = analysis.estimator
    rows, values = restriction(analysis, hypothesis, estimator.ml_kept, estimator.ml_problem)
    larger = estimator.fit("ml")[0]
    if reason := failure(analysis.design, larger, "ml", analysis.settings.max_iterations):
        raise Unavailable(f"{reason[0]}.")
    assert estimator.ml_problem and larger.problem
    point, _ = _smaller_maximum(analysis, estimator.ml_problem, rows, values)
    best = log_likelihood(larger.problem, larger.parameters)[0]
    gain = best - log_likelihood(estimator.ml_problem, point)[0]
    if gain < -1e-6 - 1e-12 * abs(best):
        raise Unavailable("The likelihood has several maxima, and the larger model's fit is not at the highest.")
    return 2 * gain, len(rows)


_TESTS: dict[str, Callable[[Analysis, Hypothesis], tuple[float, int]]] = {
    "wald": _wald,
    "score": _score,
    "lr": _likelihood_ratio,
}
