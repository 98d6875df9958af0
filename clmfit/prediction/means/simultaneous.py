"""P-values and critical values that allow for comparing every pair of some means."""

from collections.abc import Callable
from functools import cache
from math import comb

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


def holm(p_values: Array) -> Array:
    """Holm's step-down procedure."""
    order = np.argsort(p_values, kind="stable")
    ordered = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(ordered, 1)[np.argsort(order)]


def adjust_pairs(
    differences: Uncertain, p_values: Array, n_means: int, method: PairAdjustment, confidence: float
) -> tuple[Array, Array | float]:
    """Return the adjusted p-values and the critical values of simultaneous intervals. Holm's are Bonferroni's.

    Pairs that are absent or have no test still count, as they do in emmeans.
    """
    size = comb(n_means, 2)
    if method == PairAdjustment.none or size == 1:
        return p_values, differences.critical(confidence)
    bonferroni = differences.critical(1 - (1 - confidence) / size)
    if method == PairAdjustment.bonferroni:
        return np.minimum(p_values * size, 1), bonferroni
    untested = np.isnan(p_values)
    if method == PairAdjustment.holm:
        family = np.pad(np.where(untested, 1, p_values), (0, size - len(p_values)), constant_values=1)
        return np.where(untested, np.nan, holm(family)[: len(p_values)]), bonferroni
    df = np.broadcast_to(np.inf if differences.df is None else differences.df, p_values.shape)
    ratios = np.abs(differences.value) / np.where(untested, np.inf, differences.std_error)
    adjusted = np.clip(tukey_tail(ratios, n_means, df), p_values, np.minimum(p_values * size, 1))
    return adjusted, _tukey_critical(n_means, df, confidence, float(np.max(bonferroni)))


def tukey_tail(ratios: Array, n_means: int, df: Array) -> Array:
    """Return the chance that the largest t ratio among all pairs exceeds each of `ratios`.

    SciPy's studentized range takes milliseconds for each value, and has no digits left in the far tail.
    """
    parts = portions(len(ratios), _PAIRS_AT_A_TIME)
    return np.concatenate([_studentized_tail(ratios[part, None], n_means, df[part, None]) for part in parts])


def _studentized_tail(ratios: Array, n_means: int, df: Array) -> Array:
    """Average the tail of the range over u = log s, where df s^2 is chi-squared, by the trapezoid rule."""
    ranges = np.sqrt(2) * ratios
    if (df >= _AS_GOOD_AS_INFINITE).all():
        return _range_tail(n_means)(ranges[:, 0])
    df = np.minimum(df, _AS_GOOD_AS_INFINITE)
    reach = np.sqrt(_NEGLIGIBLE / df)
    # A large ratio comes mostly from a small s.
    low, high = -np.log1p(ratios**2 / df) / 2 - reach - _NEGLIGIBLE / df, np.log1p(2 * reach)
    u = low + (high - low) * np.linspace(0, 1, _SCALE_NODES)
    density = np.exp(df * (u - np.expm1(2 * u) / 2))
    return (density * _range_tail(n_means)(ranges * np.exp(u))).sum(axis=1) / density.sum(axis=1)


@cache
def _range_tail(n_means: int) -> Callable[[Array], Array]:
    """The range of k normal values exceeds w if the largest is z and not all the others are above z - w."""
    from scipy.interpolate import CubicSpline
    from scipy.special import ndtr

    ranges = np.linspace(0, _WIDEST_RANGE, _RANGES_TABULATED)[:, None]
    z = ranges / 2 + _AROUND_THE_PEAK
    largest = n_means * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * ndtr(z) ** (n_means - 1)
    with np.errstate(divide="ignore"):
        some_below = -np.expm1((n_means - 1) * np.log1p(-ndtr(z - ranges) / ndtr(z)))
    logarithm = CubicSpline(ranges[:, 0], np.log(np.trapezoid(largest * some_below, z, axis=1)))
    return lambda at: np.where(at < _WIDEST_RANGE, np.exp(logarithm(np.minimum(at, _WIDEST_RANGE))), 0)


def _tukey_critical(n_means: int, df: Array, confidence: float, above: float) -> Array:
    distinct, position = np.unique(df, return_inverse=True)
    low, high = np.zeros(len(distinct)), np.full(len(distinct), above)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = tukey_tail(middle, n_means, distinct) <= 1 - confidence
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high[position]
