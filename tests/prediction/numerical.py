"""The delta method by numerical differentiation."""

import numpy as np

from tests.samples import figures


def propagate(function, point, covariance, step=1e-5):
    """Return the function's values at the point, and their standard errors."""
    steps = step * np.eye(len(point))
    gradient = np.stack([(function(point + own) - function(point - own)) / (2 * step) for own in steps], axis=-1)
    return function(point), np.sqrt(np.maximum(np.einsum("...i,ij,...j", gradient, covariance, gradient), 0))


def delta_method(function, fit):
    """The function takes the coefficients as they are reported."""
    return propagate(function, figures(fit), fit.covariance)
