"""The engine for a response with many levels or with overlapping limits, and no nominal or scale terms."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.analysis import BandedAnalysis
from clmfit.continuous.model import BandedModel
from clmfit.continuous.reported import Reported
from clmfit.continuous.testing import BandedTester
from clmfit.continuous.threshold_table import ThresholdTable
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.coefficients import coefficient_table, shown_covariance, wald_ends
from clmfit.inference.distributions import critical_value
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.explanations import Failure, aliased_notices, empty_notices, flat_notices, infinite_notices
from clmfit.inference.fitted_model import FittedModel, origin_of
from clmfit.inference.records import Coefficient
from clmfit.inference.settings import Settings
from clmfit.progress import hint
from clmfit.variables.observations import Observations


class BandedEngine(Engine):
    """It holds no matrix of levels by levels, so the covariance that it reports is that of the effects alone."""

    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.analysis = analysis = BandedAnalysis(observations, settings, layout)
        self.observations, self.settings, self.layout = observations, settings, analysis.layout
        self.tests, self.tester = analysis.tests, BandedTester(analysis)

    @property
    def failure(self) -> Failure | None:
        if self.settings.traits.finite:
            hint("With this many levels, --method ml is quicker.")
        return self.analysis.failure

    def variance_of(self, row: Array) -> float | None:
        if self.analysis.covariance is None:
            return None
        return self.analysis.covariance.of_rows(*self.analysis.reported.in_solver_terms(row[None])).item()

    @cached_property
    def _figures(self) -> Array:
        """The sign, the estimate and the standard error of each reported parameter."""
        reported, covariance = self.analysis.reported, self.analysis.covariance
        if covariance is None:
            return np.array([reported.signs, *np.full((2, len(reported.signs)), np.nan)])
        estimates = reported.estimates(self.analysis.found.point.parameters)
        return np.array([reported.signs, estimates, reported.std_errors(covariance)])

    def coefficients(self) -> Sequence[Coefficient]:
        layout, confidence, (signs, estimates, errors) = self.layout, self.settings.confidence, self._figures
        effects = coefficient_table(layout.effects, signs, estimates, errors, wald_ends(estimates, errors, confidence))
        signs, estimates, errors = self._figures[:, : len(layout.levels) - 1]
        return ThresholdTable(layout.levels, signs, estimates, errors, critical_value(confidence), effects)

    def covariance(self) -> Array:
        reported, covariance, effects = self.analysis.reported, self.analysis.covariance, self.layout.effects
        if covariance is None:
            return np.full((len(effects), len(effects)), np.nan)
        return shown_covariance(effects, reported.signs, reported.effect_covariance(covariance))

    def model(self) -> FittedModel:
        found, origin = self.analysis.found, origin_of(self.observations.formula)
        separated = found.recession is not None
        parameters = np.zeros(self._n_parameters) if separated else found.point.parameters
        covariance = None if separated else self.analysis.covariance
        return BandedModel(self.layout, self.settings.link, found.kept, parameters, covariance, separated, *origin)

    @property
    def _n_parameters(self) -> int:
        return int(self.analysis.found.kept.sum()) - 1 + self.analysis.fits.whole.n_effects

    def statistics(self) -> Statistics:
        analysis, found = self.analysis, self.analysis.found
        sizes = analysis.n_observations, self._n_parameters, found.iterations
        return Statistics(
            *sizes, found.log_likelihood, analysis.vcov, analysis.n_clusters, analysis.null_log_likelihood
        )

    def notices(self) -> list[Notice]:
        analysis, found = self.analysis, self.analysis.found
        notices = [*analysis.notices(), *aliased_notices(self.layout)]
        notices += empty_notices(self.layout.levels, ~analysis.fits.ml_kept, found.kept)
        notices += infinite_notices(self.layout, analysis.reported.signs, bool(found.recession))
        return notices + self.flatness()

    def separation(self) -> Array | None:
        found = self.analysis.fits.maximum
        return Reported.of(self.layout.reporting.single, found).signs if found.recession else None

    def flatness(self) -> list[Notice]:
        if self.settings.traits.finite:
            return []
        whole, (first, *others) = self.analysis.fits.whole, np.linalg.norm(self.layout.reporting.single, axis=1)
        # Cauchit's outer thresholds are as large as the number of rows, and so are their standard errors.
        sizes = np.append(np.full(whole.n_thresholds, first if whole.link.log_concave else np.inf), others)
        return list(flat_notices(self.layout, self._figures[2], sizes, whole.unit))
