"""The Wald test of a linear hypothesis, pooled over imputations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import f_p_value
from clmfit.inference.engine import Engine
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.survey.imputations import named
from clmfit.survey.pooled_model import complete_df
from clmfit.survey.rubin import joint_test

_DEPENDENT = 1e-12  # a singular value this small belongs to a restriction that repeats others


def model_of(member: Engine) -> FittedModel:
    model = member.model()
    assert model
    return model


def pooled_wald(members: Sequence[Engine], labels: Sequence[str], hypothesis: Hypothesis) -> HypothesisTest:
    """Each imputation's own Wald test says whether there is one, and how many independent restrictions it has."""
    own = [member.test(hypothesis)[0] for member in members]
    blank = HypothesisTest(hypothesis.kind, hypothesis.term, "wald", df=own[0].df)
    if lacking := [position for position, record in enumerate(own) if record.statistic is None]:
        where = "" if len(lacking) == len(own) else f"In {named(labels, lacking)}: "
        return replace(blank, note=f"{where}{own[lacking[0]].note}")
    size = own[0].df or 0
    if any(record.df != size for record in own):
        note = (
            "A category is empty in some imputations, so they test different things. Use --merge to join it to another."
        )
        return replace(blank, note=note)
    models = [model_of(member) for member in members]
    ratio, df = joint_test(*_independent(*_departures(models, hypothesis), size), complete_df(models))
    if df == np.inf:
        return HypothesisTest.of(blank.kind, blank.term, "wald", ratio * size, size)
    return replace(blank, statistic=ratio, p_value=f_p_value(ratio, size, df), denominator_df=df)


def _departures(models: Sequence[FittedModel], hypothesis: Hypothesis) -> tuple[Array, Array]:
    """Return, per imputation, the left sides less the right ones, and their covariance.

    This works in the solver's parameters: the reported ones of poly(year,4) are too correlated to invert.
    """
    reporting, n_thresholds = models[0].layout.reporting, len(models[0].kept) - 1
    unchanged = replace(reporting, single=np.eye(len(reporting.single)))
    spreads = [unchanged.for_scale(model.kept) for model in models]
    beyond = np.any([~spread.any(axis=1) for spread in spreads], axis=0)  # at an empty end of the scale
    within = ~hypothesis.rows[:, beyond].any(axis=1)
    rows, values = _orthonormal(hypothesis.rows[within] @ reporting.matrix(n_thresholds), hypothesis.values[within])
    maps = [rows @ spread for spread in spreads]
    return (
        np.array([own @ model.parameters - values for own, model in zip(maps, models, strict=True)]),
        np.array([own @ model.covariance @ own.T for own, model in zip(maps, models, strict=True)]),
    )


def _orthonormal(rows: Array, values: Array) -> tuple[Array, Array]:
    norms = np.linalg.norm(rows, axis=1)
    left, singular, right = np.linalg.svd(rows / norms[:, None], full_matrices=False)
    kept = singular > _DEPENDENT * singular[0]
    return right[kept], left[:, kept].T @ (values / norms) / singular[kept]


def _independent(distances: Array, covariances: Array, size: int) -> tuple[Array, Array]:
    """Keep `size` combinations of the restrictions, when tied thresholds make the others repeat them."""
    if size == distances.shape[1]:
        return distances, covariances
    axes = np.linalg.eigh(covariances.mean(axis=0))[1][:, -size:]
    return distances @ axes, axes.T @ covariances @ axes
