"""Up to the ordinary engine's limit, the banded one is only a quicker way to the same result."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import pandas as pd

from clmfit.arrays import Array
from clmfit.continuous.engine import BandedEngine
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
    kind = HandoverEngine if len(observations.levels) <= MAX_RESPONSE_LEVELS else BandedEngine
    return kind(observations, settings, layout)


class HandoverEngine(Engine):
    """Gives dense covariances, and hands whatever is not a plain finite fit over to the ordinary engine."""

    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.banded = banded = BandedEngine(observations, settings, layout)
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
        return tuple(self._chosen.coefficients())

    @cached_property
    def _dense_covariance(self) -> Array:
        assert self.banded.analysis.covariance
        return self.banded.analysis.covariance.dense()

    def covariance(self) -> Array:
        if self._chosen is not self.banded:
            return self._chosen.covariance()
        reported = self.banded.analysis.reported
        return shown_covariance(
            self.layout.parameters, reported.signs, reported.whole_covariance(self._dense_covariance)
        )

    def model(self) -> FittedModel | None:
        if self._chosen is not self.banded:
            return self._chosen.model()
        model = self.banded.model()
        values: dict[str, Any] = {field.name: getattr(model, field.name) for field in fields(FittedModel)}
        values["covariance"] = self._dense_covariance
        return FittedModel(**values)

    def statistics(self) -> Statistics:
        return self._chosen.statistics()

    def notices(self) -> list[Notice]:
        return self._chosen.notices()

    def separation(self) -> Array | None:
        return self._chosen.separation()

    def fitted_counts(self) -> Callable[[], pd.DataFrame]:
        return lambda: self._ordinary.fitted_counts()()
