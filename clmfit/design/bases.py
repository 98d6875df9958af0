"""The columns that a function of a number stands for, with their derivatives."""

from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.expressions.values import derivative
from clmfit.formula.spec import Transform
from clmfit.quoting import quote

_LOGARITHMS = {"log": 1.0, "log2": log(2), "log10": log(10)}
_CUBIC = 3
_TIED, _SMALL_SAMPLE = 0.05, 100


@dataclass(frozen=True)
class Basis:
    transform: Transform
    knots: tuple[float, ...] = ()  # of a spline, in the units of its argument, with both ends

    @property
    def names(self) -> list[str]:
        label = self.transform.label
        return [f"{label}[{n + 1}]" for n in range(int(self.transform.degree))] if self.transform.is_curve else [label]

    def columns(self, x: Array, slope: bool = False) -> Array:
        """Return the values or their derivatives, with shape (columns, rows). They are NaN outside the domain."""
        if (inner := self.transform.inner) is None:
            return self._outer_columns(x, slope)
        columns = self._outer_columns(self.transform.argument(x), slope)
        return columns * derivative(inner, lambda name: x, self.transform.column) if slope else columns

    def _outer_columns(self, x: Array, slope: bool) -> Array:
        function, degree = self.transform.function, self.transform.degree
        if function == "spline":
            return self._spline_columns(x, slope)
        with np.errstate(all="ignore"):
            x = (x if self.transform.inner else np.where(self.transform.undefined_at(x), np.nan, x))[None]
            if function in _LOGARITHMS:
                return (1 / x if slope else np.log(x)) / _LOGARITHMS[function]
            powers = np.arange(1, degree + 1) if function == "poly" else [0.5 if function == "sqrt" else degree]
            return np.vstack([power * x ** (power - 1) if slope else x**power for power in powers])

    def bends(self) -> Array:
        """Return rows R such that a curve with the coefficients b is a straight line exactly if R b = 0."""
        if self.transform.function == "poly":
            return np.eye(len(self.names))[1:]
        at = np.array(self.knots)
        line = np.linalg.solve(self._spline_columns(at[1:], False).T, (at[1:] - at[0]) / (at[-1] - at[0]))
        return np.linalg.svd(line[None])[2][1:]

    def _spline_columns(self, x: Array, slope: bool) -> Array:
        """Beyond its ends a natural spline goes on as a straight line."""
        span = self.knots[-1] - self.knots[0]
        share = (x - self.knots[0]) / span
        inside = np.clip(share, 0, 1)
        if slope:
            return self._spline(inside, 1).T / span
        values, beyond = self._spline(inside).T, np.flatnonzero(share != inside)
        values[:, beyond] += self._spline(inside[beyond], 1).T * (share - inside)[beyond]
        return values

    @cached_property
    def _spline(self) -> Any:
        """The cubic B-splines on [0, 1] but the first, combined so that they have no curvature at either end."""
        from scipy.interpolate import BSpline

        shares = (np.array(self.knots) - self.knots[0]) / (self.knots[-1] - self.knots[0])
        knots = np.pad(shares, _CUBIC, mode="edge")
        others = np.eye(len(knots) - _CUBIC - 1)[:, 1:]
        curvature = BSpline(knots, others, _CUBIC)([0, 1], 2)
        return BSpline(knots, others @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:], _CUBIC)


def make_basis(transform: Transform, x: Array, frequencies: Array | None) -> Basis:
    if not transform.is_curve:
        return Basis(transform)
    x = transform.argument(x)
    distinct, size = np.unique(x), int(transform.degree)
    if len(distinct) <= size:
        raise InputError(
            f"{quote(transform.label)} needs at least {size + 1} distinct values, and {quote(transform.column)} has "
            f"{len(distinct)}. Give a smaller size, or use the column as it is."
        )
    if transform.function == "poly":
        return Basis(transform)
    low, high = transform.outer_knots or distinct[[0, -1]]
    inside, shares = (x >= low) & (x <= high), np.linspace(0, 1, size + 1)[1:-1]
    if transform.restricted:
        knots = _restricted_knots(x, frequencies, size + 1)
    elif transform.inner_knots or not inside.any():
        knots = np.array([low, *transform.inner_knots, high])
    else:
        knots = np.array(
            [low, *_quantiles(x[inside], None if frequencies is None else frequencies[inside], shares), high]
        )
        if not (np.diff(knots) > 0).all():  # one value fills several quantiles
            knots[1:-1] = np.quantile(np.unique([low, *x[inside], high]), shares)
    if len(knots) <= size or not (np.diff(knots) > 0).all():
        raise InputError(
            f"The knots of {quote(transform.label, 80)} must lie within its values, which run from {distinct[0]:g} to "
            f"{distinct[-1]:g}. Give others."
        )
    return Basis(transform, tuple(knots.tolist()))


def _restricted_knots(x: Array, frequencies: Array | None, count: int) -> Array:
    """Harrell's rule (Regression Modeling Strategies, 2.4.6): evenly spaced quantiles that keep clear of the ends.

    An end value that 5% of the rows share, when no inner one does, gives its neighbour a knot and is set aside.
    """
    whole = frequencies is not None and not (frequencies % 1).any()
    values, position = np.unique(x, return_inverse=True)
    counts = np.bincount(position, frequencies if whole else None).astype(float)
    if len(values) <= count + 2:
        return values[1:-1] if len(values) == count + 2 else np.quantile(values, np.linspace(0, 1, count))
    tied = counts >= _TIED * counts.sum()
    low, high = (int(tied[end] and not tied[1:-1].any()) for end in (0, -1))
    kept, number = slice(2 * low, len(values) - 2 * high), count - low - high
    outer = 0.1 if count == 3 else 0.05 if count < 7 else 0.025
    inner = _quantiles(values[kept], counts[kept], np.linspace(outer if number > 2 else 0.5, 1 - outer, number))
    if (total := counts[kept].sum()) < _SMALL_SAMPLE and number > 1:  # the fifth value from each end
        ends = values[kept][np.searchsorted(np.cumsum(counts[kept]), [min(5, total), total - 4])]
        inner[[0, -1]] = np.where([low, high], inner[[0, -1]], ends)
    knots = np.sort([*values[1 : 1 + low], *inner, *values[-2 : -2 + high]])
    return knots if (np.diff(knots) > 0).all() else np.quantile(values, np.linspace(outer, 1 - outer, count))


def _quantiles(x: Array, frequencies: Array | None, shares: Array) -> Array:
    """A table of counts gets the quantiles of its observations, written out one to a row."""
    if frequencies is None or (frequencies % 1).any():
        return np.quantile(x, shares)
    order = np.argsort(x)
    running = np.cumsum(frequencies[order])
    ranks = (running[-1] - 1) * shares
    below, above = (x[order[np.searchsorted(running[:-1], side(ranks), "right")]] for side in (np.floor, np.ceil))
    return below + (above - below) * (ranks % 1)
