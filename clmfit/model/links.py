"""The latent distributions G. Each gives both tails to full relative accuracy."""

from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np

from clmfit.arrays import Array

_EXP_LIMIT = 700.0  # exp overflows just above 709
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Link(ABC):
    """A latent distribution with distribution function G, survival function 1 - G and density g."""

    name: str
    symmetric = True  # whether reversing the categories only changes signs
    log_concave = True  # whether the likelihood is concave when there are no scale terms

    @abstractmethod
    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        """Return G, 1 - G and g."""

    @abstractmethod
    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        """Return the logarithms of G, 1 - G and g, also where these underflow."""

    @abstractmethod
    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        """Return g' / g."""

    @abstractmethod
    def quantile(self, probability: Array) -> Array:
        """Return the inverse of G."""


class Logit(Link):
    name = "logit"

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        cdf = np.clip(eta, -_EXP_LIMIT, _EXP_LIMIT)
        np.exp(cdf, out=cdf)
        survival = cdf + 1
        np.divide(1.0, survival, out=survival)
        cdf *= survival
        return cdf, survival, cdf * survival

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        log_cdf, log_survival = -np.logaddexp(0, -eta), -np.logaddexp(0, eta)
        return log_cdf, log_survival, log_cdf + log_survival

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return survival - cdf

    def quantile(self, probability: Array) -> Array:
        return np.log(probability) - np.log1p(-probability)


class Probit(Link):
    name = "probit"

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


class ComplementaryLogLog(Link):
    """G = 1 - exp(-exp(eta))."""

    name = "cloglog"
    symmetric = False

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.minimum(eta, _EXP_LIMIT))
        survival = np.exp(-hazard)
        return -np.expm1(-hazard), survival, hazard * survival

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.clip(eta, -_EXP_LIMIT, _EXP_LIMIT))
        return np.where(eta < -_EXP_LIMIT, eta, np.log(-np.expm1(-hazard))), -hazard, eta - hazard

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return 1 - np.exp(np.minimum(eta, _EXP_LIMIT))

    def quantile(self, probability: Array) -> Array:
        return np.log(-np.log1p(-probability))


class LogLog(ComplementaryLogLog):
    """G = exp(-exp(-eta)), the mirror image of cloglog."""

    name = "loglog"

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        survival, cdf, density = super().evaluate(-eta)
        return cdf, survival, density

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        log_survival, log_cdf, log_density = super().logarithms(-eta)
        return log_cdf, log_survival, log_density

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return -super().slope(-eta, survival, cdf)

    def quantile(self, probability: Array) -> Array:
        return -np.log(-np.log(probability))


class Cauchit(Link):
    name = "cauchit"
    log_concave = False

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        return np.arctan2(1, -eta) / np.pi, np.arctan2(1, eta) / np.pi, 1 / (np.pi * (1 + eta * eta))

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        cdf, survival, density = self.evaluate(eta)
        return np.log(cdf), np.log(survival), np.log(density)

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return -2 * eta / (1 + eta * eta)

    def quantile(self, probability: Array) -> Array:
        return np.tan(np.pi * (probability - 0.5))


LINKS: dict[str, Link] = {link.name: link for link in (Logit(), Probit(), ComplementaryLogLog(), LogLog(), Cauchit())}
