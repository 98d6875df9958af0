"""Observed, fitted and adjusted counts for each row of the file and each category."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clmfit.design.aggregation import table_as_given
from clmfit.design.matrices import values_of
from clmfit.model.adjustments import nonnegative_counts
from clmfit.model.cells import evaluate_cells
from clmfit.model.problem import chunk_rows
from clmfit.ordinary.analysis import Analysis
from clmfit.variables.observations import as_in_the_file

_OWN_COLUMNS = ("row", "level", "observed", "fitted", "adjusted", "adjustment")


def fitted_counts(analysis: Analysis) -> pd.DataFrame:
    """`adjustment` is a, and `adjusted` is y + a made non-negative: maximum likelihood on it gives the rb estimate."""
    design, estimates = analysis.design, analysis.estimates
    observations, problem, kept = design.observations, estimates.problem, estimates.kept
    observed = table_as_given(observations)
    fitted, adjusted, adjustment = observed.copy(), observed.copy(), np.zeros_like(observed)
    if problem:
        whole = design.layout.predictor_at(values_of(observations), len(observed))
        predictor = replace(whole, n_thresholds=problem.predictor.n_thresholds)
        for rows in chunk_rows(predictor):
            counts = observed[rows, kept].T[None]
            totals = counts.sum(axis=1, keepdims=True)
            with np.errstate(all="ignore"):
                cells = evaluate_cells(problem.link, predictor.take(rows).at(estimates.parameters), problem.recession)
                amounts = cells.count_adjustments(totals, estimates.covariance)
                adjusted[rows, kept] = nonnegative_counts(counts, amounts, cells.probability)[0].T
            fitted[rows, kept] = np.where(cells.probability > 1e-100, cells.probability * totals, 0)[0].T
            adjustment[rows, kept] = amounts[0].T

    size = len(observations.levels)
    columns = {"row": np.repeat(observations.positions + 1, size)}
    for name, column in observations.predictors.items():
        columns[f"{name} (input)" if name in _OWN_COLUMNS else name] = np.repeat(as_in_the_file(column), size)
    columns["level"] = np.tile(np.array(observations.levels, object), len(observed))
    tables = (observed, fitted, adjusted, adjustment)
    return pd.DataFrame(columns | {name: table.ravel() for name, table in zip(_OWN_COLUMNS[2:], tables, strict=True)})
