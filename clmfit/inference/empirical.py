"""Inference for `--method el`, which estimates one shift between two groups and no thresholds."""

from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import values_of
from clmfit.errors import InputError, Notice
from clmfit.estimation.logit_transform import empirical_logit
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import finite_coefficient
from clmfit.inference.distributions import critical_value
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.variables.observations import Observations


def group_distance(analysis: Analysis) -> float:
    """Return the covariate of the table's second row minus that of its first."""
    _require_two_groups(analysis)
    design = analysis.design
    raw, _ = design.layout.raw_columns(values_of(design.observations, design.representatives), 2)
    first, second = raw.parts[0].values[0]
    return float(second - first)


class EmpiricalEngine(Engine):
    failure = None

    def __init__(self, observations: Observations, settings: Settings) -> None:
        self.analysis = analysis = Analysis(observations, settings)
        self.observations, self.settings, self.layout = analysis.design.observations, settings, analysis.design.layout
        self.tests = ("wald",) if (chosen := settings.chosen_tests()) is None else chosen
        distance = group_distance(analysis)
        (shift,), (variance,) = empirical_logit(analysis.design.problem.counts())
        estimate, std_error = float(shift) / distance, float(variance) ** 0.5 / abs(distance)
        margin, parameter = critical_value(settings.confidence) * std_error, self.layout.parameters[-1]
        ends = estimate - margin, estimate + margin
        self._shift = finite_coefficient(parameter.name, parameter.kind, parameter.term, estimate, std_error, ends)

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        """The one hypothesis that there can be is that of no shift."""
        note = "The empirical logistic transform has a Wald test only."
        return [
            HypothesisTest.of("term", hypothesis.term, test, (self._shift.z or 0) ** 2, 1)
            if test == "wald"
            else HypothesisTest("term", hypothesis.term, test, df=1, note=note)
            for test in self.tests
        ]

    def coefficients(self) -> Sequence[Coefficient]:
        return (self._shift,)

    def covariance(self) -> Array:
        return np.array([[self._shift.std_error]]) ** 2

    def model(self) -> None:
        return None

    def statistics(self) -> Statistics:
        return Statistics(self.analysis.n_observations, 1, 0, None, self.analysis.vcov)

    def notices(self) -> list[Notice]:
        return self.analysis.notices()


def _require_two_groups(analysis: Analysis) -> None:
    settings, layout = analysis.settings, analysis.design.layout
    conflicts = {
        f"--link {settings.link}": settings.link != "logit",
        f"--thresholds {settings.thresholds}": settings.thresholds != "flexible",
        f"--ci {settings.ci}": settings.ci != "wald",
        "--cluster": analysis.n_clusters,
        f"--vcov {analysis.vcov}": analysis.vcov != "expected",
        "--hypothesis": settings.hypotheses,
        "--nominal": layout.nominal,
        "--scale": layout.scale,
        "--offset": layout.offset,
    }
    if flag := next((flag for flag, given in conflicts.items() if given), None):
        raise InputError(
            f"--method el is a formula for the log odds ratio of a 2 x k table, and has no meaning with {flag}. "
            "Drop that flag, or use --method rb."
        )
    if sum(term.width for term in layout.location) != 1 or analysis.design.problem.predictor.n_rows != 2:
        raise InputError(
            "--method el is for 2 x k tables: it needs exactly one covariate, with two values. Use --method rb."
        )
