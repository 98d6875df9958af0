"""The estimate and interval of a hypothesis that is a single equation: its left side less its right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import critical_value
from clmfit.inference.engine import Engine
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest

# A variance that is this small a share of its terms' is what rounding leaves of zero.
_CANCELLED = 1e-13


def with_difference(
    records: Sequence[HypothesisTest], hypothesis: Hypothesis, engine: Engine, covariance: Array
) -> Sequence[HypothesisTest]:
    """`covariance` is the engine's. The interval is Wald's, whatever those of the coefficients are."""
    if len(hypothesis.rows) != 1:
        return records
    layout, coefficients, row = engine.layout, engine.coefficients(), hypothesis.rows[0] * hypothesis.unit
    n_thresholds, width = len(layout.levels) - 1, layout.reporting.width
    places = {effect.position: n_thresholds + index for index, effect in enumerate(layout.effects)}
    positions = np.flatnonzero(row)
    indices = np.array([places.get(position, position // width) for position in positions.tolist()])
    involved, first = [coefficients[index] for index in indices.tolist()], len(coefficients) - len(covariance)
    if any(coefficient.estimate is None for coefficient in involved):
        return records
    weights = row[positions]
    estimate = float(weights @ np.array([c.estimate for c in involved]) - hypothesis.values[0] * hypothesis.unit)
    figures = {"estimate": estimate}
    if indices.min() >= first:
        terms = np.outer(weights, weights) * covariance[np.ix_(indices - first, indices - first)]
    else:
        terms = np.array(engine.variance_of(row) or 0.0)
    if terms.sum() > _CANCELLED * np.abs(terms).sum():
        std_error = float(np.sqrt(terms.sum()))
        df = next((record.denominator_df for record in records if record.denominator_df), None)
        margin = critical_value(engine.settings.confidence, df) * std_error
        figures |= {"std_error": std_error, "ci_lower": estimate - margin, "ci_upper": estimate + margin}
    return [replace(record, **figures) for record in records]  # type: ignore[arg-type]
