"""Pearson and deviance tests of the model against the saturated one, over the distinct rows."""

import numpy as np

from clmfit.checking.dependence import dependence
from clmfit.inference.engine import Engine
from clmfit.inference.records import OVERALL, HypothesisTest
from clmfit.ordinary.engine import OrdinaryEngine

SATURATED = "The model is saturated: it has a parameter for every free cell."
_NAMES = ("pearson", "deviance")
_SMALL_COUNT = 5
_SHARE_EXCUSED = 0.2  # of rows, or of cells, that may have a small count


def goodness_of_fit(engine: Engine) -> list[HypothesisTest]:
    def without_statistic(note: str) -> list[HypothesisTest]:
        return [HypothesisTest("goodness_of_fit", OVERALL, name, note=note) for name in _NAMES]

    if obstacle := dependence(engine.observations):
        return without_statistic(f"This test cannot allow for {obstacle}.")
    if engine.observations.open_side is not None:
        return without_statistic("This test cannot allow for limits that lie among the measured values.")
    if not isinstance(engine, OrdinaryEngine):
        return without_statistic("The response has too many levels for a test on the counts.")
    analysis, estimates = engine.analysis, engine.analysis.estimates
    if (problem := estimates.problem) is None:
        return without_statistic("All observations are in one category.")
    totals = problem.row_totals
    needed = max(_SMALL_COUNT, problem.predictor.n_thresholds + 1)
    if (replicated := int((totals >= needed).sum())) < (1 - _SHARE_EXCUSED) * len(totals):
        return without_statistic(
            f"The rows are not replicated enough: {replicated:,} of {len(totals):,} distinct rows have {needed} or "
            "more observations, and the test needs four in five."
        )
    # An empty end category says nothing of the fit, and its threshold is not counted either.
    reference = analysis.estimator.ml_problem
    df = len(totals) * reference.predictor.n_thresholds - reference.n_free if reference else 0
    if df < 1:
        return without_statistic(SATURATED)
    with np.errstate(all="ignore"):
        expected, observed = estimates.probabilities(len(totals))[0, estimates.kept] * totals, problem.counts()[0]
        pearson = ((observed - expected) ** 2 / expected).sum()
        deviance = 2 * (observed * np.log(observed / expected))[observed > 0].sum()
    note = None
    if (small := int((expected < _SMALL_COUNT).sum())) > _SHARE_EXCUSED * expected.size:
        note = f"The p-value is rough: {small:,} of {expected.size:,} expected counts are below {_SMALL_COUNT}."
    return [
        HypothesisTest.of("goodness_of_fit", OVERALL, name, statistic, df, note)
        for name, statistic in zip(_NAMES, (pearson, deviance), strict=True)
    ]
