"""P-values and critical values that allow for comparing every pair of some means, or each with one."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.vocabulary import PairAdjustment

_WIDEST_RANGE = 50.0  # of normal values; the chance of a wider one is below 1e-260
_RANGES_TABULATED = 1001
_AROUND_THE_PEAK = np.linspace(-9, 9, 241)
_SCALE_NODES = 400
_NEGLIGIBLE = 40.0  # minus the logarithm of a density that is left out of an integral
_AS_GOOD_AS_INFINITE = 1e9  # degrees of freedom
_PAIRS_AT_A_TIME = 2_000
_HALVINGS = 40
_RATIOS_TABULATED, _FACTOR_NODES, _FACTOR_STEPS = 121, 500, 200
_HIGHEST_LOADING = 0.995


# From some values to the chance that the largest of a family's standard normal ratios exceeds each in size.
Tail = Callable[[Array], Array]


class Family(NamedTuple):
    """Pairs that are absent or have no test still count, as they do in emmeans."""

    n_means: int
    n_pairs: int
    covariance: Callable[[], Array]  # of the differences that are present


def holm(p_values: Array) -> Array:
    """Holm's step-down procedure."""
    order = np.argsort(p_values, kind="stable")
    ordered = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(ordered, 1)[np.argsort(order)]


def adjust_pairs(
    differences: Uncertain, p_values: Array, family: Family, method: PairAdjustment, confidence: float
) -> tuple[Array, Array | float]:
    """Return the adjusted p-values and the critical values of simultaneous intervals. Holm's are Bonferroni's."""
    size = family.n_pairs
    if method == PairAdjustment.none or size == 1:
        return p_values, differences.critical(confidence)
    bonferroni = differences.critical(1 - (1 - confidence) / size)
    if method == PairAdjustment.bonferroni:
        return np.minimum(p_values * size, 1), bonferroni
    untested = np.isnan(p_values)
    if method == PairAdjustment.holm:
        padded = np.pad(np.where(untested, 1, p_values), (0, size - len(p_values)), constant_values=1)
        return np.where(untested, np.nan, holm(padded)[: len(p_values)]), bonferroni
    df = np.broadcast_to(np.inf if differences.df is None else differences.df, p_values.shape)
    ratios = np.abs(differences.value) / np.where(untested, np.inf, differences.std_error)
    tail = tukey_tail(family.n_means) if method == PairAdjustment.tukey else dunnett_tail(family.covariance(), size)
    adjusted = np.clip(studentized(tail, ratios, df), p_values, np.minimum(p_values * size, 1))
    return adjusted, _critical(tail, df, confidence, float(np.max(bonferroni)))


def studentized(tail: Tail, ratios: Array, df: Array) -> Array:
    """Return the chance that the largest t ratio exceeds each of `ratios`."""
    parts = portions(len(ratios), _PAIRS_AT_A_TIME)
    return np.concatenate([_studentized_tail(ratios[part, None], tail, df[part, None]) for part in parts])


def _studentized_tail(ratios: Array, tail: Tail, df: Array) -> Array:
    """Average the tail over u = log s, where df s^2 is chi-squared, by the trapezoid rule."""
    if (df >= _AS_GOOD_AS_INFINITE).all():
        return tail(ratios[:, 0])
    df = np.minimum(df, _AS_GOOD_AS_INFINITE)
    reach = np.sqrt(_NEGLIGIBLE / df)
    # A large ratio comes mostly from a small s.
    low, high = -np.log1p(ratios**2 / df) / 2 - reach - _NEGLIGIBLE / df, np.log1p(2 * reach)
    u = low + (high - low) * np.linspace(0, 1, _SCALE_NODES)
    density = np.exp(df * (u - np.expm1(2 * u) / 2))
    return (density * tail(ratios * np.exp(u))).sum(axis=1) / density.sum(axis=1)


@cache
def tukey_tail(n_means: int) -> Tail:
    """The range of k normal values exceeds w if the largest is z and not all the others are above z - w.

    SciPy's studentized range takes milliseconds for each value, and has no digits left in the far tail.
    """
    from scipy.special import ndtr

    ranges = np.linspace(0, _WIDEST_RANGE, _RANGES_TABULATED)[:, None]
    z = ranges / 2 + _AROUND_THE_PEAK
    largest = n_means * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * ndtr(z) ** (n_means - 1)
    with np.errstate(divide="ignore"):
        some_below = -np.expm1((n_means - 1) * np.log1p(-ndtr(z - ranges) / ndtr(z)))
    return _interpolated(ranges[:, 0] / np.sqrt(2), np.trapezoid(largest * some_below, z, axis=1))


def dunnett_tail(covariance: Array, size: int) -> Tail:
    """Given one common factor z the ratios are independent: exactly if the means are, or else nearly (Hsu 1992)."""
    from scipy.special import ndtr

    loadings = np.pad(_common_factor(covariance), (0, size - len(covariance)))
    ratios = np.linspace(0, 6, _RATIOS_TABULATED)[:, None] ** 2
    z, inside = (ratios + 8) * np.linspace(0, 1, _FACTOR_NODES), np.zeros(1)
    for loading, count in zip(*np.unique(loadings.round(4), return_counts=True), strict=True):
        outside = sum(ndtr((side * loading * z - ratios) / np.sqrt(1 - loading**2)) for side in (-1, 1))
        with np.errstate(divide="ignore"):
            inside = inside + count * np.log1p(-np.minimum(outside, 1))
    return _interpolated(ratios[:, 0], np.trapezoid(-np.expm1(inside) * np.exp(-z * z / 2), z) / np.sqrt(np.pi / 2))


def _common_factor(covariance: Array) -> Array:
    """Return the sizes of the loadings whose products are nearest to the correlations."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    others = np.clip(covariance / deviations / deviations[:, None], -1, 1) * (1 - np.eye(len(covariance)))
    loadings = np.copysign(np.sqrt(np.abs(others).max(axis=1)), others[0] + (np.arange(len(others)) == 0))
    for _ in range(_FACTOR_STEPS):
        best = others @ loadings / np.maximum(loadings @ loadings - loadings**2, 1e-12)
        loadings = np.clip((loadings + best) / 2, -_HIGHEST_LOADING, _HIGHEST_LOADING)
    return np.abs(loadings)


def _interpolated(ratios: Array, tails: Array) -> Tail:
    from scipy.interpolate import CubicSpline

    logarithm = CubicSpline(ratios, np.log(tails))
    return lambda at: np.where(at < ratios[-1], np.exp(logarithm(np.minimum(at, ratios[-1]))), 0)


def _critical(tail: Tail, df: Array, confidence: float, above: float) -> Array:
    distinct, position = np.unique(df, return_inverse=True)
    low, high = np.zeros(len(distinct)), np.full(len(distinct), above)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = studentized(tail, middle, distinct) <= 1 - confidence
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high[position]
