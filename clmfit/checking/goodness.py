"""Pearson and deviance tests of the model against the saturated one, over the distinct rows."""

import numpy as np

from clmfit.inference.analysis import Analysis
from clmfit.inference.records import OVERALL, HypothesisTest
from clmfit.model.adjustments import all_cells

_NAMES = ("pearson", "deviance")


def goodness_of_fit(analysis: Analysis) -> list[HypothesisTest]:
    def without_statistic(note: str) -> list[HypothesisTest]:
        return [HypothesisTest("goodness_of_fit", OVERALL, name, note=note) for name in _NAMES]

    estimates = analysis.estimates
    if analysis.n_clusters:
        return without_statistic("This test cannot allow for clustering.")
    if (problem := estimates.problem) is None:
        return without_statistic("All observations are in one category.")
    totals = np.concatenate([chunk.totals[0, 0] for chunk in problem.chunks])
    needed = max(5, problem.predictor.n_thresholds + 1)
    if (replicated := int((totals >= needed).sum())) < 0.8 * len(totals):
        return without_statistic(
            f"The rows are not replicated enough: {replicated:,} of {len(totals):,} distinct rows have {needed} or "
            "more observations, and the test needs four in five."
        )
    # An empty end category says nothing of the fit, and its threshold is not counted either.
    reference = analysis.estimator.ml_problem
    df = len(totals) * reference.predictor.n_thresholds - reference.n_free if reference else 0
    if df < 1:
        return without_statistic("The model is saturated: it has a parameter for every free cell.")
    with np.errstate(all="ignore"):
        shares = [all_cells(problem, chunk, estimates.parameters).probability[0] for chunk in problem.chunks]
        expected, observed = np.hstack(shares) * totals, problem.counts()[0]
        pearson = ((observed - expected) ** 2 / expected).sum()
        deviance = 2 * (observed * np.log(observed / expected))[observed > 0].sum()
    note = None
    if (small := int((expected < 5).sum())) > expected.size / 5:
        note = f"The p-value is rough: {small:,} of {expected.size:,} expected counts are below 5."
    return [
        HypothesisTest.of("goodness_of_fit", OVERALL, name, statistic, df, note)
        for name, statistic in zip(_NAMES, (pearson, deviance), strict=True)
    ]
