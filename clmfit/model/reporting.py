"""The map from the parameters of the solver's centred, scaled columns to those that are reported.

It is linear, but for a last step that moves the origin of the scale columns.
"""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array


@dataclass(frozen=True)
class Reporting:
    """Both sides are laid out as `Predictor` lays out parameters."""

    single: Array  # the map for a model with one threshold; it is the same at every threshold
    width: int  # parameters per threshold
    origin: Array | None = None  # c, if the fit counts its scale columns from there and they are reported from zero

    def as_given(self, values: Array) -> Array:
        """Restate reported parameters (..., parameters) for scale columns from zero: all but tau grow by exp(c'tau)."""
        if self.origin is None:
            return values
        return np.concatenate(
            [self._stretch(values) * values[..., : -len(self.origin)], values[..., -len(self.origin) :]], -1
        )

    def jacobian(self, values: Array) -> Array:
        """Return the derivative of `as_given`, with shape (..., parameters, parameters)."""
        size = values.shape[-1]
        jacobian = np.tile(np.eye(size), (*values.shape[:-1], 1, 1))
        if self.origin is not None:
            linear = size - len(self.origin)
            jacobian[..., :linear, linear:] = np.where(np.isfinite(values), values, 0)[..., :linear, None] * self.origin
            jacobian[..., :linear, :] *= self._stretch(values)[..., None]
        return jacobian

    def rows_as_given(self, values: Array, rows: Array) -> Array:
        """Carry the derivatives `rows` of reported `values` through `as_given`."""
        return rows if self.origin is None else self.jacobian(values) @ rows

    def _stretch(self, values: Array) -> Array:
        assert self.origin is not None
        tau = values[..., -len(self.origin) :]
        with np.errstate(over="ignore"):
            return np.exp(np.where(np.isfinite(tau), tau, 0) @ self.origin)[..., None]

    def matrix(self, n_thresholds: int) -> Array:
        width, start = self.width, n_thresholds * self.width
        matrix = np.zeros((start + len(self.single) - width,) * 2)
        matrix[:start, :start] = np.kron(np.eye(n_thresholds), self.single[:width, :width])
        matrix[:start, start:] = np.tile(self.single[:width, width:], (n_thresholds, 1))
        matrix[start:, start:] = self.single[width:, width:]
        return matrix

    def for_scale(self, kept: Array) -> Array:
        """Map a fit to the categories `kept` to the parameters of the whole scale.

        The two thresholds of a merged category get the same row. Those beyond the kept categories get zeros.
        """
        fitted = self.matrix(int(kept.sum()) - 1)
        if kept.all():
            return fitted
        source, beyond = fitted_thresholds(kept)
        rows = np.repeat(beyond == 0, self.width)
        shared = len(self.single) - self.width
        matrix = np.zeros((len(rows) + shared, len(fitted)))
        matrix[np.flatnonzero(rows)] = fitted[(source[beyond == 0, None] * self.width + np.arange(self.width)).ravel()]
        matrix[len(rows) :] = fitted[len(fitted) - shared :]
        return matrix


def fitted_thresholds(kept: Array) -> tuple[Array, Array]:
    """For each threshold of the scale: the nearest fitted one, and -1 or +1 if it lies below or above all of them."""
    source = np.cumsum(kept)[:-1] - 1
    nearest = np.clip(source, 0, max(int(kept.sum()) - 2, 0))
    return nearest, np.where(source < 0, -1, source > kept.sum() - 2)
