"""The soft penalty of Sterzinger and Kosmidis (2023), extended to ordered categories, any link and scale terms.

    c (log det(sum_r m_r sum_s g_rs^2 / (gamma_rs (1 - gamma_rs)) z_rs z_rs') / 2 - sum_j huber(theta_j))

The determinant is over the free thresholds, location and nominal effects, at b = 0 and tau = 0. theta holds the logs
of the diagonals of the Cholesky factors, their other entries, and tau, all for columns of unit standard deviation.
All parameters are taken with the scale columns centred, unless an offset would make that another model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.model.algebra import symmetrise
from clmfit.model.columns import Stack


@dataclass(frozen=True)
class SoftPenalty:
    problem: MixedProblem

    @cached_property
    def _scale_moments(self) -> tuple[Array, Array]:
        """The origin and the standard deviation of each scale column."""
        fixed = self.problem.fixed
        scale, totals = fixed.predictor.scale, fixed.row_totals
        moments = np.zeros((2, scale.width))
        for index, axis in enumerate(np.eye(scale.width)):
            column = scale.expand(axis)
            mean = np.average(column, weights=totals)
            moments[:, index] = mean, np.sqrt(np.average((column - mean) ** 2, weights=totals))
        return moments[0] * (fixed.predictor.offset is None), moments[1]

    @cached_property
    def _stretched(self) -> Array:
        """Marks the parameters that are multiplied when the origin of a scale column moves: all but tau."""
        marks = np.ones(self.problem.n_parameters, bool)
        marks[self.problem.fixed.predictor.scale_span] = False
        return marks

    @cached_property
    def _basis(self) -> Array:
        """Columns that span the free parameters other than tau."""
        fixed = self.problem.fixed
        size, n_scale = fixed.predictor.scale_span.start, fixed.predictor.scale.width
        if fixed.structure_basis is None:
            return np.eye(size)
        basis = fixed.structure_basis[0]
        return basis[:size, : basis.shape[1] - n_scale]

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Return the penalty and its gradient. It is -inf where a variance is not positive."""
        origin, stretched = self._scale_moments[0], self._stretched
        factors = np.where(stretched, np.exp(-origin @ parameters[~stretched]), 1)
        value, gradient = self._of_centred(parameters * factors)
        gradient *= factors
        gradient[~stretched] -= origin * (gradient @ (parameters * stretched))
        return value, gradient

    def in_own_terms(self, information: Array, score: Array, parameters: Array) -> Array:
        """Return the information that the likelihood has in the penalty's parameters, carried back to the solver's.

        The two differ away from the likelihood's own maximum, by the score times the curvature of the map.
        """
        diagonal, origin = self.problem.diagonal, np.zeros(len(parameters))
        origin[~self._stretched] = self._scale_moments[0]
        linear = score * self._stretched
        linear[diagonal] = 0
        result = information - np.outer(linear, origin) - np.outer(origin, linear)
        result[diagonal, diagonal] -= score[diagonal] / parameters[diagonal]
        return result + (linear @ parameters) * np.outer(origin, origin)

    def _of_centred(self, parameters: Array) -> tuple[float, Array]:
        problem, gradient = self.problem, np.zeros(len(parameters))
        size, diagonal = len(self._basis), parameters[problem.diagonal]
        with np.errstate(all="ignore"):
            value, gradient[:size] = self._jeffreys(parameters[:size])
        if not (np.isfinite(value + gradient.sum()) and diagonal.min() > 0):
            return -np.inf, np.zeros(len(parameters))
        slopes = np.ones(len(parameters))
        slopes[problem.fixed.predictor.scale_span] = self._scale_moments[1]
        theta = parameters * slopes
        theta[problem.diagonal], slopes[problem.diagonal] = np.log(diagonal), 1 / diagonal
        clipped = np.clip(theta[size:], -1, 1)
        gradient[size:] = -clipped * slopes[size:]
        strength = 2 * np.sqrt(self._basis.shape[1] / problem.fixed.total)
        return strength * (value - clipped @ (theta[size:] - clipped / 2)), strength * gradient

    def _jeffreys(self, parameters: Array) -> tuple[float, Array]:
        """Return log det(M) / 2 and its gradient, the sum of m w' z'M^-1 z z / 2 for the weights w of M."""
        fixed, size = self.problem.fixed, len(parameters)
        upper, gradient, slopes = np.zeros((1, size, size)), np.zeros((1, size)), []
        for chunk in fixed.chunks:
            z = replace(chunk.predictor, scale=Stack()).at(parameters[None])
            log_cdf, log_survival, log_density = fixed.link.logarithms(z.eta)
            weights = chunk.totals * np.exp(2 * log_density - log_cdf - log_survival)
            z.add_weighted_square(upper, weights, np.zeros_like(weights[:, 1:]))
            slope = 2 * fixed.link.slope(z.eta, np.exp(log_cdf), np.exp(log_survival))
            slope += np.exp(log_density - log_survival) - np.exp(log_density - log_cdf)
            slopes.append((z, np.where(weights > 0, weights * slope, 0.0)))
        try:
            root = np.linalg.cholesky(self._basis.T @ symmetrise(upper)[0] @ self._basis)
        except np.linalg.LinAlgError:
            return -np.inf, gradient[0]
        half = np.linalg.solve(root, self._basis.T)
        for z, slope in slopes:
            z.add_transposed(gradient, slope * z.covariances((half.T @ half)[None]) / 2)
        return float(np.log(np.diag(root)).sum()), gradient[0]
