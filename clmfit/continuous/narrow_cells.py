"""The probability pi of a cell between latent values a and b = a + h, and its derivatives, however small h is.

A difference of two values of G keeps few digits when h is a millionth, so each link has its own form that takes h.

    below = g(b) / pi        above = g(a) / pi        shift = below - above

`shift` is the derivative of log pi as both ends move together. Minus the Hessian of log pi is the quadratic form

    above below (db - da)^2 + lower_bend da^2 + upper_bend db^2
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.model.links import LINKS, Link

_EXP_LIMIT = 300.0  # the product of two such exponentials is finite
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_SERIES_LIMIT = 0.1  # up to this h (1 + |midpoint|), four terms give a normal probability to rounding error


class CellTerms(NamedTuple):
    log_probability: Array
    above: Array
    below: Array
    shift: Array
    lower_bend: Array
    upper_bend: Array


class Row(NamedTuple):
    """Values at a run of thresholds, and in the cells between them."""

    density: Array  # g
    slope: Array  # g' / g
    below: Array
    shift: Array


class CellForms(ABC):
    support: tuple[float, float]  # outside it the density is below about 1e-18

    @abstractmethod
    def density(self, eta: Array) -> tuple[Array, Array]:
        """Return g and g' / g."""

    @abstractmethod
    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        """Evaluate separate cells."""

    @abstractmethod
    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        """Return just `above`, `below` and `shift`."""

    def row(self, eta: Array, gaps: Array) -> Row:
        """Evaluate the neighbouring cells along the last axis of `eta`."""
        return Row(*self.density(eta), *self.ratios(eta[..., :-1], eta[..., 1:], gaps)[1:])


class _Logistic(CellForms):
    """pi = G(b) (1 - G(a)) (1 - exp(-h))."""

    support = (-42.0, 42.0)
    _link = LINKS["logit"]

    def density(self, eta: Array) -> tuple[Array, Array]:
        cdf, survival, density = self._link.evaluate(eta)
        return density, survival - cdf

    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        lower_cdf, lower_survival, lower_density = self._link.evaluate(lower)
        upper_cdf, upper_survival, upper_density = self._link.evaluate(upper)
        closeness = 1 / np.expm1(width)
        logarithm = np.log(upper_cdf * lower_survival / (1 + closeness))
        if not logarithm.min() > -_EXP_LIMIT:
            logarithm = -np.logaddexp(0, -upper) - np.logaddexp(0, lower) - np.log1p(closeness)
        above, below = lower_cdf + closeness, upper_survival + closeness
        return CellTerms(logarithm, above, below, upper_survival - lower_cdf, lower_density, upper_density)

    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        return self.terms(lower, upper, width)[1:4]

    def row(self, eta: Array, gaps: Array) -> Row:
        cdf, survival, density = self._link.evaluate(eta)
        upper_survival = survival[..., 1:]
        return Row(density, survival - cdf, upper_survival + 1 / np.expm1(gaps), upper_survival - cdf[..., :-1])


class _Normal(CellForms):
    """pi = g(m) h (1 + He_2(m) h^2 / 24 + ...) about the midpoint m, with Hermite polynomials He."""

    support = (-9.0, 9.0)

    def density(self, eta: Array) -> tuple[Array, Array]:
        return np.exp(-0.5 * eta * eta - _LOG_ROOT_TWO_PI), -eta

    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        above, below, shift = self.ratios(lower, upper, width)
        nearer = np.minimum(lower * lower, upper * upper)
        logarithm = -0.5 * nearer - _LOG_ROOT_TWO_PI - np.log(np.maximum(above, below))
        if len(central := np.flatnonzero((lower < -1) & (upper > 1))):  # there both ratios can underflow
            from scipy.special import ndtr

            logarithm[central] = np.log1p(-ndtr(lower[central]) - ndtr(-upper[central]))
        return CellTerms(logarithm, above, below, shift, -above * (lower + shift), below * (shift + upper))

    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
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


