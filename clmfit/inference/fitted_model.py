"""What a fit keeps in order to predict: no data rows, only the coding and the solver's parameters."""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from math import inf
from typing import Any, ClassVar, Self

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.design.layout import Layout, Parameter
from clmfit.design.saved_layout import layout_from_dict, layout_to_dict
from clmfit.formula.spec import Formula
from clmfit.inference.records import Coefficient
from clmfit.inference.satterthwaite import Satterthwaite
from clmfit.model.algebra import dot
from clmfit.model.predictor import Predictor
from clmfit.output.documents import (
    Damaged,
    get,
    get_array,
    get_numbers,
    get_triangle,
    plain_fields,
    require_valid,
    triangle,
)
from clmfit.output.rows import Row

_FARTHEST_ZERO = 300  # in spreads of a scale column. From further, predictions' variances would lose too many digits
_ORIGIN = ("separated", "weights", "counts", "na", "keep_case")
_SURVEY = ("sampling_weights", "df")
AGREEMENT = 1e-6  # between a coefficient and the model block, relative to the estimate and its standard error
OTHER_NAMES = "the names of the coefficients do not match the model's levels and terms"


def origin_of(formula: Formula) -> tuple[str | None, tuple[str, ...], tuple[str, ...] | None, bool]:
    """The fields of a model that say how its data were read."""
    return formula.weights, formula.counts, formula.na, formula.keep_case


def mismatch(coefficient: Coefficient) -> Damaged:
    return Damaged(f"the coefficient '{coefficient.name}' does not match the 'model' block")


