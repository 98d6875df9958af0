"""The table of coefficients: estimates, standard errors and intervals under the user's names."""

from math import isnan

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates
from clmfit.inference.analysis import Analysis
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.explanations import status_of
from clmfit.inference.intervals import interval_ends
from clmfit.inference.records import Coefficient
from clmfit.model.algebra import dot, sandwich
from clmfit.model.reporting import Reporting
from clmfit.quoting import listing


def finite_coefficient(
    name: str,
    kind: str,
    term: str | None,
    estimate: float,
    std_error: float,
    ends: tuple[float, float],
    df: float | None = None,
) -> Coefficient:
    z = estimate / std_error if std_error > 0 else None
    lower, upper = (None if isnan(end) else end for end in ends)
    p_value = None if z is None else normal_p_value(z, df)
    return Coefficient(name, kind, term, "finite", estimate, std_error, z, p_value, lower, upper, df)


def estimates_as_given(reporting: Reporting, estimates: Estimates, covariance: Array) -> tuple[Array, Array]:
    """Return the members' reported parameters and standard errors, with scale columns that count from zero."""
    values = estimates.values()
    if reporting.origin is None:
        return values, estimates.std_errors(covariance)
    with np.errstate(all="ignore"):
        rows = reporting.jacobian(values) @ estimates.reported
        std_errors = np.sqrt(np.maximum(dot(rows @ covariance, rows), 0))
        return reporting.as_given(values), np.where(np.isfinite(values), std_errors, np.nan)


def _inverted_ends(analysis: Analysis, positions: Array) -> Array:
    """Holding one parameter is a linear constraint only where the fit counts scale columns as the report does."""
    settings, layout = analysis.settings, analysis.design.layout
    stretched = (positions < layout.n_reported - len(layout.scale_columns.centre)) & (
        layout.reporting.origin is not None
    )
    ends = np.full((len(positions), 2), np.nan)
    for own, chosen in ((analysis, ~stretched), (analysis.from_zero if stretched.any() else None, stretched)):
        if own and chosen.any():
            ends[chosen] = interval_ends(own.estimator, positions[chosen], settings.ci, settings.confidence)[0]
    return ends


def coefficients(analysis: Analysis) -> tuple[Coefficient, ...]:
    estimates, settings = analysis.estimates, analysis.settings
    values, std_errors = (
        part[0] for part in estimates_as_given(analysis.design.layout.reporting, estimates, analysis.covariance[None])
    )
    ends = values[:, None] + critical_value(settings.confidence) * std_errors[:, None] * [-1, 1]
    if settings.ci != "wald" and len(finite := np.flatnonzero(estimates.signs == 0)):
        ends[finite] = _inverted_ends(analysis, finite)
    records = []
    for parameter in analysis.design.layout.parameters:
        keys, at = (parameter.name, parameter.kind, parameter.term), parameter.position
        if at is None or estimates.signs[at] != 0:
            records.append(Coefficient(*keys, "aliased" if at is None else status_of(estimates.signs[at])))
        else:
            records.append(finite_coefficient(*keys, float(values[at]), float(std_errors[at]), ends[at].tolist()))
    return tuple(records)


def reported_covariance(analysis: Analysis) -> Array:
    """Return the covariance of the coefficients in their order, with NaN for those that are not finite."""
    estimates = analysis.estimates
    positions = [parameter.position for parameter in analysis.design.layout.parameters]
    rows = estimates.reported
    if (reporting := analysis.design.layout.reporting).origin is not None:
        rows = reporting.jacobian(estimates.values()[0]) @ rows
    rows = rows[[position or 0 for position in positions]]
    matrix = sandwich(rows, analysis.covariance)
    absent = np.array([position is None or estimates.signs[position] != 0 for position in positions])
    matrix[absent] = matrix[:, absent] = np.nan
    return (matrix + matrix.T) / 2


def interval_notices(records: tuple[Coefficient, ...], kind: str) -> list[Notice]:
    lost = [r.name for r in records if r.status == "finite" and (r.ci_lower is None or r.ci_upper is None)]
    message = (
        f"An end of the {kind} interval was not found for {listing(lost)}, because the fits on the way to it fail or "
        "their thresholds meet. It is left blank, which does not mean unbounded. --ci wald always has both ends."
    )
    return [Notice("interval_not_found", message)] if lost else []
