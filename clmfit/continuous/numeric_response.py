"""The expected value of a response whose levels have values v, under a model without nominal or scale terms.

    E(mu) = v_0 + sum_s (v_s+1 - v_s) (1 - G(alpha_s - mu))

It depends on a row only through mu, and smoothly, so neither it nor its variance needs a matrix of rows by levels.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, portions, positions_by
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.algebra.nodes import Nodes, chebyshev_points, coefficient_map, place_nodes, polynomials
from clmfit.continuous.sums.expected import node_rule
from clmfit.continuous.sums.observed import row_variances
from clmfit.inference.fitted_model import FittedModel
from clmfit.links import link_named
from clmfit.model.columns import Coded, Dense, Ones, Stack, quadratic
from clmfit.model.predictor import Predictor

_ERROR = 1e-13
_STRETCH = 2  # a variance multiplies two densities, and a skewed response weighs their tails heavily
_NODES_IN_A_PANEL = 40  # at most
_VALUES_AT_A_TIME = 2**20
_ROWS_AT_A_TIME = 4096


class NumericResponse:
    """`values` has one for each level of the scale, in any order. Work is kept from one piece of a file to the next."""

    def __init__(self, model: FittedModel, values: Array) -> None:
        fitted = np.asarray(values, float)[model.kept]
        self._link, self._parameters, self._covariance = link_named(model.link), model.parameters, model.covariance
        self._thresholds = model.parameters[: len(fitted) - 1]
        # Sums run outwards from the middle level, so that a far end level costs no digits.
        self._middle, self._rises = len(fitted) // 2, np.diff(fitted)
        self._anchor, self._needed = fitted[self._middle], node_rule(self._link, _ERROR, _STRETCH)
        self._panels: dict[float, Array] = {}

    def at_thresholds(self, predictor: Predictor) -> Callable[[Array], tuple[Array, Array]]:
        """Return the function that takes a fitted threshold for each row, and gives eta there with its variance."""
        variances, cross, effects = self._blocks
        columns, locations = predictor.location, predictor.locations(self._parameters)
        spread = row_variances(columns, predictor.n_rows, effects)

        def at(thresholds: Array) -> tuple[Array, Array]:
            mixed = _paired(columns, cross, thresholds)
            return self._thresholds[thresholds] - locations, np.maximum(variances[thresholds] - 2 * mixed + spread, 0)

        return at

    def mean(self, predictor: Predictor) -> tuple[Array, Array]:
        """Return each row's expected value and its standard error. They are NaN where mu is not finite."""
        locations, columns = predictor.locations(self._parameters), predictor.location
        mean, slope, variance, mixed = np.full((4, predictor.n_rows), np.nan)
        finite = np.flatnonzero(np.isfinite(locations))
        for members in positions_by(np.floor(locations[finite] / self._panel_width)):
            for part in portions(len(members), _ROWS_AT_A_TIME):
                rows = finite[members[part]]
                figures = self._in_panel(locations[rows])
                mean[rows], slope[rows], variance[rows] = figures[:3]
                mixed[rows] = _paired(columns.take(rows), figures[3:], np.arange(len(rows)))
        variance += slope * (slope * row_variances(columns, predictor.n_rows, self._blocks[2]) - 2 * mixed)
        return self._anchor + mean, np.sqrt(np.maximum(variance, 0))

    def mean_sums(self, predictor: Predictor, weights: Array, derivative: Predictor | None = None) -> Array:
        """Return the weighted sum of the expected values, or of their slopes, followed by its gradient."""
        locations = predictor.locations(self._parameters)
        if not np.isfinite(locations).all():
            return np.full(1 + len(self._covariance), np.nan)
        factors = weights if derivative is None else weights * derivative.locations(self._parameters)
        nodes, order = place_nodes(locations, self._needed), int(derivative is not None)
        shares = nodes.carry(Ones(), factors)[:, 0]
        curves, per_rise = self._curves(nodes.values, shares, order)
        value = shares @ curves[order] + (0 if order else self._anchor * weights.sum())
        on_thresholds = self._rises * self._threshold_nodes[0].interpolate(per_rise[:, None], Ones())
        on_effects = predictor.location.reduce(factors * nodes.interpolate(curves[order + 1, :, None], Ones()))
        if derivative is not None:
            on_effects += derivative.location.reduce(weights * nodes.interpolate(curves[1, :, None], Ones()))
        return np.concatenate([[value], on_thresholds, on_effects])

    def means(self, predictor: Predictor, derivative: Predictor | None = None) -> Array:
        """Return the terms of `mean_sums`, which need no covariance."""
        if not np.isfinite(locations := predictor.locations(self._parameters)).all():
            return np.full(len(locations), np.nan)
        nodes, order = place_nodes(locations, self._needed), int(derivative is not None)
        curves = self._curves(nodes.values, np.zeros(len(nodes.values)), order)[0]
        values = nodes.interpolate(curves[order, :, None], Ones())
        return self._anchor + values if derivative is None else values * derivative.locations(self._parameters)

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array]:
        """The variances of the thresholds, the effects' covariances with them, and the effects' own."""
        covariance, size = self._covariance, len(self._thresholds)
        if isinstance(covariance, BorderedCovariance):
            return covariance.threshold_variances(), covariance.cross(), covariance.effects
        return covariance.diagonal()[:size], covariance[size:, :size], covariance[size:, size:]

    @cached_property
    def _panel_width(self) -> float:
        width = 8.0
        while self._needed(width) > _NODES_IN_A_PANEL:
            width /= 2
        return width

    def _in_panel(self, locations: Array) -> Array:
        """As `_figures`, for locations in one panel of a fixed grid. A panel that many rows ask for is interpolated."""
        width, count = self._panel_width, self._needed(self._panel_width)
        start = float(np.floor(locations[0] / width)) * width
        if start not in self._panels:
            distinct, position = np.unique(locations, return_inverse=True)
            if len(distinct) < count:
                return self._figures(distinct)[:, position]
            at_nodes = self._figures(start + width * (chebyshev_points(count) + 1) / 2)
            self._panels[start] = at_nodes @ coefficient_map(count).T
        return self._panels[start] @ polynomials((locations - start) * (2 / width) - 1, count)

    def _figures(self, locations: Array) -> Array:
        """Return E less the anchor, E', var(w'alpha) and cov(beta, w'alpha), where w = -dE / d alpha."""
        size, middle, figures = len(self._thresholds), self._middle, []
        for part in portions(len(locations), _VALUES_AT_A_TIME // size):
            cdf, survival, density = self._link.evaluate(self._thresholds - locations[part, None])
            mean = survival[:, middle:] @ self._rises[middle:] - cdf[:, :middle] @ self._rises[:middle]
            gradient = np.pad(density * self._rises, ((0, 0), (0, len(self._parameters) - size)))
            spread = gradient @ self._covariance
            own = np.einsum("js,js->j", spread, gradient)
            figures.append(np.vstack([mean, gradient.sum(axis=1), own, spread[:, size:].T]))
        return np.hstack(figures)

    @cached_property
    def _threshold_nodes(self) -> tuple[Nodes, Array]:
        """Nodes that stand in for the thresholds, with their shares of the rises below and above the middle."""
        nodes, upper = place_nodes(self._thresholds, self._needed), np.arange(len(self._rises)) >= self._middle
        return nodes, nodes.carry(Dense(np.array([~upper, upper], float)), self._rises).T

    def _curves(self, locations: Array, shares: Array, order: int) -> tuple[Array, Array]:
        """Return E less the anchor, E' and E'', and what the sum of derivative `order` gains per rise at each node."""
        nodes, (lower, upper) = self._threshold_nodes
        curves, per_rise = np.empty((3, len(locations))), np.zeros(len(nodes.values))
        for part in portions(len(locations), _VALUES_AT_A_TIME // len(per_rise)):
            eta = nodes.values - locations[part, None]
            (cdf, survival, _), (density, slope) = self._link.evaluate(eta), self._link.density(eta)
            change = density * slope
            curves[:, part] = survival @ upper - cdf @ lower, density @ (lower + upper), -change @ (lower + upper)
            per_rise += shares[part] @ (change if order else -density)
        return curves, per_rise


def _paired(columns: Stack, table: Array, positions: Array) -> Array:
    """Return x_r' table[:, positions_r] for each row."""
    return quadratic(columns, table, Coded(positions, np.ones(len(positions)), table.shape[1]))
