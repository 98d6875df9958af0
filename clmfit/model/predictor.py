"""The predictor eta and its derivative Z, which is an operator and never an array.

    eta_rs = (t_r'a_s - x_r'beta - offset_r) / exp(w_r'tau)

t_r is 1 followed by minus the nominal columns, so a_s is threshold s followed by its nominal effects.
The parameters stand in the order a_1, ..., a_q, beta, tau.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.model.columns import Coded, Dense, Ones, Own, Rows, Stack, add_gram, quadratic
from clmfit.model.gaps import Gaps, tied_thresholds


@dataclass(frozen=True)
class Predictor:
    n_rows: int
    n_thresholds: int
    per_threshold: Ones | Dense = Ones()
    location: Stack = Stack()
    scale: Stack = Stack()
    offset: Array | None = None  # (rows,), or (members, 1, rows)

    @cached_property
    def location_span(self) -> slice:
        start = self.n_thresholds * self.per_threshold.width
        return slice(start, start + self.location.width)

    @cached_property
    def scale_span(self) -> slice:
        start = self.location_span.stop
        return slice(start, start + self.scale.width)

    @cached_property
    def n_parameters(self) -> int:
        return self.scale_span.stop

    @property
    def has_nominal(self) -> bool:
        return self.per_threshold.width > 1

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps.of(self.per_threshold, self.n_thresholds, self.n_parameters)

    def take(self, rows: Rows) -> "Predictor":
        return replace(
            self,
            n_rows=len(range(self.n_rows)[rows]) if isinstance(rows, slice) else len(rows),
            per_threshold=self.per_threshold.take(rows),
            location=self.location.take(rows),
            scale=self.scale.take(rows),
            offset=None if self.offset is None else self.offset[..., rows],
        )

    def members(self, members: Rows) -> "Predictor":
        """Select members of the batch, if they have location columns or offsets of their own."""
        offset = self.offset[members] if self.offset is not None and self.offset.ndim > 1 else self.offset
        if offset is self.offset and not any(isinstance(part, Own) for part in self.location.parts):
            return self
        return replace(self, location=self.location.members(members), offset=offset)

    def in_single_precision(self) -> "Predictor":
        """Return a copy whose products with the dense location columns take half the time, and keep 7 digits."""
        parts = (Dense(p.values.astype(np.float32)) if isinstance(p, Dense) else p for p in self.location.parts)
        return replace(self, location=Stack(tuple(parts)))

    def by_threshold(self, parameters: Array) -> Array:
        """Return the a_s, with shape (..., thresholds, 1 + nominal columns)."""
        shape = (*parameters.shape[:-1], self.n_thresholds, self.per_threshold.width)
        return parameters[..., : self.location_span.start].reshape(shape)

    def thresholds(self, parameters: Array, window: slice = slice(None)) -> Array:
        """Return t_r'a_s. Without nominal columns the last axis has length 1."""
        return self.per_threshold.expand(self.by_threshold(parameters)[..., window, :])

    def own_thresholds(self, parameters: Array, positions: Array) -> Array:
        """Return t_r'a_s at one threshold s for each row. The last axis of `positions` runs over the rows."""
        own = self.by_threshold(parameters)[..., positions, :]
        if isinstance(self.per_threshold, Ones):
            return own[..., 0]
        return np.einsum("...rc,cr->...r", own, self.per_threshold.values)

    def locations(self, parameters: Array) -> Array:
        """Return x_r'beta + offset_r for each row, at one point."""
        return self._shift(parameters, self.offset).ravel()

    def linear(self, parameters: Array, window: slice = slice(None), offset: Array | None = None) -> Array:
        """Return t_r'a_s - x_r'beta - offset_r, with shape (..., thresholds, rows)."""
        return self.thresholds(parameters, window) - self._shift(parameters, offset)

    def _shift(self, parameters: Array, offset: Array | None) -> Array:
        shift = self.location.expand(parameters[..., None, self.location_span])
        if offset is not None:
            return shift + offset
        return shift if self.location.width else np.zeros(self.n_rows)

    def at(self, parameters: Array, window: slice | None = None) -> "Jacobian":
        """Return eta and Z for the thresholds in `window`, by default all.

        Where two thresholds meet, their values of eta are exactly equal.
        """
        window = window or slice(0, self.n_thresholds)
        if isinstance(self.per_threshold, Dense):
            thresholds = tied_thresholds(self.per_threshold, self.by_threshold(parameters)[..., window, :])
        else:
            thresholds = self.thresholds(parameters, window)
        eta = thresholds - self._shift(parameters, self.offset)
        if not self.scale.width:
            return Jacobian(self, window, eta, None)
        precision = np.exp(-self.scale.expand(parameters[:, None, self.scale_span]))
        return Jacobian(self, window, eta * precision, precision)


