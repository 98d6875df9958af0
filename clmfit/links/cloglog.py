"""G = 1 - exp(-exp(eta)). With the hazard H = exp(a) and its rise D = exp(b) - H, pi = exp(-H) (1 - exp(-D))."""

import numpy as np

from clmfit.arrays import Array
from clmfit.links import link_named
from clmfit.links.base import CELL_EXP_LIMIT, EXP_LIMIT, CellTerms, Link


class ComplementaryLogLog(Link):
    name = "cloglog"
    mean = -np.euler_gamma
    variance = np.pi**2 / 6
    support = (-42.0, 3.9)
    averaging_step = 0.3
    ratio = (
        "1 / hazard ratio",
        "With cloglog, exp(estimate) is the inverse of the hazard ratio for stopping at a category on the way up.",
    )

    @property
    def mirror(self) -> Link:
        return link_named("loglog")

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.minimum(eta, EXP_LIMIT))
        survival = np.exp(-hazard)
        return -np.expm1(-hazard), survival, hazard * survival

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.clip(eta, -EXP_LIMIT, EXP_LIMIT))
        return np.where(eta < -EXP_LIMIT, eta, np.log(-np.expm1(-hazard))), -hazard, eta - hazard

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return 1 - np.exp(np.minimum(eta, EXP_LIMIT))

    def quantile(self, probability: Array) -> Array:
        return np.log(-np.log1p(-probability))

    def bend(self, density: Array, slope: Array) -> Array:
        return slope - 1

    def density(self, eta: Array) -> tuple[Array, Array]:
        hazard = np.exp(np.minimum(eta, CELL_EXP_LIMIT))
        return hazard * np.exp(-hazard), 1 - hazard

    @staticmethod
    def _parts(lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array, Array]:
        """Return H, D, 1 - exp(-D) and 1 / (exp(D) - 1). A cell far below is moved up, which changes no ratio."""
        hazard = np.exp(np.minimum(np.maximum(lower, -CELL_EXP_LIMIT - width), CELL_EXP_LIMIT))
        rise = np.exp(np.clip(upper, -CELL_EXP_LIMIT, CELL_EXP_LIMIT)) * -np.expm1(-width)
        fall = -rise
        share = -np.expm1(fall)
        return hazard, rise, share, np.exp(fall) / share

    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        hazard, rise, share, odds = self._parts(lower, upper, width)
        above, below, rise_odds = hazard / share, (hazard + rise) * odds, rise * odds
        logarithm = np.log(share) - hazard + np.minimum(upper + CELL_EXP_LIMIT, 0)
        return CellTerms(
            logarithm, above, below, rise_odds - hazard, above * (1 - rise_odds), below * (rise_odds - 1 + rise)
        )

    def cell_ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        hazard, rise, share, odds = self._parts(lower, upper, width)
        return hazard / share, (hazard + rise) * odds, rise * odds - hazard


LINK = ComplementaryLogLog()