class _Minimum(CellForms):
    """cloglog. With the hazard H = exp(a) and its rise D = exp(b) - exp(a), pi = exp(-H) (1 - exp(-D))."""

    support = (-42.0, 3.9)

    def density(self, eta: Array) -> tuple[Array, Array]:
        hazard = np.exp(np.minimum(eta, _EXP_LIMIT))
        return hazard * np.exp(-hazard), 1 - hazard

    @staticmethod
    def _parts(lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array, Array]:
        """Return H, D, 1 - exp(-D) and 1 / (exp(D) - 1). A cell far below is moved up, which changes no ratio."""
        hazard = np.exp(np.minimum(np.maximum(lower, -_EXP_LIMIT - width), _EXP_LIMIT))
        rise = np.exp(np.clip(upper, -_EXP_LIMIT, _EXP_LIMIT)) * -np.expm1(-width)
        fall = -rise
        share = -np.expm1(fall)
        return hazard, rise, share, np.exp(fall) / share

    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        hazard, rise, share, odds = self._parts(lower, upper, width)
        above, below, pull = hazard / share, (hazard + rise) * odds, rise * odds
        logarithm = np.log(share) - hazard + np.minimum(upper + _EXP_LIMIT, 0)
        return CellTerms(logarithm, above, below, pull - hazard, above * (1 - pull), below * (pull - 1 + rise))

    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        hazard, rise, share, odds = self._parts(lower, upper, width)
        return hazard / share, (hazard + rise) * odds, rise * odds - hazard


class _Maximum(CellForms):
    """loglog, the mirror image of cloglog."""

    _mirror = _Minimum()
    support = (-_mirror.support[1], -_mirror.support[0])

    def density(self, eta: Array) -> tuple[Array, Array]:
        density, slope = self._mirror.density(-eta)
        return density, -slope

    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        logarithm, below, above, shift, upper_bend, lower_bend = self._mirror.terms(-upper, -lower, width)
        return CellTerms(logarithm, above, below, -shift, lower_bend, upper_bend)

    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        below, above, shift = self._mirror.ratios(-upper, -lower, width)
        return above, below, -shift


class _Cauchy(CellForms):
    """pi is the angle whose tangent is h / (1 + a b), as a share of a half turn."""

    support = (-np.inf, np.inf)

    def density(self, eta: Array) -> tuple[Array, Array]:
        inverse = 1 / (1 + eta * eta)
        return inverse * (1 / np.pi), -2 * eta * inverse

    def terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        above, below, shift = self.ratios(lower, upper, width)
        (density, lower_slope), upper_slope = self.density(lower), self.density(upper)[1]
        bends = above * (lower_slope - shift), below * (shift - upper_slope)
        return CellTerms(np.log(density / above), above, below, shift, *bends)

    def ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        angle, upper_square = np.arctan2(width, 1 + lower * upper), 1 + upper * upper
        above = 1 / ((1 + lower * lower) * angle)
        return above, 1 / (upper_square * angle), above * (lower + upper) * -width / upper_square


FORMS: dict[str, CellForms] = {
    "logit": _Logistic(),
    "probit": _Normal(),
    "cloglog": _Minimum(),
    "loglog": _Maximum(),
    "cauchit": _Cauchy(),
}


def bottom_terms(link: Link, upper: Array) -> CellTerms:
    """Evaluate cells that have no lower end."""
    log_cdf, _, log_density = link.logarithms(upper)
    below, slope, zero = np.exp(log_density - log_cdf), FORMS[link.name].density(upper)[1], np.zeros_like(upper)
    return CellTerms(log_cdf, zero, below, below, zero, below * (below - slope))


def top_terms(link: Link, lower: Array) -> CellTerms:
    """Evaluate cells that have no upper end."""
    _, log_survival, log_density = link.logarithms(lower)
    above, slope, zero = np.exp(log_density - log_survival), FORMS[link.name].density(lower)[1], np.zeros_like(lower)
    return CellTerms(log_survival, above, zero, -above, above * (above + slope), zero)
