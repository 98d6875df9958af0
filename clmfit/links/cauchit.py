"""The Cauchy distribution. A cell has the angle whose tangent is h / (1 + a b), as a share of a half turn."""

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import CellTerms, Link


class Cauchit(Link):
    name = "cauchit"
    variance = None
    support = (-np.inf, np.inf)
    log_concave = False
    averaging_step = 0.25

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        return np.arctan2(1, -eta) / np.pi, np.arctan2(1, eta) / np.pi, 1 / (np.pi * (1 + eta * eta))

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        cdf, survival, density = self.evaluate(eta)
        return np.log(cdf), np.log(survival), np.log(density)

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return -2 * eta / (1 + eta * eta)

    def quantile(self, probability: Array) -> Array:
        return np.tan(np.pi * (probability - 0.5))

    def bend(self, density: Array, slope: Array) -> Array:
        return slope * slope - 2 * np.pi * density

    def density(self, eta: Array) -> tuple[Array, Array]:
        inverse = 1 / (1 + eta * eta)
        return inverse * (1 / np.pi), -2 * eta * inverse

    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        above, below, shift = self.cell_ratios(lower, upper, width)
        (density, lower_slope), upper_slope = self.density(lower), self.density(upper)[1]
        bends = above * (lower_slope - shift), below * (shift - upper_slope)
        return CellTerms(np.log(density / above), above, below, shift, *bends)

    def cell_ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        angle, upper_square = np.arctan2(width, 1 + lower * upper), 1 + upper * upper
        above = 1 / ((1 + lower * lower) * angle)
        return above, 1 / (upper_square * angle), above * (lower + upper) * -width / upper_square


LINK = Cauchit()
