"""Wald and profile likelihood intervals for the reported parameters of a mixed model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.grouping import Spread
from clmfit.mixed.mixed_estimates import MixedEstimates, Readout
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.objective import Objective
from clmfit.mixed.search.profile import Profile
from clmfit.mixed.search.singular import off_zero
from clmfit.progress import counted

_SIDES = np.array([-1.0, 1.0])
# How far along its direction an infinite estimate is put, to walk back from: each separated eta moves at least so far.
_FAR_OUT = 12.0
# Where there is no standard error to set the first stride, it is this long in the solver's parameters.
_BLIND_STRIDE = 0.3


def wald_ends(values: Array, std_errors: Array, spreads: Sequence[Spread], critical: float) -> Array:
    """The `spreads` are last. A standard deviation's interval is on the log scale, a correlation's on Fisher's."""
    with np.errstate(all="ignore"):
        margins = critical * std_errors[:, None] * _SIDES
        ends = values[:, None] + margins
        for at, spread in enumerate(spreads, len(values) - len(spreads)):
            if spread.is_deviation:
                ends[at] = values[at] * np.exp(margins[at] / values[at]) if values[at] else (0, np.nan)
            else:
                ends[at] = np.tanh(np.arctanh(values[at]) + margins[at] / (1 - values[at] ** 2))
    return ends


def profile_ends(ml: MixedEstimates | None, wanted: Array, critical: float) -> Array:
    """Return the ends for the reported parameters that `wanted` marks, with NaN for any that was not found."""
    ends = np.full((len(wanted), 2), np.nan)
    if ml is None or ml.failure:
        return ends
    spreads = dict(enumerate(ml.readout.spreads, len(ml.fixed_signs)))
    for at in counted("Profile intervals", np.flatnonzero(wanted).tolist()):
        spread = spreads.get(at)
        bounds = _SIDES * np.inf if spread is None else np.array([0 if spread.is_deviation else -1, np.inf])
        if spread and not spread.is_deviation:
            first = next(place for place, other in spreads.items() if other.grouping == spread.grouping)
            bounds[1] = 1
            # Any correlation is as likely as another with an effect that does not vary.
            if (ends[[first + spread.first, first + spread.second], 0] == 0).any():
                ends[at] = bounds
                continue
        ends[at] = [_end(ml, at, side, bound, critical) for side, bound in zip(_SIDES, bounds, strict=True)]
    return ends


def _end(ml: MixedEstimates, at: int, side: float, bound: float, critical: float) -> float:
    maximum, sign, cone = ml.maximum, ml.signs[at], ml.beginning.cone
    if np.isnan(sign) or sign == side:
        return bound
    objective, start = maximum.objective, Ascent(maximum.point, maximum.whole_curvature)
    if sign and not (cone and ml.readout.linear[at].any()):
        return np.nan
    if sign and cone:
        objective = Objective(ml.whole, objective.points)
        far = maximum.parameters + _FAR_OUT * np.pad(cone.interior, (0, ml.whole.n_parameters - ml.whole.n_fixed))
        start = replace(start, point=objective.at(far), curvature=None)
    quantity = partial(_quantity, ml.readout, at)
    std_error = ml.std_errors[at]
    if not std_error > 0:
        std_error = _BLIND_STRIDE * np.linalg.norm(quantity(off_zero(ml.whole, start.point.parameters))[1])
    if not std_error > 0:
        return np.nan
    return Profile(objective, start, maximum.log_likelihood, ml.settles).end(quantity, std_error, bound, critical)


def _quantity(readout: Readout, at: int, parameters: Array) -> tuple[float, Array]:
    values, jacobian = readout(parameters)
    return values[at], jacobian[at]
