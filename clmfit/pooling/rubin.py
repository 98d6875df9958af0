"""Rubin's rules: m estimates from imputed data become one, whose variance allows for the imputing.

    V = W + (1 + 1/m) B        r = (1 + 1/m) B / W

W is the mean of the m variances, and B the variance of the m estimates. The first axis runs over the imputations.
"""

from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array

_ROUNDING = 1e-12  # an r below this means that the imputations agree


class Pooled(NamedTuple):
    estimate: Array
    variance: Array
    df: Array  # of Student's t; infinite if the imputations agree and the complete data have no such limit
    missing_information: Array


def pool(estimates: Array, variances: Array, complete_df: Array | float | None = None) -> Pooled:
    """Pool each entry by itself. `complete_df` is what one complete data set would have, if that is finite."""
    count, within = len(estimates), variances.mean(axis=0)
    between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
    total = within + between
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(between <= _ROUNDING * total, 0.0, between / total)
        df = _limited((count - 1) / share**2, share, complete_df)
    kept = (1 - share) * _efficiency(df) / _efficiency(np.inf if complete_df is None else complete_df)
    return Pooled(estimates.mean(axis=0), total, df, np.where(share == 0, 0.0, 1 - kept))


def total_covariance(estimates: Array, covariances: Array) -> Array:
    """Return V for estimates of shape (m, size), with covariances of shape (m, size, size)."""
    return covariances.mean(axis=0) + _between(estimates)


def joint_test(distances: Array, covariances: Array, complete_df: float | None = None) -> tuple[float, float]:
    """Return the ratio D1 for the hypothesis that the k `distances` are zero, and its denominator degrees of freedom.

    D1 is due to Li, Raghunathan and Rubin (1991). With k = 1 it is the square of the pooled t, and gets the same
    degrees of freedom, so that a term and its only coefficient have one p-value.
    """
    count, size = distances.shape
    mean, precision = distances.mean(axis=0), np.linalg.inv(covariances.mean(axis=0))
    increase = float(np.trace(_between(distances) @ precision)) / size
    spare = size * (count - 1)
    if increase <= _ROUNDING:
        df = np.inf
    elif size > 1 and spare > 4:
        df = 4 + (spare - 4) * (1 + (1 - 2 / spare) / increase) ** 2
    else:
        df = spare * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
    ratio = float(mean @ precision @ mean) / (size * (1 + increase))
    return ratio, float(_limited(np.array(df), np.array(increase / (1 + increase)), complete_df))


def _between(estimates: Array) -> Array:
    """(1 + 1/m) B."""
    count, deviations = len(estimates), estimates - estimates.mean(axis=0)
    return (1 + 1 / count) * (deviations.T @ deviations) / (count - 1)


def _limited(df: Array, share: Array, complete_df: Array | float | None) -> Array:
    """Keep the degrees of freedom below those of the complete data, as Barnard and Rubin (1999) do."""
    if complete_df is None:
        return df
    observed = (1 - share) * complete_df * _efficiency(complete_df)
    with np.errstate(divide="ignore"):
        return 1 / (1 / df + 1 / observed)


def _efficiency(df: Array | float) -> Array:
    """The information in a t distribution, as a share of that in the normal: (df + 1) / (df + 3)."""
    return 1 - 2 / (np.asarray(df) + 3)
