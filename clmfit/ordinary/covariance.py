"""The covariance of the solver's parameters: expected, observed or robust."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Estimates
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood, squared_scores


def covariance(estimates: Estimates, kind: str, clusters: Array | None = None) -> Array:
    """Return shape (members, parameters, parameters), and NaN where the information cannot be inverted."""
    problem = estimates.problem
    if kind == "expected" or problem is None:
        return estimates.covariance
    observed = likelihood(problem, estimates.parameters).information
    bread, definite = invert_on_face(problem, observed, estimates.parameters)
    bread[~definite] = np.nan
    if kind == "observed":
        return bread
    meat = squared_scores(problem, estimates.parameters, clusters)
    if clusters is not None:
        count = int(clusters.max()) + 1
        meat *= count / (count - 1)
    return bread @ meat @ bread
