"""Inference for `--method el`, which estimates one shift between two groups and no thresholds."""

from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import values_of
from clmfit.errors import InputError, Notice
from clmfit.estimation.logit_transform import empirical_logit
from clmfit.inference.coefficients import coefficient, wald_ends
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient
from clmfit.inference.settings import Settings
from clmfit.inference.testing import Statistic, Tester
from clmfit.ordinary.analysis import Analysis
from clmfit.variables.observations import Observations


def group_distance(analysis: Analysis) -> float:
    """Return the covariate of the table's second row minus that of its first."""
    _require_two_groups(analysis)
    design = analysis.design
    raw, _ = design.layout.raw_columns(values_of(design.observations, design.representatives), 2)
    first, second = raw.parts[0].values[0]
    return float(second - first)


class EmpiricalEngine(Engine, Tester):
    failure = None
    why_not = "The empirical logistic transform has a Wald test only."

    def __init__(self, observations: Observations, settings: Settings) -> None:
        self.analysis = analysis = Analysis(observations, settings)
        self.observations, self.settings, self.layout = analysis.design.observations, settings, analysis.design.layout
        Tester.__init__(self)
        self.tests, self.tester, distance = settings.chosen_tests(), self, group_distance(analysis)
        shift, variance = empirical_logit(analysis.design.problem.counts())
        values, errors = shift / distance, variance**0.5 / abs(distance)
        ends = wald_ends(values, errors, settings.confidence)[0].tolist()
        self._shift = coefficient(self.layout.parameters[-1], 0, values.item(), errors.item(), ends)

    def wald(self, hypothesis: Hypothesis) -> Statistic:
        """The one hypothesis that there can be is that of no shift."""
        return Statistic((self._shift.z or 0) ** 2, 1)

    def coefficients(self) -> Sequence[Coefficient]:
        return (self._shift,)

    def covariance(self) -> Array:
        return np.array([[self._shift.std_error]]) ** 2

    def model(self) -> None:
        return None

    def statistics(self) -> Statistics:
        return Statistics(self.analysis.n_observations, 1, 0, None, self.analysis.vcov)

    def separation(self) -> Array | None:
        return self.analysis.estimator.separation()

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
