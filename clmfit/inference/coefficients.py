"""The table of coefficients: estimates, standard errors and intervals under the user's names."""

from math import isnan

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.inference.analysis import Analysis
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.explanations import status_of
from clmfit.inference.intervals import interval_ends
from clmfit.inference.records import Coefficient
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


def coefficients(analysis: Analysis) -> tuple[Coefficient, ...]:
    estimates, settings = analysis.estimates, analysis.settings
    values, std_errors = estimates.values()[0], estimates.std_errors(analysis.covariance[None])[0]
    ends = values[:, None] + critical_value(settings.confidence) * std_errors[:, None] * [-1, 1]
    if settings.ci != "wald" and len(finite := np.flatnonzero(estimates.signs == 0)):
        ends[finite] = interval_ends(analysis.estimator, finite, settings.ci, settings.confidence)[0]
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
    rows = estimates.reported[[position or 0 for position in positions]]
    matrix = rows @ analysis.covariance @ rows.T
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
