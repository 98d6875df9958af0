"""Wald and profile likelihood intervals for the reported parameters of a mixed model."""

from dataclasses import replace
from functools import partial

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import critical_value, critical_values
from clmfit.mixed.estimates import MixedEstimates, Readout
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.profile import Profile
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import off_zero
from clmfit.progress import counted

_SIDES = np.array([-1.0, 1.0])
_NEAR_THE_LIMIT = 0.1  # in standard errors
_MOST_DRIFT = 50  # iterations
# Where there is no standard error to set the first stride, it is this long in the solver's parameters.
_BLIND_STRIDE = 0.3


def wald_ends(fit: MixedEstimates, confidence: float) -> Array:
    """A standard deviation's interval is on the log scale, and a correlation's on Fisher's."""
    values, spreads = fit.values, fit.readout.spreads
    with np.errstate(all="ignore"):
        margins = (critical_values(confidence, fit.df) * fit.std_errors)[:, None] * _SIDES
        ends = values[:, None] + margins
        for at, spread in enumerate(spreads, len(values) - len(spreads)):
            if spread.is_deviation:
                ends[at] = values[at] * np.exp(margins[at] / values[at]) if values[at] else (0, np.nan)
            else:
                ends[at] = np.tanh(np.arctanh(values[at]) + margins[at] / (1 - values[at] ** 2))
    return ends


def profile_ends(fit: MixedEstimates, ml: MixedEstimates | None, confidence: float) -> Array:
    """Return the ends for the finite parameters of `fit`, with NaN for any that was not found."""
    ends = np.full((len(fit.signs), 2), np.nan)
    if ml is None or ml.failure:
        return ends
    # The observed errors are the better guide to the shape of the likelihood.
    critical, fit, ml = critical_value(confidence), replace(fit, adjusts=False), replace(ml, adjusts=False)
    spreads = dict(enumerate(ml.readout.spreads, len(ml.fixed_signs)))
    for at in counted("Profile intervals", np.flatnonzero(fit.signs == 0).tolist()):
        spread = spreads.get(at)
        bounds = _SIDES * np.inf if spread is None else np.array([0 if spread.is_deviation else -1, np.inf])
        if spread and not spread.is_deviation:
            first = next(place for place, other in spreads.items() if other.grouping == spread.grouping)
            bounds[1] = 1
            # Any correlation is as likely as another with an effect that does not vary.
            if (ends[[first + spread.first, first + spread.second], 0] == 0).any():
                ends[at] = bounds
                continue
        ends[at] = [_end(fit, ml, at, side, bound, critical) for side, bound in zip(_SIDES, bounds, strict=True)]
    return ends


def _end(fit: MixedEstimates, ml: MixedEstimates, at: int, side: float, bound: float, critical: float) -> float:
    maximum, sign = ml.maximum, ml.signs[at]
    if np.isnan(sign) or sign == side:
        return bound
    source, start = ml, Ascent(maximum, maximum.whole_curvature)
    if sign:
        # The limit has lost this parameter. Let it drift from the penalised estimate, and walk back from there.
        source, objective = fit, replace(maximum.objective, problem=fit.whole)
        start = Ascent(objective.at(fit.maximum.parameters), fit.maximum.whole_curvature)
        start = replace(climb(start, Region.of(fit.whole), _NEAR_THE_LIMIT, _MOST_DRIFT), iterations=0)
    quantity, std_error = partial(_quantity, source.readout, at), source.std_errors[at]
    if not std_error > 0:
        std_error = _BLIND_STRIDE * np.linalg.norm(quantity(off_zero(source.whole, start.point.parameters))[1])
    if not std_error > 0:
        return np.nan
    return Profile(start, maximum.log_likelihood).end(quantity, std_error, bound, critical)


def _quantity(readout: Readout, at: int, parameters: Array) -> tuple[float, Array]:
    values, jacobian = readout(parameters)
    return values[at], jacobian[at]
