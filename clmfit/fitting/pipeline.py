"""The steps from observations to a fit: choose the engine, then gather what it finds."""

from dataclasses import replace
from math import expm1, log

import numpy as np

from clmfit.design.aggregation import category_totals
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.fitting.fit import Fit
from clmfit.inference.empirical import EmpiricalEngine
from clmfit.inference.engine import Engine
from clmfit.inference.hypotheses import user_hypothesis
from clmfit.inference.ordinary import OrdinaryEngine
from clmfit.inference.settings import Settings
from clmfit.output.rows import Row, whole
from clmfit.progress import phase
from clmfit.variables.observations import Observations


def fit_observations(observations: Observations, settings: Settings) -> Fit:
    return fit_of(choose_engine(observations, settings))


def choose_engine(observations: Observations, settings: Settings, layout: Layout | None = None) -> Engine:
    """Each engine is imported when it is needed, so that an ordinary fit starts no later for them."""
    formula = observations.formula
    if not formula.random and (settings.method == "spl" or settings.quadrature):
        flag = "--method spl" if settings.method == "spl" else "--quadrature"
        raise InputError(f"{flag} is for models with random effects. Add --random, or drop {flag}.")
    if observations.imputation is not None:
        from clmfit.survey.pooled_engine import PooledEngine

        return PooledEngine(observations, settings, choose_engine)
    if formula.is_survey:
        from clmfit.survey.survey_engine import SurveyEngine

        return SurveyEngine(observations, settings, layout)
    if formula.random:
        from clmfit.mixed.mixed_engine import MixedEngine

        return MixedEngine(observations, settings, layout)
    if settings.method == "el":
        return EmpiricalEngine(observations, settings)
    return OrdinaryEngine(observations, settings, layout)


def fit_of(engine: Engine, standard_tests: bool = True) -> Fit:
    observations, settings = engine.observations, engine.settings
    # A mistake in a hypothesis should not wait for the fit.
    hypotheses = [user_hypothesis(engine.layout, text) for text in settings.hypotheses]
    phase("Fitting")
    engine.require_fit()
    coefficients, statistics = engine.coefficients(), engine.statistics()
    tests = (*(engine.standard_tests() if standard_tests else ()), *engine.test_all(hypotheses))
    return Fit(
        method=settings.method,
        link=settings.link,
        thresholds=settings.thresholds,
        response=observations.formula.response,
        levels=observations.levels,
        **vars(replace(statistics, n_observations=whole(statistics.n_observations))),
        **_criteria(observations, statistics.log_likelihood, statistics.n_parameters, statistics.n_observations),
        n_dropped=observations.n_dropped,
        converged=True,
        cluster=observations.formula.cluster,
        ci=settings.ci,
        confidence=settings.confidence,
        exp=settings.exp,
        coefficients=coefficients,
        tests=tests,
        warnings=tuple(engine.notices()),
        covariance=engine.covariance(),
        model=engine.model(),
        details=engine.details(),
        _fitted_counts=engine.fitted_counts(),
    )


def _criteria(observations: Observations, value: float | None, n_parameters: int, n_observations: float) -> Row:
    """The null model has free thresholds and nothing else, so it fits the share of each category."""
    if value is None:
        return {"aic": None, "bic": None}
    totals = category_totals(observations)
    size, totals = float(totals.sum()), totals[totals > 0]
    null = float(totals @ np.log(totals / size))
    criteria = {"aic": 2 * n_parameters - 2 * value, "bic": log(n_observations) * n_parameters - 2 * value}
    if null < 0:
        criteria["mcfadden_r2"] = 1 - value / null
        criteria["nagelkerke_r2"] = expm1(min(2 * (null - value) / size, 700)) / expm1(2 * null / size)
    return criteria | {"null_log_likelihood": null}
