"""Normal and chi-squared tails. Importing SciPy for these would take longer than a small fit does."""

from math import erfc, exp, fsum, inf, lgamma, log, sqrt
from statistics import NormalDist


def critical_value(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def normal_p_value(z: float) -> float:
    return erfc(abs(z) / sqrt(2))


def chi_squared_p_value(statistic: float, df: int) -> float:
    """With whole degrees of freedom the upper tail is a finite sum of Poisson-like terms."""
    half = statistic / 2
    if not 0 < half < inf:
        return float(half <= 0)
    powers = (df / 2 - step for step in range(1, df // 2 + 1))
    terms = [exp(power * log(half) - half - lgamma(power + 1)) for power in powers]
    return min(fsum(terms) + (erfc(sqrt(half)) if df % 2 else 0), 1.0)