@dataclass(frozen=True)
class Jacobian:
    """z_rs = d eta_rs / d delta = (e_s t_r / sigma_r, -x_r / sigma_r, -eta_rs w_r), at one point per member."""

    predictor: Predictor
    window: slice
    eta: Array  # (batch, thresholds in the window, rows)
    precision: Array | None  # 1 / sigma: (batch, 1, rows), or None without scale columns

    @property
    def _span(self) -> slice:
        width = self.predictor.per_threshold.width
        return slice(self.window.start * width, self.window.stop * width)

    def _scaled(self, values: Array, power: int = 1) -> Array:
        if self.precision is None:
            return values
        return values * (self.precision if power == 1 else self.precision**power)

    def add_transposed(self, out: Array, values: Array) -> None:
        """Add Z'v to `out`."""
        predictor, scaled = self.predictor, self._scaled(values)
        out[:, self._span] += predictor.per_threshold.reduce(scaled).reshape(len(out), -1)
        if predictor.location.width:
            out[:, predictor.location_span] -= predictor.location.reduce(scaled.sum(axis=1))
        if predictor.scale.width:
            out[:, predictor.scale_span] -= predictor.scale.reduce((values * self.eta).sum(axis=1))

    def add_grouped(self, out: Array, values: Array, groups: Coded) -> None:
        """Add Z'v to `out`, of shape (batch, parameters, groups), separately for each group of rows."""
        predictor, scaled = self.predictor, self._scaled(values)
        add_gram(self._split(out[:, self._span]), predictor.per_threshold, groups, scaled)
        add_gram(out[:, predictor.location_span], predictor.location, groups, -scaled.sum(axis=1))
        add_gram(out[:, predictor.scale_span], predictor.scale, groups, -(values * self.eta).sum(axis=1))

    def add_weighted_square(self, out: Array, diagonal: Array, coupling: Array) -> None:
        """Add Z'WZ to the upper triangle of `out`. W has `diagonal`, and minus `coupling` beside it."""
        predictor, columns = self.predictor, self.predictor.per_threshold
        add_gram(self._band(out, 0), columns, columns, self._scaled(diagonal, 2))
        add_gram(self._band(out, 1), columns, columns, self._scaled(-coupling, 2))
        if predictor.location.width:
            minus_sums = -diagonal
            minus_sums[:, :-1] += coupling
            minus_sums[:, 1:] += coupling
            minus_sums = self._scaled(minus_sums, 2)
            span = predictor.location_span
            add_gram(self._split(out[:, self._span, span]), columns, predictor.location, minus_sums)
            add_gram(out[:, span, span], predictor.location, predictor.location, -minus_sums.sum(axis=1))
        if predictor.scale.width:
            times_eta = diagonal * self.eta
            times_eta[:, :-1] -= coupling * self.eta[:, 1:]
            times_eta[:, 1:] -= coupling * self.eta[:, :-1]
            self.add_curvature(out, times_eta)

    def add_curvature(self, out: Array, values: Array) -> None:
        """Add the sum of v_rs H_rs to the upper triangle of `out`, H being the Hessian of eta.

        H_rs is -z_rs w_r' in the columns of tau and zero elsewhere. So with v = W eta this is also that part of Z'WZ.
        """
        predictor, scaled = self.predictor, self._scaled(values)
        span, scale = predictor.scale_span, predictor.scale
        if scale.width:
            add_gram(self._split(out[:, self._span, span]), predictor.per_threshold, scale, -scaled)
            add_gram(out[:, predictor.location_span, span], predictor.location, scale, scaled.sum(axis=1))
            add_gram(out[:, span, span], scale, scale, (values * self.eta).sum(axis=1))

    def covariances(self, covariance: Array, lag: int = 0) -> Array:
        """Return z_rs' V z_r,s+lag: the variances of eta, or with lag 1 the covariances of neighbours."""
        predictor = self.predictor
        columns, location, span = predictor.per_threshold, predictor.location, predictor.location_span
        first, second = slice(0, self.eta.shape[1] - lag), slice(lag, None)
        own = quadratic(columns, self._band(covariance, lag), columns)
        shared = quadratic(location, covariance[:, None, span, span], location)
        if lag:
            mixed = quadratic(columns, self._split(covariance[:, self._span, span]), location)
            result = shared - mixed[:, first] - mixed[:, second] + own
        else:
            result = quadratic(columns, self._split(-2 * covariance[:, self._span, span]), location) + shared + own
        if self.precision is None:
            return result
        mixed, shared = self._scale_covariances(covariance)
        eta, later = self.eta[:, first], self.eta[:, second]
        return self._scaled(result, 2) - later * mixed[:, first] - eta * mixed[:, second] + eta * later * shared

    def curvature_traces(self, covariance: Array) -> Array:
        """Return tr(V H_rs), for a predictor with scale columns."""
        mixed, shared = self._scale_covariances(covariance)
        return self.eta * shared - 2 * mixed

    def along(self, directions: Array) -> tuple[Array, Array | None]:
        """Return the first and second derivatives of eta along `directions`, of shape (batch, directions, parameters).

        Both have shape (batch, directions, thresholds, rows). The second is None where it is zero.
        """
        predictor = self.predictor
        first = predictor.linear(directions, self.window)
        if self.precision is None:
            return first, None
        log_scale, eta = predictor.scale.expand(directions[..., None, predictor.scale_span]), self.eta[:, None]
        first = first * self.precision[:, None] - eta * log_scale
        return first, -log_scale * (2 * first + eta * log_scale)

    def _scale_covariances(self, covariance: Array) -> tuple[Array, Array]:
        """Return z_L' V_L,tau w for the linear part z_L of z, and w' V_tau,tau w."""
        predictor = self.predictor
        span, scale = predictor.scale_span, predictor.scale
        mixed = quadratic(predictor.per_threshold, self._split(covariance[:, self._span, span]), scale)
        mixed = mixed - quadratic(predictor.location, covariance[:, None, predictor.location_span, span], scale)
        return self._scaled(mixed), quadratic(scale, covariance[:, None, span, span], scale)

    def _split(self, block: Array) -> Array:
        """View the window's rows of a matrix as (batch, thresholds, 1 + nominal columns, columns)."""
        return block.reshape(len(block), self.eta.shape[1], self.predictor.per_threshold.width, block.shape[-1])

    def _band(self, matrix: Array, lag: int) -> Array:
        """View the blocks of a matrix that join a_s and a_s+lag in the window, as (batch, s, a_s, a_s+lag)."""
        count, width = self.eta.shape[1], self.predictor.per_threshold.width
        blocks = matrix[:, self._span, self._span].reshape(len(matrix), count, width, count, width)
        return np.einsum("bsisj->bsij", blocks[:, : count - lag, :, lag:])
