"""The covariance of the solver's parameters: expected, observed or robust."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Estimates
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood, squared_scores
from clmfit.model.problem import Problem


def covariance(estimates: Estimates, kind: str, clusters: Array | None = None, repeats: Array | None = None) -> Array:
    """Return shape (members, parameters, parameters), and NaN where the information cannot be inverted."""
    problem, parameters = estimates.problem, estimates.parameters
    if kind == "expected" or problem is None:
        return estimates.covariance
    bread, definite = invert_on_face(problem, likelihood(problem, parameters).information, parameters)
    bread[~definite] = np.nan
    return bread if kind == "observed" else bread @ robust_meat(problem, parameters, clusters, repeats) @ bread


def robust_meat(problem: Problem, parameters: Array, clusters: Array | None, repeats: Array | None) -> Array:
    """`repeats` says how many clusters each one stands for."""
    if repeats is None:
        return squared_scores(problem, parameters)
    return squared_scores(problem, parameters, clusters, repeats) * (1 + 1 / (repeats.sum() - 1))  # G / (G - 1)
