"""The probabilities that a model gives to some cases, and the fit of one fold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.matrices import values_of
from clmfit.errors import ClmfitError
from clmfit.fitting.engines import fitted, fitted_engine
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.settings import Settings
from clmfit.methods import finite_method
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.evaluation.tabulated import TabulatedResponses
from clmfit.progress import listening
from clmfit.studies.validation.folds import Cases, Fold
from clmfit.variables.observations import Observations

_ROWS_FOR_THE_ORIGIN = 2000


@dataclass(frozen=True)
class Forecast:
    """A case that the model says nothing about has the shares of the levels."""

    probabilities: Array  # (cases, levels)
    linear: Array  # the linear predictor, less its mean over all cases
    unknown: Array  # marks such cases
    trouble: str | None = None  # "refitted" by the finite method, or "failed"


def forecast(model: FittedModel, observations: Observations, rows: Array, shares: Array) -> Forecast:
    """Random effects are averaged over, as for a new group."""
    ensemble, size = Ensemble(model, None, 0, None), len(observations.positions)
    evaluators = ensemble.evaluators(per_level=True)
    probabilities, linear, unknown = np.zeros((len(rows), len(shares))), np.zeros(len(rows)), np.zeros(len(rows), bool)
    spread = np.arange(0, size, -(-size // _ROWS_FOR_THE_ORIGIN))
    with np.errstate(all="ignore"):
        for evaluator in evaluators:
            origin = evaluator.at(values_of(observations, spread), len(spread)).latent_by_row()[0].mean()
            for part in portions(len(rows), ensemble.rows_at_a_time(per_level=True)):
                own = evaluator.at(values_of(observations, rows[part]), part.stop - part.start)
                assert isinstance(own, TabulatedResponses)
                probabilities[part] += own.probabilities.T / len(evaluators)
                linear[part] += (own.latent_by_row()[0] - origin) / len(evaluators)
                unknown[part] |= ~own.determined | np.any([*own.crossed.values()], axis=0)
    unknown |= ~np.isfinite(probabilities.sum(axis=1))
    probabilities[unknown], linear[unknown] = shares, 0
    return Forecast(probabilities, linear, unknown)


def estimated(observations: Observations, settings: Settings) -> FittedModel | None:
    """Return the model if it can predict. Only the estimates matter, so clusters and strata are left out."""
    formula, sampling = observations.formula, observations.sampling_weights
    alone = replace(observations, cluster=None, formula=replace(formula, cluster=None))
    settings = replace(settings, vcov="observed" if formula.random else None, ci="wald", tests="none", hypothesis=())
    if sampling is not None and observations.weights is not None:
        sampling = sampling / np.average(sampling, weights=observations.weights)
        alone = replace(alone, weights=observations.weights * sampling, sampling_weights=sampling)
    engine = fitted(OrdinaryEngine(Analysis(alone, settings))) if formula.is_survey else fitted_engine(alone, settings)
    model = engine.model()
    return None if model is None or model.separated else model


@dataclass(frozen=True)
class FoldFitter:
    models: Sequence[Cases]  # the same cases, as each formula reads them
    settings: Settings

    def __call__(self, task: tuple[int, Fold | None]) -> Forecast:
        """Without a fold, all cases are fitted and predicted."""
        cases, fold = self.models[task[0]], task[1]
        training = cases.without(fold) if fold else cases.observations
        rows, shares = (fold or cases.everything).cells, cases.shares(fold)
        own = self.settings.suited_to(training)
        finite = finite_method(training.formula.random)
        for method in dict.fromkeys([own.method, finite]):
            with suppress(ClmfitError), listening(None):
                if model := estimated(training, own.with_method(method)):
                    found = forecast(model, cases.observations, rows, shares)
                    return found if method == own.method else replace(found, trouble="refitted")
        return Forecast(np.tile(shares, (len(rows), 1)), np.zeros(len(rows)), np.zeros(len(rows), bool), "failed")
