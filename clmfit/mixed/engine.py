"""The engine for models with random effects, by `ml` or `spl`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import isnan

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.coefficients import finite_coefficient, interval_notices
from clmfit.inference.distributions import critical_value
from clmfit.inference.engine import Details, Engine, Statistics
from clmfit.inference.explanations import status_of
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.details import MixedDetails
from clmfit.mixed.explanations import fit_notices
from clmfit.mixed.grouping_summary import summarise
from clmfit.mixed.integral.group_effects import GroupEffects, group_effects
from clmfit.mixed.intervals import profile_ends, wald_ends
from clmfit.mixed.model import MixedModel
from clmfit.mixed.shifts import RandomEffects
from clmfit.mixed.testing import run_test, run_variance_test
from clmfit.mixed.variance_tests import variance_hypotheses
from clmfit.progress import counted, hint
from clmfit.variables.observations import Observations


class MixedEngine(Engine):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.analysis = analysis = MixedAnalysis(observations, settings, layout)
        self.observations, self.settings, self.layout = observations, settings, analysis.design.layout
        chosen = settings.chosen_tests()
        self.tests = ("wald",) if chosen is None else chosen

    @property
    def failure(self) -> tuple[str, str] | None:
        return self.analysis.failure(self.settings.method)

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        return [run_test(self.analysis, hypothesis, name) for name in self.tests]

    def standard_tests(self) -> list[HypothesisTest]:
        """A variance has only the likelihood-ratio test, which is run unless --tests leaves it out."""
        records = super().standard_tests()
        if self.settings.tests is None or "lr" in self.tests:
            hint("Each test of a variance refits the model. --tests wald leaves them out.")
            hypotheses = list(variance_hypotheses(self.analysis.estimator.groupings))
            records += [run_variance_test(self.analysis, own) for own in counted("Tests of variances", hypotheses)]
        return records

    @cached_property
    def _positions(self) -> list[int | None]:
        """Where each coefficient stands among the reported parameters; None if it is aliased."""
        fixed, size = self.layout.parameters, len(self.analysis.estimates.values)
        return [*(parameter.position for parameter in fixed), *range(self.layout.n_reported, size)]

    @cached_property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        analysis, estimates = self.analysis, self.analysis.estimates
        values, std_errors, spreads = estimates.values, estimates.std_errors, estimates.readout.spreads
        critical = critical_value(self.settings.confidence)
        if self.settings.ci == "wald":
            ends = wald_ends(values, std_errors, spreads, critical)
        else:
            ends = profile_ends(estimates, analysis.attempt("ml"), critical)
        keys = [(p.name, p.kind, p.term) for p in self.layout.parameters]
        keys += [(spread.name, "random", spread.grouping) for spread in spreads]
        records = []
        for key, at in zip(keys, self._positions, strict=True):
            if at is None or estimates.signs[at] != 0:
                records.append(Coefficient(*key, "aliased" if at is None else status_of(estimates.signs[at])))
                continue
            record = finite_coefficient(*key, float(values[at]), float(std_errors[at]), ends[at].tolist())
            if record.kind == "random":
                # A Wald test of a spread is not valid, and one on its boundary has no standard error either.
                record = replace(
                    record, z=None, p_value=None, std_error=None if isnan(std_errors[at]) else record.std_error
                )
            records.append(record)
        return tuple(records)

    def coefficients(self) -> Sequence[Coefficient]:
        return self._coefficients

    def covariance(self) -> Array:
        bordered = np.pad(self.analysis.estimates.covariance, (0, 1), constant_values=np.nan)
        positions = [-1 if position is None else position for position in self._positions]
        return bordered[np.ix_(positions, positions)]

    @cached_property
    def _group_effects(self) -> tuple[GroupEffects, ...]:
        maximum = self.analysis.estimates.maximum
        return tuple(group_effects(maximum.problem, maximum.parameters, maximum.point.likelihood.modes))

    def model(self) -> MixedModel:
        estimates, formula = self.analysis.estimates, self.observations.formula
        maximum = estimates.maximum
        return MixedModel(
            self.layout,
            self.settings.link,
            estimates.readout.kept,
            maximum.parameters,
            (maximum.covariance + maximum.covariance.T) / 2,
            estimates.is_separated,
            formula.weights,
            formula.counts,
            formula.na,
            formula.keep_case,
            random=RandomEffects(estimates.readout.groupings, self._group_effects, maximum.parameters),
        )

    def statistics(self) -> Statistics:
        estimates = self.analysis.estimates
        whole, maximum = estimates.whole, estimates.maximum
        size = whole.fixed.n_free + whole.n_parameters - whole.n_fixed
        return Statistics(
            self.analysis.plain.n_observations, size, maximum.iterations, maximum.log_likelihood, "observed"
        )

    def notices(self) -> list[Notice]:
        analysis, settings = self.analysis, self.settings
        found = [*self.observations.notices, *fit_notices(analysis.design, analysis.estimates, settings.method)]
        return found + (interval_notices(self._coefficients, settings.ci) if settings.ci != "wald" else [])

    def details(self) -> tuple[Details, ...]:
        estimates = self.analysis.estimates
        return (MixedDetails(estimates.maximum.objective.points, tuple(summarise(estimates, self._group_effects))),)
