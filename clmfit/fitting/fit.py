"""One fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import exp, inf, log
from typing import Unpack

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import FitError, InputError, Notice, announce
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import coefficients, interval_notices, reported_covariance
from clmfit.inference.empirical import empirical_coefficient, empirical_tests
from clmfit.inference.explanations import flatness_notices, listing, notices, peak_notices
from clmfit.inference.fitted_counts import fitted_counts
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import standard_hypotheses, user_hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.inference.testing import run_tests
from clmfit.keywords import FileKeywords
from clmfit.model.likelihood import log_likelihood
from clmfit.output.result import Path, Result, Row, records_frame, whole
from clmfit.prediction.effects import Effects, effects_in
from clmfit.prediction.new_rows import At
from clmfit.prediction.probabilities import Prediction, Predictions
from clmfit.reading import ReadOptions
from clmfit.reading.opening import Data
from clmfit.variables.observations import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The fields are those of the JSON. `fit["age"]` is the coefficient of that name."""

    tables = ("coefficients", "tests", "covariance", "fitted")

    method: str
    link: str
    thresholds: str
    response: str | None  # None for a table of counts
    levels: tuple[str, ...]
    n_observations: float
    n_dropped: int
    n_parameters: int
    converged: bool
    iterations: int
    log_likelihood: float | None
    aic: float | None
    bic: float | None
    vcov: str
    cluster: str | None
    n_clusters: int | None
    ci: str
    confidence: float
    exp: bool
    coefficients: tuple[Coefficient, ...]
    tests: tuple[HypothesisTest, ...]
    warnings: tuple[Notice, ...]
    covariance: Array  # in the order of `coefficients`; NaN for those that are not finite
    model: FittedModel | None  # None for `el`, which has no thresholds
    _fitted_counts: Callable[[], pd.DataFrame] | None = field(default=None)

    def __getitem__(self, name: str) -> Coefficient:
        for coefficient in self.coefficients:
            if coefficient.name == name:
                return coefficient
        raise KeyError(f"{name!r} is not one of {listing([c.name for c in self.coefficients], 20)}")

    @property
    def estimates(self) -> pd.Series:
        """The estimates by name: infinite where they are, and NaN if undetermined or aliased."""
        return self.to_frame().set_index("name")["estimate"]

    def predict(
        self,
        data: Data | None = None,
        *,
        at: At | None = None,
        cumulative: bool = False,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> Prediction:
        """Return probabilities for the rows of `data`, for the values in `at`, or for the grid of the factors."""
        level = self.confidence if confidence is None else confidence
        prediction = Predictions(self.usable_model(), data, at, cumulative, level, ReadOptions(**file)).gathered()
        announce(prediction.warnings)
        return prediction

    def effects(
        self, data: Data, *, weights: str | None = None, confidence: float | None = None, **file: Unpack[FileKeywords]
    ) -> Effects:
        """Return effects on the probabilities, averaged over the rows of `data`, weighted as in the fit."""
        level = self.confidence if confidence is None else confidence
        effects = effects_in(self.usable_model(), data, weights, level, ReadOptions(**file))
        announce(effects.warnings)
        return effects

    def usable_model(self) -> FittedModel:
        """Return the model if it can predict."""
        if self.model is None:
            raise InputError("--method el estimates no thresholds, so it cannot predict. Refit with --method rb.")
        if self.model.separated:
            names = listing([c.name for c in self.coefficients if c.status not in ("finite", "aliased")])
            raise FitError(
                f"The model cannot predict, because some estimates are infinite or undetermined ({names}). "
                "Refit with --method rb, which stays finite."
            )
        return self.model

    def save(self, path: Path) -> None:
        """Write the JSON that `clmfit.load`, `clmfit predict` and `clmfit effects` read."""
        from clmfit.output.data import json_text
        from clmfit.output.files import write_atomically

        write_atomically(path, [json_text(self.to_dict()).encode()])

    def to_dict(self) -> Row:
        from clmfit.fitting.saved import fit_to_dict

        return fit_to_dict(self)

    def coefficient_rows(self) -> list[Row]:
        """The coefficients with `inf` for infinite estimates, and their exponentials if these were asked for."""
        rows = [
            vars(c) | {"estimate": {"+inf": inf, "-inf": -inf}.get(c.status, c.estimate)} for c in self.coefficients
        ]
        for row in rows if self.exp else ():
            for name in ("estimate", "ci_lower", "ci_upper"):
                value = None if row["kind"] == "threshold" else row[name]
                row[f"exp_{name}"] = None if value is None else exp(value) if value < 709 else inf
        return rows

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "coefficients":
            frame = pd.DataFrame(self.coefficient_rows())
            return frame.astype(dict.fromkeys(frame.columns[4:], float))
        if table == "tests":
            return records_frame(self.tests, HypothesisTest)
        if table == "covariance":
            names = [coefficient.name for coefficient in self.coefficients]
            return pd.DataFrame(self.covariance, pd.Index(names, name="name"), names)
        if self._fitted_counts is None:
            cause = "--method el estimates no thresholds" if self.model is None else "A saved model holds no data"
            raise InputError(f"{cause}, so it has no fitted counts. Fit the data with --method rb.")
        return self._fitted_counts()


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
