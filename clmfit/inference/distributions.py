"""Tails of the reference distributions. Importing SciPy for the usual ones would take longer than a small fit does."""

from math import erfc, exp, fsum, inf, lgamma, log, sqrt
from statistics import NormalDist

import numpy as np

from clmfit.arrays import Array


def critical_value(confidence: float, df: float | None = None) -> float:
    """Of the normal distribution, or with `df` of Student's t."""
    if df is None or df == inf:
        return -NormalDist().inv_cdf((1 - confidence) / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(df, (1 - confidence) / 2))


def critical_values(confidence: float, df: Array | float | None) -> Array | float:
    """With an array of degrees of freedom, NaN among them stands for the normal distribution."""
    if not isinstance(df, np.ndarray):
        return critical_value(confidence, df)
    from scipy.special import stdtrit

    return -stdtrit(np.where(np.isnan(df), inf, df), (1 - confidence) / 2)


def normal_p_value(z: float, df: float | None = None) -> float:
    """Two-sided. With `df` it is that of Student's t."""
    return erfc(abs(z) / sqrt(2)) if df is None else f_p_value(z * z, 1, df)


def f_p_value(statistic: float, df: int, denominator_df: float) -> float:
    if denominator_df == inf:
        return chi_squared_p_value(statistic * df, df)
    from scipy.special import fdtrc

    return float(fdtrc(df, denominator_df, statistic))


def chi_squared_p_value(statistic: float, df: int) -> float:
    """With whole degrees of freedom the upper tail is a finite sum of Poisson-like terms."""
    half = statistic / 2
    if not 0 < half < inf:
        return float(half <= 0)
    powers = (df / 2 - step for step in range(1, df // 2 + 1))
    terms = [exp(power * log(half) - half - lgamma(power + 1)) for power in powers]
    return min(fsum(terms) + (erfc(sqrt(half)) if df % 2 else 0), 1.0)


def boundary_p_value(statistic: float, df: int) -> float:
    """For a variance that is tested at zero: an equal mixture of chi-squared laws with df and df - 1."""
    fewer = chi_squared_p_value(statistic, df - 1) if df > 1 else float(statistic == 0)
    return (chi_squared_p_value(statistic, df) + fewer) / 2
