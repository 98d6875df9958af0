"""Looks for the highest peak of the likelihood: scale terms and the cauchit link allow several."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.newton import Maximum, maximise, usable
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import diagonal
from clmfit.model.problem import Problem

# Further peaks come from a few influential rows, so large problems are spared the search.
_MOST_ROWS = 2_000
_MOST_PARAMETERS = 50
_STARTS = 24
_SHARPNESSES = (0.5, 1.0, 3.0, 10.0)
_MOST_SHAKING = 3.0
_SEARCH = Control(1e-4, 60)
_MOST_SEARCHES = 3
_CLEAR_GAIN = 1e-6  # per observation
_FEW_PER_PARAMETER = 25  # observations
_OUTLYING = 8  # in the solver's columns, whose typical spread is 1

# With scale terms the likelihood has curved ridges. Past this variance inflation, a stop on one is due to rounding.
_MOST_INFLATION = 1e10


@dataclass(frozen=True)
class Peak:
    maximum: Maximum
    gain_elsewhere: float = 0.0  # how much higher the log-likelihood was seen, at points that are no finite maximum


def highest_peak(problem: Problem, maximum: Maximum, control: Control) -> Peak:
    """Climb from other starts, and return the highest finite maximum found. `problem` is a batch of one."""
    if not (maximum.converged[0] and is_searched(problem)):
        return Peak(maximum)
    clear, highest = _CLEAR_GAIN * problem.total, -np.inf
    for _ in range(_MOST_SEARCHES):
        reached = maximise(problem, _starts(problem, maximum.parameters[0]), _SEARCH, wary=True)
        values = np.where(problem.thresholds_apart(reached.parameters), reached.value, -np.inf)
        highest = max(highest, values.max())
        higher = _highest_finite(problem, reached.parameters[values > maximum.value[0] + clear], control)
        if higher is None:
            break
        higher.iterations += maximum.iterations
        maximum = higher
    gain = float(highest - maximum.value[0])
    return Peak(maximum, gain if gain > clear else 0.0)


def prone_to_peaks(problem: Problem) -> bool:
    """Whether the search is worth its cost where the maximum only serves as a start for the adjusted scores."""
    outlying = any(np.abs(part.values).max() > _OUTLYING for part in problem.predictor.scale.parts)
    return outlying or not problem.link.log_concave or problem.total < _FEW_PER_PARAMETER * problem.n_free


def off_ridges(problem: Problem, parameters: Array) -> tuple[Array, Array]:
    """Return which members stopped clear of a ridge, and their covariances, with NaN for the others."""
    at = scoring(problem, parameters, adjusted=False)
    with np.errstate(all="ignore"):
        inflation = (diagonal(at.covariance) * diagonal(at.information)).max(axis=1)
    sharp = at.definite & (inflation < _MOST_INFLATION)
    return sharp, np.where(sharp[:, None, None], at.covariance, np.nan)


def is_searched(problem: Problem) -> bool:
    """Whether it is small, and can have several peaks."""
    if problem.concave or problem.predictor.n_rows > _MOST_ROWS or problem.n_free > _MOST_PARAMETERS:
        return False
    axes, span = problem.free_axes, problem.predictor.scale_span
    return not (problem.link.log_concave and axes is not None and np.allclose(axes[span], 0))


def _starts(problem: Problem, maximum: Array) -> Array:
    """Return fits of several sharpnesses with their effects shaken, within the problem's restrictions."""
    predictor, random = problem.predictor, np.random.default_rng(0)
    shaken = np.tile(maximum, (_STARTS, 1))
    effects = shaken[:, predictor.location_span.start :]
    effects += random.normal(scale=np.linspace(0, _MOST_SHAKING, _STARTS)[:, None], size=effects.shape)
    shaken[:, : predictor.scale_span.start] *= np.resize(_SHARPNESSES, (_STARTS, 1))
    if problem.restriction is not None and (axes := problem.free_axes) is not None:
        shaken = maximum + (shaken - maximum) @ axes @ axes.T
    return np.where(problem.thresholds_apart(shaken)[:, None], shaken, maximum)


def _highest_finite(problem: Problem, starts: Array, control: Control) -> Maximum | None:
    if not len(starts):
        return None
    found = maximise(problem, starts, control, wary=True)
    peaks = np.flatnonzero(~np.isnan(usable(problem, found)[:, 0]) & off_ridges(problem, found.parameters)[0])
    return found.of(peaks[[found.value[peaks].argmax()]]) if len(peaks) else None
