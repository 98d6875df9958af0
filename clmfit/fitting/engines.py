"""Chooses the engine that suits a model, and has it fit."""

from dataclasses import replace

from clmfit.continuous.scope import is_banded
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.inference.engine import Engine
from clmfit.inference.hypotheses import user_hypothesis
from clmfit.inference.settings import Settings
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.empirical import EmpiricalEngine
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.progress import phase
from clmfit.variables.observations import Observations

_MOST_STRETCH = 100  # the log of the factor by which parameters may grow from the scale columns' centres to zero


def fitted_engine(observations: Observations, settings: Settings) -> Engine:
    return fitted(choose_engine(observations, settings))


def fitted(engine: Engine) -> Engine:
    """Return the engine once it has a fit, or another if the parameters would leave the range of numbers."""
    for text in engine.settings.hypotheses:
        user_hypothesis(engine.layout, text)  # a mistake in one should not wait for the fit
    phase("Fitting")
    engine.require_fit()
    model = engine.model() if engine.layout.reporting.origin is not None else None
    if model is None or abs(model.log_stretch()[0]) <= _MOST_STRETCH:
        return engine
    observations = engine.observations
    at_centre = replace(observations, formula=replace(observations.formula, scale_origin="centre"))
    return fitted_engine(at_centre, replace(engine.settings, add_constant=0.0))  # the observations hold any constant


def choose_engine(observations: Observations, settings: Settings, layout: Layout | None = None) -> Engine:
    """Each engine is imported when it is needed, so that an ordinary fit starts no later for them."""
    formula, settings = observations.formula, settings.suited_to(observations)
    for flag, given in (
        (f"--method {settings.method}", not settings.traits.independent),
        ("--quadrature", settings.quadrature),
        ("--vcov adjusted", settings.vcov == "adjusted"),
    ):
        if given and not formula.random:
            raise InputError(f"{flag} is for models with random effects. Add --random, or drop {flag}.")
    if formula.group_weights and (settings.add_constant or not (formula.random or formula.cluster)):
        raise InputError(
            "--group-weights needs --random or --cluster, and cannot go with --add-constant. Without groups, give the "
            "column as --weights."
        )
    if settings.vcov == "jackknife" and not (formula.cluster or formula.random):
        remedy = "Drop it: replicate weights give their own variance." if formula.replication else "Add --cluster."
        raise InputError(f"--vcov jackknife leaves out each cluster in turn, so it needs clusters. {remedy}")
    if is_banded(observations, settings):
        from clmfit.continuous.handover import banded_engine

        return banded_engine(observations, settings, layout)
    if observations.imputation is not None:
        from clmfit.pooling.engine import PooledEngine

        return PooledEngine(observations, settings, choose_engine)
    if formula.is_survey:
        from clmfit.survey.engine import SurveyEngine

        return SurveyEngine(observations, settings, layout)
    if formula.random:
        from clmfit.mixed.engine import MixedEngine

        return MixedEngine(observations, settings, layout)
    if not settings.traits.thresholds:
        return EmpiricalEngine(observations, settings)
    return OrdinaryEngine(Analysis(observations, settings, layout))