def require_agreement(coefficient: Coefficient, estimate: float, std_error: float) -> None:
    if coefficient.estimate is not None:
        misses = estimate - coefficient.estimate, std_error - (coefficient.std_error or 0)
        if not np.abs(misses).max() <= AGREEMENT * (abs(estimate) + std_error) + 1e-300 < inf:
            raise mismatch(coefficient)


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
    _: KW_ONLY
    sampling_weights: str | None = None
    group_weights: str | None = None
    df: float | None = None  # intervals use t with these degrees of freedom
    degrees: Satterthwaite | None = None  # or with those of each figure
    bordered: Any = None  # the covariance in the banded engine's form, if it came from there

    kind: ClassVar[str] = "fixed"  # tells a saved model which class reads it

    def predictor(self, values: Values, n_rows: int, slope_in: str | None = None) -> tuple[Predictor, Array]:
        """Return the predictor at new rows, or its derivative in a variable, and whether the fit determines each."""
        layout, constant = self.layout, float(slope_in is None)
        raw = layout.raw_columns(values, n_rows, slope_in)
        determined = np.ones(n_rows, bool)
        for conditioning, columns in zip((layout.linear_columns, layout.scale_columns), raw, strict=True):
            determined &= conditioning.determined(columns, constant)
        offset = None
        if layout.offset and slope_in is None:
            offset = layout.offset.read(values)
        elif layout.offset and slope_in and layout.offset.follows(slope_in):
            offset = np.ones(n_rows) * layout.offset.slope(values, slope_in)
        predictor = layout.predictor(raw, n_rows, offset, constant)
        return replace(predictor, n_thresholds=int(self.kept.sum()) - 1), determined

    @property
    def further_terms(self) -> list[str]:
        """What else the printed equation subtracts from the thresholds."""
        return []

    @property
    def group_labels(self) -> dict[str, tuple[str, ...]]:
        """The values that the fit saw in each column that groups random effects."""
        return {}

    def left_unnamed(self, named: Collection[str], inner_only: bool) -> set[str]:
        """If the `named` columns give some grouping, return those of the others, or of those that lie within it."""
        return set()

    def log_stretch(self) -> tuple[float, float]:
        """Return how far the log of the scale moves from zero to the scale columns' centres, and its variance."""
        columns = self.layout.scale_columns
        span, centre = slice(len(self.parameters) - len(columns.centre), None), -columns.zero
        return float(self.parameters[span] @ centre), float(centre @ self.covariance[span, span] @ centre)

    def fixed_estimates(self, at_centre: bool) -> tuple[Array, Array]:
        """Return the reported fixed parameters and their variances, with scale columns from their centres or from 0."""
        reporting = self.layout.reporting
        rows = reporting.for_scale(self.kept)
        fixed = slice(rows.shape[1])
        values = rows @ self.parameters[fixed]
        if not at_centre:
            values, rows = reporting.as_given(values), reporting.rows_as_given(values, rows)
        return values, dot(rows @ self.covariance[fixed, fixed], rows)

    def from_zero(self) -> Self:
        """Return the same model with scale columns that are not centred, which format version 1 can describe."""
        columns = self.layout.scale_columns
        origin = -columns.zero
        if self.layout.reporting.origin is None or np.linalg.norm(origin) > _FARTHEST_ZERO:
            return self
        solver = replace(self.layout.reporting, origin=origin)
        jacobian = solver.jacobian(self.parameters)
        layout = replace(self.layout, scale_columns=replace(columns, centre=np.zeros_like(origin)))
        covariance = jacobian @ self.covariance @ jacobian.T
        return replace(
            self, layout=layout, parameters=solver.as_given(self.parameters), covariance=(covariance + covariance.T) / 2
        )

    @property
    def format_version(self) -> int:
        """The first version of the saved format that can describe this model."""
        if self.group_weights or self.degrees or self.layout.has_expressions:
            return 3
        plain = self.kind == FittedModel.kind and self.sampling_weights is None and self.df is None
        return 1 if plain and not self.layout.bases and not self.layout.scale_columns.centre.any() else 2

    def to_dict(self) -> Row:
        return self._common_to_dict() | {"covariance": triangle(self.covariance)}

    def _common_to_dict(self) -> Row:
        """All but the covariance."""
        return {
            **({"kind": self.kind, **plain_fields(self, _SURVEY)} if self.format_version > 1 else {}),
            **layout_to_dict(self.layout),
            **plain_fields(self, _ORIGIN + ("group_weights",) * bool(self.group_weights)),
            "fitted_levels": self.kept.tolist(),
            "parameters": self.parameters.tolist(),
        }

    @classmethod
    def from_dict(cls, row: Row, levels: tuple[str, ...], link: str) -> Self:
        common = cls._common_from_dict(row, levels, link)
        return cls(**common, covariance=get_triangle(row, "covariance", len(common["parameters"])))

    @staticmethod
    def _common_from_dict(row: Row, levels: tuple[str, ...], link: str) -> Row:
        layout, names = layout_from_dict(row, levels), _ORIGIN + _SURVEY * ("kind" in row)
        names += ("group_weights",) * ("group_weights" in row)
        origin = {field.name: get(row, field.name, field.type) for field in fields(FittedModel) if field.name in names}
        require_valid(origin.get("df") is None or origin["df"] > 0, "df")
        kept = get_array(get(row, "fitted_levels", tuple[bool, ...]), "fitted_levels", (len(levels),)).astype(bool)
        require_valid(kept.sum() > 1 or (kept.any() and origin["separated"]), "fitted_levels")
        size = layout.n_reported - int((~kept).sum()) * layout.reporting.width
        parameters = get_numbers(row, "parameters", (size,))
        return {"layout": layout, "link": link, "kept": kept, "parameters": parameters, **origin}

    def cross_check(self, coefficients: Sequence[Coefficient]) -> None:
        """Predictions use the `model` block, so an edit to the coefficients alone must not pass unnoticed."""
        with np.errstate(all="ignore"):
            parameters, estimates, jacobian = self._read_out()
            std_errors = np.sqrt(np.maximum(((jacobian @ self.covariance) * jacobian).sum(axis=1), 0))
            if [p.name for p in parameters] != [c.name for c in coefficients]:
                raise Damaged(OTHER_NAMES)
            for parameter, coefficient in zip(parameters, coefficients, strict=True):
                if (at := parameter.position) is not None:
                    require_agreement(coefficient, estimates[at], std_errors[at])

    def _read_out(self) -> tuple[Sequence[Parameter], Array, Array]:
        """Return the parameters that are shown, and the reported ones with their Jacobian."""
        reporting = self.layout.reporting
        reported = reporting.for_scale(self.kept)
        estimates = reported @ self.parameters
        return self.layout.parameters, reporting.as_given(estimates), reporting.rows_as_given(estimates, reported)
