"""One member of `StackedFits` as an engine, so that its record is made as any other fit's is."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from clmfit.arrays import Array
from clmfit.design.conditioning import Conditioning
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.coefficients import coefficient_table, wald_ends
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.fitted_model import FittedModel, origin_of
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.ordinary.stacked import StackedFits
from clmfit.variables.observations import Observations

Tested = tuple[str, str, int]  # a hypothesis's kind, term and degrees of freedom


class StackedEngine(Engine):
    failure = None

    def __init__(
        self, fits: StackedFits, at: int, observations: Observations, coding: Layout, tested: Sequence[Tested]
    ) -> None:
        self.fits, self.at, self.tested = fits, at, tested
        self.observations, self.settings = observations, fits.settings
        self.layout = replace(coding, linear_columns=Conditioning.of(fits.centre[at], fits.spread[at]))

    def coefficients(self) -> Sequence[Coefficient]:
        values, std_errors = self.fits.values[self.at], self.fits.std_errors[self.at]
        ends = wald_ends(values, std_errors, self.settings.confidence)
        return coefficient_table(self.layout.parameters, np.zeros(len(values)), values, std_errors, ends)

    def covariance(self) -> Array:
        return _symmetric(self.fits.reported_covariance[self.at])

    def standard_tests(self) -> list[HypothesisTest]:
        pairs = zip(product(self.tested, self.fits.tests), self.fits.statistics[self.at].ravel(), strict=True)
        return [HypothesisTest.of(kind, term, name, value, df) for ((kind, term, df), name), value in pairs]

    def model(self) -> FittedModel:
        fit, covariance = self.fits.fit, _symmetric(self.fits.covariance[self.at])
        fitted = fit.kept, fit.parameters[self.at], covariance, False
        return FittedModel(self.layout, self.settings.link, *fitted, *origin_of(self.observations.formula))

    def statistics(self) -> Statistics:
        fits, at = self.fits, self.at
        size, steps = float(fits.n_observations[at]), int(fits.fit.iterations[at])
        value, vcov = float(fits.log_likelihood[at]), self.settings.vcov or "expected"
        return Statistics(size, fits.problem.n_free, steps, value, vcov)

    def notices(self) -> list[Notice]:
        return list(self.observations.notices)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
