"""The coefficients of a fit to independent observations, with scale columns that count from zero."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Estimates
from clmfit.inference.coefficients import coefficient_table, shown_covariance, wald_ends
from clmfit.inference.records import Coefficient
from clmfit.model.algebra import dot, sandwich
from clmfit.model.reporting import Reporting
from clmfit.ordinary.analysis import Analysis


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
    from clmfit.ordinary.intervals import interval_ends

    settings, layout = analysis.settings, analysis.design.layout
    n_stretched = 0 if layout.reporting.origin is None else layout.n_reported - len(layout.reporting.origin)
    stretched = positions < n_stretched
    ends = np.full((len(positions), 2), np.nan)
    for own, chosen in ((analysis, ~stretched), (analysis.from_zero if stretched.any() else None, stretched)):
        if own and chosen.any():
            ends[chosen] = interval_ends(own.estimator, positions[chosen], settings.ci, settings.confidence)[0]
    return ends


def coefficients(analysis: Analysis) -> tuple[Coefficient, ...]:
    estimates, settings, layout = analysis.estimates, analysis.settings, analysis.design.layout
    (values,), (std_errors,) = estimates_as_given(layout.reporting, estimates, analysis.covariance[None])
    ends = wald_ends(values, std_errors, settings.confidence, analysis.df)
    if settings.ci != "wald" and len(finite := np.flatnonzero(estimates.signs == 0)):
        ends[finite] = _inverted_ends(analysis, finite)
    return coefficient_table(layout.parameters, estimates.signs, values, std_errors, ends, analysis.df)


def reported_covariance(analysis: Analysis) -> Array:
    estimates, layout = analysis.estimates, analysis.design.layout
    rows = layout.reporting.rows_as_given(estimates.values()[0], estimates.reported)
    return shown_covariance(layout.parameters, estimates.signs, sandwich(rows, analysis.covariance))
