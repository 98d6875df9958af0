"""From observations to a fit: gathers what the engine finds."""

from contextlib import suppress
from dataclasses import replace
from math import expm1, log

import numpy as np

from clmfit.design.aggregation import category_totals
from clmfit.errors import FitError
from clmfit.fitting.cautions import cautions
from clmfit.fitting.engines import fitted_engine
from clmfit.fitting.limits import censoring_details
from clmfit.fitting.result import Fit
from clmfit.fitting.steps import PreparationDetails
from clmfit.inference.differences import with_difference
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import user_hypothesis
from clmfit.inference.separation import open_ends, separated_notice
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.output.rows import Row, whole
from clmfit.variables.observations import Observations


def fit_observations(observations: Observations, settings: Settings) -> Fit:
    return fit_of(fitted_engine(observations, settings))


def fit_of(engine: Engine, standard_tests: bool = True) -> Fit:
    observations, settings = engine.observations, engine.settings
    engine.require_fit()
    coefficients, statistics = engine.coefficients(), engine.statistics()
    covariance, model = engine.covariance(), engine.model()
    tests = engine.standard_tests() if standard_tests else []
    for hypothesis in (user_hypothesis(engine.layout, text) for text in settings.hypotheses):
        tests += with_difference(engine.test(hypothesis), hypothesis, engine, covariance)
    not_finite = {own.name for own in coefficients if own.estimate is None} if engine.layout.scale else ()
    ends = _open_ends(engine)
    separated = [separated_notice(ends, _remedy_for_separation(engine, ends))] if ends else []
    return Fit(
        method=settings.method,
        link=settings.link,
        thresholds=settings.thresholds,
        response=observations.formula.response,
        levels=observations.levels,
        **vars(replace(statistics, n_observations=whole(statistics.n_observations)))
        | _criteria(observations, statistics),
        n_dropped=observations.n_dropped,
        converged=True,
        cluster=observations.formula.cluster,
        ci=settings.ci,
        confidence=settings.confidence,
        exp=settings.exp,
        coefficients=coefficients,
        tests=tuple(tests),
        warnings=(*engine.notices(), *separated, *cautions(engine.layout, model, not_finite)),
        covariance=covariance,
        model=model.from_zero() if model and model.kind == FittedModel.kind else model,
        details=(
            *engine.details(),
            *censoring_details(observations),
            *[PreparationDetails(observations.steps)] * bool(observations.steps),
        ),
        open_ends=ends,
        _level_values=observations.level_values,
        _fitted_counts=engine.fitted_counts(),
    )


def _open_ends(engine: Engine) -> dict[str, str]:
    """The other methods show an infinite estimate as such. A fit is not lost to a linear programme that fails."""
    with suppress(FitError):
        return open_ends(engine.layout, engine.separation()) if engine.settings.traits.finite else {}
    return {}


def _remedy_for_separation(engine: Engine, ends: dict[str, str]) -> str:
    formula, settings = engine.observations.formula, engine.settings
    if set(ends.values()) == {"both"}:
        return "Do not report it, or drop a term."
    if settings.ci in ("profile", "combined"):
        return f"The {settings.ci} intervals leave that end open."
    if formula.cluster or formula.is_survey or settings.vcov == "robust":
        return "Its robust standard error is too small as well, so do not rely on its interval or its Wald test."
    only_wald = engine.has_only_wald or formula.imputation or not settings.traits.thresholds
    if only_wald or len(engine.layout.levels) > MAX_RESPONSE_LEVELS:
        return "Report the other end alone."
    return f"Report the other end alone; --ci {'profile' if formula.random else 'combined'} gives that more reliably."


def _criteria(observations: Observations, statistics: Statistics) -> Row:
    """The null model has free thresholds and nothing else, so it fits the share of each category."""
    value, n_parameters, n_observations = statistics.log_likelihood, statistics.n_parameters, statistics.n_observations
    if value is None:
        return {"aic": None, "bic": None}
    totals = category_totals(observations)
    size, totals = float(totals.sum()), totals[totals > 0]
    null = statistics.null_log_likelihood or float(totals @ np.log(totals / size))
    criteria = {"aic": 2 * n_parameters - 2 * value, "bic": log(n_observations) * n_parameters - 2 * value}
    if null < 0 and not observations.formula.random:  # or the groups would count as explained
        criteria["mcfadden_r2"] = 1 - value / null
        criteria["nagelkerke_r2"] = expm1(min(2 * (null - value) / size, 700)) / expm1(2 * null / size)
    return criteria | {"null_log_likelihood": null}
