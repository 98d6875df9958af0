"""The Wald test of a linear hypothesis, pooled over imputations."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.engine import Engine
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.testing import Statistic, Tester, Unavailable
from clmfit.pooling.imputations import named
from clmfit.pooling.model import complete_df
from clmfit.pooling.rubin import joint_test
from clmfit.progress import listening

_DEPENDENT = 1e-12  # a singular value this small belongs to a restriction that repeats others


class PooledTester(Tester):
    why_not = "This test cannot be pooled over imputations; the Wald test can."

    def __init__(self, members: Sequence[Engine], labels: Sequence[str]) -> None:
        super().__init__()
        self.members, self.labels = members, labels
        for member in members:
            member.tester.has_likelihood = False

    def wald(self, hypothesis: Hypothesis) -> Statistic:
        """Each imputation's own Wald test says whether there is one, and how many independent restrictions it has."""
        with listening(None):
            own = [member.test(hypothesis)[0] for member in self.members]
        if lacking := [position for position, record in enumerate(own) if record.statistic is None]:
            where = "" if len(lacking) == len(own) else f"In {named(self.labels, lacking)}: "
            raise Unavailable(f"{where}{own[lacking[0]].note}")
        size = own[0].df or 0
        if any(record.df != size for record in own):
            raise Unavailable(
                "A category is empty in some imputations, so they test different things. Use --merge to join it to "
                "another."
            )
        models = [model for member in self.members if (model := member.model())]
        restated, linear = _restated(hypothesis, models), hypothesis.is_linear(models[0].layout)
        departures = [_departure(model, restated, linear) for model in models]
        distances, covariances = map(np.array, zip(*departures, strict=True))
        complete = complete_df(models) or fmean(record.denominator_df or np.inf for record in own)
        ratio, df = joint_test(*_independent(distances, covariances, size), complete)
        return Statistic(ratio * size, size) if df == np.inf else Statistic(ratio, size, df)


def _departure(model: FittedModel, hypothesis: Hypothesis, linear: bool) -> tuple[Array, Array]:
    """Return the left sides less the right ones, and their covariance.

    That comes from the solver's parameters: the reported ones of poly(year,4) are too correlated to be inverted.
    """
    reported = model.layout.reporting.for_scale(model.kept)
    fixed = slice(reported.shape[1])  # the parameters of any random effects follow
    parameters = model.parameters[fixed]
    if not linear:
        hypothesis = hypothesis.linearised(model.layout, reported @ parameters)
    rows = hypothesis.rows @ reported
    return rows @ parameters - hypothesis.values, rows @ model.covariance[fixed, fixed] @ rows.T


def _restated(hypothesis: Hypothesis, models: Sequence[FittedModel]) -> Hypothesis:
    """Return the same hypothesis as equations that are orthonormal in the solver's parameters.

    Like a single fit's test, it leaves out those that involve a threshold at an empty end of the scale.
    """
    reporting = models[0].layout.reporting
    beyond = np.any([~reporting.for_scale(model.kept).any(axis=1) for model in models], axis=0)
    within = ~hypothesis.rows[:, beyond].any(axis=1)
    rows = hypothesis.rows[within] @ reporting.matrix(len(models[0].kept) - 1)
    norms = np.linalg.norm(rows, axis=1)
    left, singular, _ = np.linalg.svd(rows / norms[:, None], full_matrices=False)
    distinct = singular > _DEPENDENT * singular[0]
    mixing = left[:, distinct].T / singular[distinct, None] / norms
    return replace(hypothesis, rows=mixing @ hypothesis.rows[within], values=mixing @ hypothesis.values[within])


def _independent(distances: Array, covariances: Array, size: int) -> tuple[Array, Array]:
    """Keep `size` combinations of the restrictions, when tied thresholds make the others repeat them."""
    if size == distances.shape[1]:
        return distances, covariances
    axes = np.linalg.eigh(covariances.mean(axis=0))[1][:, -size:]
    return distances @ axes, axes.T @ covariances @ axes
