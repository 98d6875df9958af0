"""The covariance of the solver's parameters: expected, observed, or robust for independent observations."""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Estimates
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood, squared_scores


def covariance(estimates: Estimates, kind: str) -> Array:
    """Return shape (members, parameters, parameters), and NaN where the information cannot be inverted."""
    problem, parameters = estimates.problem, estimates.parameters
    if kind == "expected" or problem is None:
        return estimates.covariance
    bread, definite = invert_on_face(problem, likelihood(problem, parameters).information, parameters)
    bread[~definite] = np.nan
    return bread if kind == "observed" else bread @ squared_scores(problem, parameters) @ bread
