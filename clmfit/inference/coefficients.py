"""The table of coefficients: estimates, standard errors and intervals under the user's names."""

from collections.abc import Sequence
from math import isnan

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Parameter
from clmfit.errors import Notice
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.explanations import status_of
from clmfit.inference.records import Coefficient
from clmfit.quoting import listing


def wald_ends(values: Array, std_errors: Array, confidence: float, df: float | None = None) -> Array:
    return values[:, None] + critical_value(confidence, df) * std_errors[:, None] * [-1, 1]


def coefficient(
    parameter: Parameter, sign: float, estimate: float, std_error: float, ends: Sequence[float], df: float | None = None
) -> Coefficient:
    """`sign` is 0 if the estimate is finite."""
    keys = parameter.name, parameter.kind, parameter.term
    if sign != 0:
        return Coefficient(*keys, status_of(sign))
    # Zero is the edge of a standard deviation's range, so the ratio of a spread to its standard error tests nothing.
    z = estimate / std_error if std_error > 0 and parameter.kind != "random" else None
    error, lower, upper = (None if isnan(value) else value for value in (std_error, *ends))
    p_value = None if z is None else normal_p_value(z, df)
    return Coefficient(*keys, "finite", estimate, error, z, p_value, lower, upper, df)


def coefficient_table(
    parameters: Sequence[Parameter],
    signs: Array,
    values: Array,
    std_errors: Array,
    ends: Array,
    df: Array | float | None = None,
) -> tuple[Coefficient, ...]:
    """The arrays run over the reported parameters. `df` is NaN where there are none."""
    each = [None if isnan(own) else own for own in df.tolist()] if isinstance(df, np.ndarray) else [df] * len(signs)
    return tuple(
        Coefficient(own.name, own.kind, own.term, "aliased")
        if (at := own.position) is None
        else coefficient(own, signs[at], float(values[at]), float(std_errors[at]), ends[at].tolist(), each[at])
        for own in parameters
    )


def shown_covariance(parameters: Sequence[Parameter], signs: Array, matrix: Array) -> Array:
    """Take the covariance of the last reported parameters to that of the coefficients, with NaN where there is none."""
    places = [None if own.position is None or signs[own.position] != 0 else own.position for own in parameters]
    rows = np.array([0 if place is None else place - len(signs) + len(matrix) for place in places], np.intp)
    shown = matrix[np.ix_(rows, rows)] if matrix.size else np.zeros((len(rows), len(rows)))
    absent = np.array([place is None for place in places], bool)
    shown[absent] = shown[:, absent] = np.nan
    return (shown + shown.T) / 2


def interval_notices(records: tuple[Coefficient, ...], kind: str) -> list[Notice]:
    lost = [r.name for r in records if r.status == "finite" and (r.ci_lower is None or r.ci_upper is None)]
    message = (
        f"An end of the {kind} interval was not found for {listing(lost)}, because the fits on the way to it fail or "
        "their thresholds meet. It is left blank, which does not mean unbounded. --ci wald always has both ends."
    )
    return [Notice("interval_not_found", message)] if lost else []
