"""The normal distribution. About its midpoint m, a cell has pi = g(m) h (1 + He_2(m) h^2 / 24 + ...)."""

from statistics import NormalDist

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import CellTerms, Link

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_SERIES_LIMIT = 0.1  # up to this h (1 + |m|), four Hermite polynomials He give pi to rounding error


class Probit(Link):
    name = "probit"
    variance = 1.0
    support = (-9.0, 9.0)
    averaging_step = None

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        from scipy.special import ndtr

        tail, upper = ndtr(-np.abs(eta)), eta > 0
        body = 1 - tail
        return np.where(upper, body, tail), np.where(upper, tail, body), np.exp(-0.5 * eta * eta - _LOG_ROOT_TWO_PI)

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        from scipy.special import log_ndtr

        return log_ndtr(eta), log_ndtr(-eta), -0.5 * eta * eta - _LOG_ROOT_TWO_PI

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return -eta

    def quantile(self, probability: Array) -> Array:
        return np.vectorize(NormalDist().inv_cdf, otypes=[float])(probability)

    def bend(self, density: Array, slope: Array) -> Array:
        return np.full_like(slope, -1.0)

    def density(self, eta: Array) -> tuple[Array, Array]:
        return np.exp(-0.5 * eta * eta - _LOG_ROOT_TWO_PI), -eta

    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        above, below, shift = self.cell_ratios(lower, upper, width)
        nearer = np.minimum(lower * lower, upper * upper)
        logarithm = -0.5 * nearer - _LOG_ROOT_TWO_PI - np.log(np.maximum(above, below))
        if len(central := np.flatnonzero((lower < -1) & (upper > 1))):  # there both ratios can underflow
            from scipy.special import ndtr

            logarithm[central] = np.log1p(-ndtr(lower[central]) - ndtr(-upper[central]))
        return CellTerms(logarithm, above, below, shift, -above * (lower + shift), below * (shift + upper))

    def cell_ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        middle, h2 = lower + width / 2, width * width
        m2 = middle * middle
        # The series as a polynomial in m^2, whose coefficients depend on the width alone.
        second, fourth, sixth = h2 / 24, h2 * h2 / 1920, h2 * h2 * h2 / 322560
        series = (sixth * m2 + (fourth - 15 * sixth)) * m2
        series += second - 6 * fourth + 45 * sixth
        series *= m2
        series += 1 - second + 3 * fourth - 15 * sixth
        half_change = np.expm1(middle * (width / -2))  # sqrt(g(b) / g(a)) - 1
        root = half_change + 1
        level = np.exp(h2 / -8) / width / series
        above, below = level / root, level * root
        shift = above * half_change * (root + 1)
        if (wide := ~(np.abs(middle) < _SERIES_LIMIT / width - 1)).any():
            above[wide], below[wide] = self._wide_ratios(lower[wide], upper[wide])
            shift[wide] = below[wide] - above[wide]
        return above, below, shift

    @staticmethod
    def _wide_ratios(lower: Array, upper: Array) -> tuple[Array, Array]:
        from scipy.special import log_ndtr

        outer, inner = log_ndtr(np.minimum(upper, -lower)), log_ndtr(np.minimum(lower, -upper))
        logarithm = outer + np.log(-np.expm1(inner - outer)) + _LOG_ROOT_TWO_PI
        return np.exp(-0.5 * lower * lower - logarithm), np.exp(-0.5 * upper * upper - logarithm)


LINK = Probit()
