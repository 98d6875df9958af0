"""Responses worked out at every threshold of every row: F_rs = G(eta_rs), with arrays of shape (thresholds, rows)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values, Variable
from clmfit.model.cells import category_probabilities, differences
from clmfit.model.columns import Dense, Stack, quadratic
from clmfit.model.gaps import tied_thresholds
from clmfit.model.predictor import Jacobian, Predictor
from clmfit.prediction.evaluation.evaluator import Evaluator, Responses
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.vocabulary import Quantity

_ROUNDING = 1e-9  # as a share of the steepest cumulative slope


class TabulatedEvaluator(Evaluator):
    def at(self, values: Values, n_rows: int) -> "TabulatedResponses":
        return TabulatedResponses(self, values, n_rows)


@dataclass(frozen=True)
class Tangent:
    """How eta = L / sigma changes with a variable: eta' = L' / sigma - eta (log sigma)'."""

    z: Jacobian  # has the derivatives of the columns in place of the columns
    linear: Array  # L' / sigma
    log_scale: Array  # (log sigma)'
    change: Array  # eta'
    on_eta: Array  # the derivative of F' = g eta' in eta


class TabulatedResponses(Responses):
    def __init__(self, evaluator: Evaluator, values: Values, n_rows: int) -> None:
        super().__init__(evaluator, values, n_rows)
        size = self.predictor.n_parameters
        self.parameters, self.covariance = self.model.parameters[None, :size], self.model.covariance[:size, :size]
        self.z = self.predictor.at(self.parameters)
        self.eta = self.z.eta[0]
        self.precision = np.ones(1) if self.z.precision is None else self.z.precision[0, 0]
        self.cdf, self.survival, self.density = self._distribution()
        if isinstance(columns := self.predictor.per_threshold, Dense):
            gaps = np.diff(tied_thresholds(columns, self.predictor.by_threshold(self.parameters))[0], axis=0)
            self.crossed, self.closed = self._by_interior_level(gaps < 0), self._by_interior_level(gaps == 0)

    def _by_interior_level(self, flags: Array) -> dict[int, Array]:
        interior = np.flatnonzero(self.model.kept)[1:-1].tolist()
        return {interior[gap]: flags[gap] for gap in np.flatnonzero(flags.any(axis=1))}

    @cached_property
    def probabilities(self) -> Array:
        """With shape (levels, rows)."""
        fitted = np.maximum(category_probabilities(self.cdf[None], self.survival[None])[0], 0)
        return self._on_whole_scale(fitted)

    def by_level(self, cumulative: bool) -> Uncertain:
        """Return figures of shape (levels, rows)."""
        # From here on, the scale's two ends count as thresholds too.
        ends = ((1, 1), (0, 0))
        below = np.pad(self.cdf, ends, constant_values=((0, 1), (0, 0)))
        above = np.pad(self.survival, ends, constant_values=((1, 0), (0, 0)))
        variance = np.pad(self._variances, ends)
        if cumulative:
            upper = self.evaluator.threshold_above + 1
            return Uncertain(below[upper], variance[upper], above[upper])
        variance = variance[1:] + variance[:-1]
        if len(variance) > 2:
            variance[1:-1] -= 2 * self._covariances(lag=1)
        variance = self._on_whole_scale(variance)
        for level, rows in self.closed.items():
            variance[level, rows] = 0
        return Uncertain(self.probabilities, variance, self._on_whole_scale(below[:-1] + above[1:], empty=1))

    def scores(self) -> Uncertain:
        return Uncertain(self.evaluator.scale.scores @ self.probabilities, self._variance_of(self._steps))

    def sums(self, quantity: Quantity, weights: Array) -> Array:
        sums = self._as(quantity, np.column_stack([self.cdf @ weights, self._gradients(weights)]))
        # The values come from the probabilities themselves, which are accurate in the upper tail too.
        sums[:, 0] = self._of_levels(quantity, self.probabilities @ weights)
        if quantity == Quantity.probability:
            sums[list(self.closed_throughout())] = 0
        return sums

    def by_row(self, quantity: Quantity) -> Array:
        return self._of_levels(quantity, self.probabilities)

    def _of_levels(self, quantity: Quantity, shares: Array) -> Array:
        if quantity == Quantity.score:
            return self.evaluator.scale.scores[None] @ shares
        return np.cumsum(shares, axis=0)[:-1] if quantity == Quantity.cumulative else shares

    def superiority_by_row(self, other: "TabulatedResponses") -> Array:
        midranks = np.cumsum(other.probabilities, axis=0) - other.probabilities / 2
        return (self.probabilities * midranks).sum(axis=0, keepdims=True)

    def superiority_sums(self, other: "TabulatedResponses", weights: Array) -> Array:
        """Sum P(Y > Y_other) + P(Y = Y_other) / 2 over the rows, with shape (1, 1 + gradient)."""

        def through(moving: TabulatedResponses, fixed: TabulatedResponses) -> Array:
            shares = fixed.probabilities[self.model.kept]
            return moving._gradients((shares[:-1] + shares[1:]) / 2 * weights).sum(axis=0)

        value = self.superiority_by_row(other) @ weights
        return np.append(value, through(other, self) - through(self, other))[None]

    def _at_thresholds(self, thresholds: Array) -> tuple[Array, Array, Array]:
        own = thresholds, np.arange(self.n_rows)
        return self.cdf[own], self.survival[own], self._variances[own]

    def _tangent(self, derivative: Predictor) -> Tangent:
        linear = derivative.linear(self.parameters, offset=derivative.offset)[0] * self.precision
        log_scale = derivative.scale.expand(self.parameters[0, derivative.scale_span])
        change = linear - self.eta * log_scale
        on_eta = self._curvature * change - self.density * log_scale
        return Tangent(replace(self.z, predictor=derivative), linear, log_scale, change, on_eta)

    def _slopes_by_row(self, quantity: Quantity, derivative: Predictor) -> Array:
        return self._as(quantity, self.density * self._tangent(derivative).change)

    def _slope_sums(self, quantity: Quantity, variable: Variable, derivative: Predictor, weights: Array) -> Array:
        slopes = self._slopes(variable, self._tangent(derivative), weights)
        sums = self._as(quantity, slopes)
        for level in self.closed_throughout() if quantity == Quantity.probability else ():
            if abs(sums[level, 0]) <= _ROUNDING * np.abs(slopes[:, 0]).max():  # the variable does not open the gap
                sums[level] = 0
        return sums

    def _as(self, quantity: Quantity, by_threshold: Array) -> Array:
        """Turn changes in the cumulative probabilities into changes in the figures of `quantity`."""
        if quantity == Quantity.score:
            return -self._steps[None] @ by_threshold
        if quantity == Quantity.cumulative:
            return np.pad(by_threshold, ((1, 1), (0, 0)))[self.evaluator.threshold_above[:-1] + 1]
        return self._on_whole_scale(differences(by_threshold))

    def _on_whole_scale(self, fitted: Array, empty: float = 0) -> Array:
        if self.model.kept.all():
            return fitted
        whole = np.full((len(self.model.kept), fitted.shape[1]), float(empty))
        whole[self.model.kept] = fitted
        return whole

    @property
    def _steps(self) -> Array:
        """The expected score is the top score less the sum of these times F_s."""
        return np.diff(self.evaluator.scale.scores[self.model.kept])

    @cached_property
    def _variances(self) -> Array:
        return self._covariances(lag=0)

    # Random effects change the methods below, and no others.

    def _distribution(self) -> tuple[Array, Array, Array]:
        return self.evaluator.link.evaluate(self.eta)

    @cached_property
    def _curvature(self) -> Array:
        """The second derivative of F in eta."""
        return self.density * self.evaluator.link.slope(self.eta, self.cdf, self.survival)

    def _covariances(self, lag: int) -> Array:
        """Return the covariances of F_rs and F_r,s+lag."""
        densities = self.density[lag:] * self.density[: len(self.density) - lag]
        return densities * self.z.covariances(self.covariance[None], lag)[0]

    def _variance_of(self, multipliers: Array) -> Array:
        """Return, for each row, the variance of the sum of `multipliers` times F_s."""
        predictor, on_eta = self.predictor, multipliers[:, None] * self.density
        scaled, own = on_eta * self.precision, predictor.per_threshold
        on_thresholds = scaled[:, None] * own.expand(np.eye(own.width))
        location = (replace(part, values=-part.values * scaled.sum(axis=0)) for part in predictor.location.parts)
        scale = (replace(part, values=-part.values * (on_eta * self.eta).sum(axis=0)) for part in predictor.scale.parts)
        gradient = Stack((Dense(on_thresholds.reshape(-1, self.n_rows)), *location, *scale))
        return quadratic(gradient, self.covariance, gradient)

    def _gradients(self, weights: Array) -> Array:
        """Return, for each threshold, the gradient of the sum of `weights` times F_rs."""
        return self._pulled_back(self.z, self.density * weights)

    def _slopes(self, variable: Variable, tangent: Tangent, weights: Array) -> Array:
        """Return, for each threshold, the weighted sum of F' followed by its gradient."""
        weighted = self.density * weights
        gradients = self._pulled_back(self.z, tangent.on_eta * weights) + self._pulled_back(tangent.z, weighted)
        self._subtract_scale(gradients, self.predictor, weighted * tangent.linear)
        return np.column_stack([(weighted * tangent.change).sum(axis=1), gradients])

    def _pulled_back(self, z: Jacobian, on_eta: Array) -> Array:
        """Return the sum over the rows of on_eta_rs z_rs, for each threshold s."""
        predictor, scaled, thresholds = z.predictor, on_eta * self.precision, np.arange(len(on_eta))[:, None]
        gradients, width = np.zeros((len(on_eta), self.evaluator.n_gradient)), predictor.per_threshold.width
        gradients[thresholds, thresholds * width + np.arange(width)] = predictor.per_threshold.reduce(scaled)
        gradients[:, predictor.location_span] = -predictor.location.reduce(scaled)
        self._subtract_scale(gradients, predictor, on_eta * self.eta)
        return gradients

    @staticmethod
    def _subtract_scale(gradients: Array, predictor: Predictor, values: Array) -> None:
        gradients[:, predictor.scale_span] -= predictor.scale.reduce(values)
