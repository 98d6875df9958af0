"""Looks for a higher likelihood than a maximum has: scale terms and the cauchit link allow several peaks."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.newton import maximise
from clmfit.model.likelihood import log_likelihood
from clmfit.model.problem import Problem

# Further peaks come from a few influential rows, so large problems are spared the search.
_MOST_ROWS = 2_000
_MOST_PARAMETERS = 50
_STARTS = 24


def _starts(problem: Problem, maximum: Array) -> Array:
    """Return fits of several sharpnesses with their effects shaken. The thresholds keep their order and structure."""
    predictor, random = problem.predictor, np.random.default_rng(0)
    sharpness = np.resize([0.5, 1.0, 3.0, 10.0], (_STARTS, 1))
    shaken = np.tile(maximum, (_STARTS, 1))
    effects = shaken[:, predictor.location_span.start :]
    effects += random.normal(scale=np.linspace(0, 3, _STARTS)[:, None], size=effects.shape)
    shaken[:, : predictor.scale_span.start] *= sharpness
    return shaken


def gain_elsewhere(problem: Problem, parameters: Array) -> float:
    """Return how much higher a log-likelihood other starts reach, or 0. `problem` is a batch of one."""
    small = problem.predictor.n_rows <= _MOST_ROWS and problem.n_free <= _MOST_PARAMETERS
    if problem.concave or problem.recession is not None or not small:
        return 0.0
    reached = maximise(problem, _starts(problem, parameters[0]), Control(1e-4, 60), wary=True)
    best = reached.value[problem.thresholds_apart(reached.parameters)].max(initial=-np.inf)
    gain = float(best - log_likelihood(problem, parameters)[0])
    return gain if gain > 1e-6 * problem.total else 0.0
