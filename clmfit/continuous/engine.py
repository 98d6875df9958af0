"""The engine for a response with many levels and no nominal or scale terms, by `ml`, `bc` or `rb`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.analysis import BandedAnalysis
from clmfit.continuous.model import BandedModel
from clmfit.continuous.testing import BandedTests
from clmfit.continuous.threshold_table import ThresholdTable, wald_coefficient
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.distributions import critical_value
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.explanations import aliased_notices, empty_notices, flat_notice, infinite_notice
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.progress import hint
from clmfit.variables.observations import Observations

_FLAT_STD_ERROR = 1e3  # in the solver's parameters, whose columns have a spread of 1


class BandedEngine(Engine):
    """It holds no matrix of levels by levels, so the covariance that it reports is that of the effects alone."""

    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.analysis = analysis = BandedAnalysis(observations, settings, layout)
        self.observations, self.settings, self.layout, self.tests = (
            observations,
            settings,
            analysis.layout,
            analysis.tests,
        )

    @property
    def failure(self) -> tuple[str, str] | None:
        if self.settings.traits.finite:
            hint("With this many levels, --method ml is quicker.")
        return self.analysis.failure

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        return BandedTests(self.analysis, hypothesis).records()

    def variance_of(self, row: Array) -> float | None:
        if self.analysis.covariance is None:
            return None
        own = self.analysis.reported.in_solver_terms(row, len(self.analysis.found.point.thresholds))
        return float(own @ self.analysis.covariance @ own)

    @cached_property
    def _figures(self) -> Array:
        """The sign, the estimate and the standard error of each reported parameter."""
        reported, covariance = self.analysis.reported, self.analysis.covariance
        if covariance is None:
            return np.array([reported.signs, *np.full((2, len(reported.signs)), np.nan)])
        estimates = reported.estimates(self.analysis.found.point.parameters)
        return np.array([reported.signs, estimates, reported.std_errors(covariance)])

    def coefficients(self) -> Sequence[Coefficient]:
        critical, effects = critical_value(self.settings.confidence), []
        for effect in self.layout.effects:
            if effect.position is None:
                effects.append(Coefficient(effect.name, effect.kind, effect.term, "aliased"))
            else:
                sign, estimate, std_error = self._figures[:, effect.position].tolist()
                effects.append(
                    wald_coefficient(effect.name, effect.kind, effect.term, sign, estimate, std_error, critical)
                )
        signs, estimates, std_errors = self._figures[:, : len(self.layout.levels) - 1]
        return ThresholdTable(self.layout.levels, signs, estimates, std_errors, critical, tuple(effects))

    def covariance(self) -> Array:
        analysis, size = self.analysis, len(self.layout.effects)
        if analysis.covariance is None:
            return np.full((size, size), np.nan)
        return self.in_shown_order(analysis.reported.effect_covariance(analysis.covariance))

    def in_shown_order(self, matrix: Array) -> Array:
        """Take the covariance of the last reported parameters, and blank those that are aliased or not finite."""
        finite = self.analysis.reported.finite[self.layout.n_reported - len(matrix) :]
        used = np.array([effect.position is not None for effect in self.layout.effects], bool)
        used = np.concatenate([np.ones(len(matrix) - int(used.sum()), bool), used])
        shown, positions = np.full((len(used), len(used)), np.nan), np.flatnonzero(used)[finite]
        shown[np.ix_(positions, positions)] = ((matrix + matrix.T) / 2)[np.ix_(finite, finite)]
        return shown

    def model(self) -> FittedModel:
        found, formula, separated = self.analysis.found, self.observations.formula, bool(self.analysis.found.recession)
        return BandedModel(
            self.layout,
            self.settings.link,
            found.kept,
            np.zeros(self._n_parameters) if separated else found.point.parameters,
            None if separated else self.analysis.covariance,
            separated,
            formula.weights,
            formula.counts,
            formula.na,
            formula.keep_case,
        )

    @property
    def _n_parameters(self) -> int:
        return int(self.analysis.found.kept.sum()) - 1 + self.analysis.fits.whole.n_effects

    def statistics(self) -> Statistics:
        analysis, found = self.analysis, self.analysis.found
        return Statistics(
            analysis.n_observations,
            self._n_parameters,
            found.iterations,
            found.log_likelihood,
            analysis.vcov,
            analysis.n_clusters,
        )

    def notices(self) -> list[Notice]:
        analysis, found = self.analysis, self.analysis.found
        notices = [*analysis.notices(), *aliased_notices(self.layout)]
        notices += empty_notices(self.layout.levels, ~analysis.fits.ml_kept, found.kept)
        if not analysis.reported.finite.all():
            notices.append(infinite_notice(analysis.not_finite(), bool(found.recession)))
        if names := self.flat_parameters():
            notices.append(flat_notice(names))
        return notices

    def flat_parameters(self) -> list[str]:
        """A maximum can be finite and yet so flat that rounding decides where on it the solver stops."""
        if self.settings.traits.finite:
            return []
        levels, whole = self.layout.levels, self.analysis.fits.whole
        first, *others = np.linalg.norm(self.layout.reporting.single, axis=1)
        # Cauchit's outer thresholds are as large as the number of rows, and so are their standard errors.
        sizes = np.append(np.full(len(levels) - 1, first if whole.link.log_concave else np.inf), others)
        flat = self._figures[2] > _FLAT_STD_ERROR * sizes / np.sqrt(min(whole.unit, 1))
        effects = [p.name for p in self.layout.effects if p.position is not None and flat[p.position]]
        return effects + [f"{levels[at]}|{levels[at + 1]}" for at in np.flatnonzero(flat[: len(levels) - 1])]
