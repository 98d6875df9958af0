"""What a fit keeps in order to predict: no data rows, only the coding and the solver's parameters."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.design.layout import Layout
from clmfit.inference.analysis import Analysis
from clmfit.model.predictor import Predictor


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The parameters are those of the centred, scaled columns: reported ones can lose digits, as beside a timestamp."""

    layout: Layout
    link: str
    kept: Array  # which levels were in the fit; the others have probability zero
    parameters: Array
    covariance: Array
    separated: bool  # if so, the parameters are only the finite part of a limit
    weights: str | None
    counts: tuple[str, ...]
    na: tuple[str, ...] | None
    keep_case: bool

    @classmethod
    def of(cls, analysis: Analysis) -> "FittedModel":
        estimates, formula = analysis.estimates, analysis.design.observations.formula
        separated = estimates.problem is None or estimates.problem.recession is not None
        return cls(
            analysis.design.layout,
            analysis.settings.link,
            estimates.kept,
            estimates.parameters[0],
            (analysis.covariance + analysis.covariance.T) / 2,
            separated,
            formula.weights,
            formula.counts,
            formula.na,
            formula.keep_case,
        )

    def predictor(self, values: Values, n_rows: int, slope_in: str | None = None) -> tuple[Predictor, Array]:
        """Return the predictor at new rows, or its derivative in a variable, and whether the fit determines each."""
        layout, constant = self.layout, float(slope_in is None)
        raw = layout.raw_columns(values, n_rows, slope_in)
        determined = np.ones(n_rows, bool)
        for conditioning, columns in zip((layout.linear_columns, layout.scale_columns), raw, strict=True):
            determined &= conditioning.determined(columns, constant)
        offset = None
        if layout.offset and slope_in in (None, layout.offset.name):
            offset = values(layout.offset.name) if constant else np.ones(n_rows)
        predictor = layout.predictor(raw, n_rows, offset, constant)
        return replace(predictor, n_thresholds=int(self.kept.sum()) - 1), determined
