"""The engine for stacked imputations: each is fitted by the engine that suits it, and the results are pooled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import add_constant
from clmfit.errors import InputError, Notice
from clmfit.inference.engine import Chooser, Details, Engine, Statistics
from clmfit.inference.explanations import Failure
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.output.rows import whole
from clmfit.pooling.coefficients import Figures, pooled_coefficients, pooled_covariance
from clmfit.pooling.details import PooledDetails
from clmfit.pooling.imputations import (
    merged_notices,
    named,
    require_same_columns,
    shared_layout,
    size_notices,
    split_imputations,
)
from clmfit.pooling.model import PooledModel
from clmfit.pooling.testing import PooledTester
from clmfit.progress import counted, listening
from clmfit.survey.details import SurveyDetails
from clmfit.variables.observations import Observations


class PooledEngine(Engine):
    def __init__(self, observations: Observations, settings: Settings, choose_engine: Chooser) -> None:
        assert observations.imputation
        _refuse_what_cannot_be_pooled(settings)
        self.labels, self.settings = observations.imputation.levels, settings
        parts, each = split_imputations(observations), replace(settings, tests="wald")
        self._column = str(observations.formula.imputation)
        self.layout = shared_layout(observations)
        require_same_columns(self.layout, self.labels, parts)
        self.members = [choose_engine(part, each, self.layout) for part in parts]
        self.observations = add_constant(observations, settings.add_constant) if settings.add_constant else observations
        self._input_notices = (*observations.notices, *size_notices(observations, parts))
        self.tests, self.tester = settings.chosen_tests(), PooledTester(self.members, self.labels)

    @cached_property
    def failure(self) -> Failure | None:
        """Leaving out an imputation that has no fit would bias the rest, so then nothing is pooled."""
        for position, member in enumerate(counted("Imputations", self.members)):
            with listening(None):
                if failure := member.failure:
                    where = f"There is no fit in {named(self.labels, [position])}, so nothing can be pooled"
                    return Failure(f"{where}. {failure.cause}", failure.remedy)
        return None

    def standard_tests(self) -> list[HypothesisTest]:
        records = super().standard_tests()
        if self.settings.tests is None or "lr" in self.tests:
            terms = dict.fromkeys(str(c.term) for c in self._tables[0] if c.kind == "random")
            records += map(self.test_of_variance, terms)
        return records

    def test_of_variance(self, term: str) -> HypothesisTest:
        note = "The test of a variance rests on the likelihood, so it cannot be pooled over imputations."
        return HypothesisTest("random", term, "lr", note=note)

    @cached_property
    def _tables(self) -> list[Sequence[Coefficient]]:
        return [member.coefficients() for member in self.members]

    def coefficients(self) -> Sequence[Coefficient]:
        return pooled_coefficients(self._tables, self.settings.confidence, self._model.df)

    def covariance(self) -> Array:
        return pooled_covariance(self._tables, [member.covariance() for member in self.members])

    @cached_property
    def _model(self) -> PooledModel:
        models = [model for member in self.members if (model := member.model())]
        return PooledModel.of_members(models, self._column, self.labels, Figures.of(self._tables))

    def model(self) -> PooledModel:
        return self._model

    @cached_property
    def _statistics(self) -> list[Statistics]:
        return [member.statistics() for member in self.members]

    def statistics(self) -> Statistics:
        own = self._statistics
        return replace(
            own[0],
            n_observations=fmean(each.n_observations for each in own),
            n_parameters=max(each.n_parameters for each in own),
            iterations=max(each.iterations for each in own),
            log_likelihood=None,
        )

    def notices(self) -> list[Notice]:
        return [*self._input_notices, *merged_notices(self.labels, [member.notices() for member in self.members])]

    def separation(self) -> Array | None:
        """An end is open if it is in any imputation, whose estimate then holds back the pooled one."""
        if not (found := [signs for member in self.members if (signs := member.separation()) is not None]):
            return None
        up, down = (np.any([~(side * signs <= 0) for signs in found], axis=0) for side in (1, -1))
        return np.where(up & down, np.nan, up.astype(float) - down)

    def details(self) -> tuple[Details, ...]:
        formula, first = self.observations.formula, self._statistics[0]
        within = "clustered" if first.n_clusters and first.vcov == "robust" else first.vcov
        pooled = PooledDetails(
            self._column,
            len(self.labels),
            self.labels,
            tuple(whole(each.n_observations) for each in self._statistics),
            self.observations.n_dropped,
            "design" if formula.is_survey else within,
            self.settings.confidence,
        )
        own = [details for member in self.members for details in member.details()]
        if formula.is_survey:
            return min((each for each in own if isinstance(each, SurveyDetails)), key=lambda each: each.df), pooled
        if formula.random:
            from clmfit.pooling.groups import pooled_groups

            return pooled_groups(own), pooled
        return (pooled,)


def _refuse_what_cannot_be_pooled(settings: Settings) -> None:
    if settings.ci != "wald":
        raise InputError(
            f"Rubin's rules pool estimates and their variances, so --imputation cannot give --ci {settings.ci}. "
            "Use --ci wald."
        )
    if not settings.traits.thresholds:
        raise InputError("--method el fits no model, so it cannot go with --imputation. Use --method rb.")
