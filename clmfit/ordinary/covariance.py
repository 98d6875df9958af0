"""The covariance of the solver's parameters: expected, observed or robust."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Estimates
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood, squared_scores
from clmfit.model.problem import Problem


def covariance(estimates: Estimates, kind: str, clusters: Array | None = None) -> Array:
    """Return shape (members, parameters, parameters), and NaN where the information cannot be inverted."""
    problem = estimates.problem
    if kind == "expected" or problem is None:
        return estimates.covariance
    observed = likelihood(problem, estimates.parameters).information
    bread, definite = invert_on_face(problem, observed, estimates.parameters)
    bread[~definite] = np.nan
    return bread if kind == "observed" else bread @ robust_meat(problem, estimates.parameters, clusters) @ bread


def robust_meat(problem: Problem, parameters: Array, clusters: Array | None) -> Array:
    meat = squared_scores(problem, parameters, clusters)
    return meat if clusters is None else meat * (1 + 1 / int(clusters.max()))  # G / (G - 1)
