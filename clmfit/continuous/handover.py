"""Up to the ordinary engine's limit, the banded one is only a quicker way to the same result."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.continuous.engine import BandedEngine
from clmfit.continuous.model import BandedModel
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.coefficients import shown_covariance
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.explanations import Failure
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.variables.observations import Observations


def banded_engine(observations: Observations, settings: Settings, layout: Layout | None = None) -> Engine:
    if len(observations.levels) > MAX_RESPONSE_LEVELS:
        return BandedEngine(observations, settings, layout)
    return (HandoverEngine if observations.open_side is None else DenseEngine)(observations, settings, layout)


class DenseEngine(BandedEngine):
    """Gives the whole covariance as a matrix, and a model that can predict level by level."""

    def coefficients(self) -> Sequence[Coefficient]:
        return tuple(super().coefficients())

    def covariance(self) -> Array:
        parameters, reported = self.layout.parameters, self.analysis.reported
        if self.analysis.covariance is None:
            return np.full((len(parameters), len(parameters)), np.nan)
        return shown_covariance(parameters, reported.signs, reported.whole_covariance(self.analysis.covariance.dense))

    def model(self) -> FittedModel:
        model = super().model()
        assert isinstance(model, BandedModel)
        return model.expanded()


class HandoverEngine(Engine):
    """Hands whatever is not a plain finite fit over to the ordinary engine."""

    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.banded = banded = DenseEngine(observations, settings, layout)
        self.observations, self.settings, self.layout, self.tests = observations, settings, banded.layout, banded.tests
        self.tester = banded.tester

    @cached_property
    def _ordinary(self) -> OrdinaryEngine:
        return OrdinaryEngine(Analysis(self.observations, self.settings, self.layout))

    @cached_property
    def _chosen(self) -> Engine:
        banded = self.banded
        # Without a plain maximum, the adjusted scores may have several roots, too.
        if banded.analysis.fits.plainly_finite and not banded.failure and not banded.flatness():
            return banded
        rescued = self._ordinary.failure and not banded.failure and not banded.analysis.found.recession
        return banded if rescued else self._ordinary

    @property
    def failure(self) -> Failure | None:
        return self._chosen.failure

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        records = self._chosen.test(hypothesis)
        settled = self._chosen is not self.banded or all(record.statistic is not None for record in records)
        return records if settled else self._ordinary.test(hypothesis)

    def coefficients(self) -> Sequence[Coefficient]:
        return self._chosen.coefficients()

    def covariance(self) -> Array:
        return self._chosen.covariance()

    def model(self) -> FittedModel | None:
        return self._chosen.model()

    def statistics(self) -> Statistics:
        return self._chosen.statistics()

    def notices(self) -> list[Notice]:
        return self._chosen.notices()

    def separation(self) -> Array | None:
        return self._chosen.separation()

    def fitted_counts(self) -> Callable[[], pd.DataFrame]:
        return self._fitted_counts

    def _fitted_counts(self) -> pd.DataFrame:
        return self._ordinary.fitted_counts()()
