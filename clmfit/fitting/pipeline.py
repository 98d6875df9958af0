"""The steps from observations to a fit."""

from functools import partial
from math import log

import numpy as np

from clmfit.fitting.fit import Fit
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import coefficients, interval_notices, reported_covariance
from clmfit.inference.empirical import empirical_coefficient, empirical_tests
from clmfit.inference.explanations import flatness_notices, notices, peak_notices
from clmfit.inference.fitted_counts import fitted_counts
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import standard_hypotheses, user_hypothesis
from clmfit.inference.records import Coefficient
from clmfit.inference.settings import Settings
from clmfit.inference.testing import run_tests
from clmfit.model.likelihood import log_likelihood
from clmfit.output.rows import whole
from clmfit.variables.observations import Observations


def fit_observations(observations: Observations, settings: Settings) -> Fit:
    return fit_of(Analysis(observations, settings))


def fit_of(analysis: Analysis, standard_tests: bool = True) -> Fit:
    settings, design = analysis.settings, analysis.design
    observations, warnings = design.observations, analysis.notices()
    if settings.method == "el":
        coefficient = empirical_coefficient(analysis)
        records: tuple[Coefficient, ...] = (coefficient,)
        tests, covariance = empirical_tests(analysis, coefficient), np.array([[coefficient.std_error]]) ** 2
        model, counts, value, iterations, size = None, None, None, 0, 1
    else:
        # A mistake in a hypothesis should not wait for the fit.
        hypotheses = [user_hypothesis(design.layout, text) for text in settings.hypotheses]
        estimates, records = analysis.estimates, coefficients(analysis)
        hypotheses[:0] = standard_hypotheses(design.layout) if analysis.tests and standard_tests else ()
        tests = tuple(test for hypothesis in hypotheses for test in run_tests(analysis, hypothesis))
        warnings += [*notices(design, estimates), *interval_notices(records, settings.ci)]
        if settings.method in ("ml", "bc"):
            warnings += [*flatness_notices(design, estimates), *peak_notices(analysis.estimator.fit("ml")[0])]
        covariance, model, counts = (
            reported_covariance(analysis),
            FittedModel.of(analysis),
            partial(fitted_counts, analysis),
        )
        value = float(log_likelihood(estimates.problem, estimates.parameters)[0]) if estimates.problem else 0.0
        iterations, size = int(estimates.iterations[0]), analysis.n_parameters
    return Fit(
        method=settings.method,
        link=settings.link,
        thresholds=settings.thresholds,
        response=observations.formula.response,
        levels=observations.levels,
        n_observations=whole(analysis.n_observations),
        n_dropped=observations.n_dropped,
        n_parameters=size,
        converged=True,
        iterations=iterations,
        log_likelihood=value,
        aic=None if value is None else 2 * size - 2 * value,
        bic=None if value is None else log(analysis.n_observations) * size - 2 * value,
        vcov=analysis.vcov,
        cluster=observations.formula.cluster,
        n_clusters=analysis.n_clusters,
        ci=settings.ci,
        confidence=settings.confidence,
        exp=settings.exp,
        coefficients=records,
        tests=tests,
        warnings=tuple(warnings),
        covariance=covariance,
        model=model,
        _fitted_counts=counts,
    )
