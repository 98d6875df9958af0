"""G = exp(-exp(-eta)), the mirror image of cloglog."""

import numpy as np

from clmfit.arrays import Array
from clmfit.links import link_named
from clmfit.links.base import CellTerms, Link


class LogLog(Link):
    name = "loglog"
    mean = np.euler_gamma
    variance = np.pi**2 / 6
    support = (-3.9, 42.0)
    averaging_step = 0.3
    ratio = "Hazard ratio", "With loglog, this is the hazard ratio for stopping at a category on the way down."

    @property
    def mirror(self) -> Link:
        return link_named("cloglog")

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        survival, cdf, density = self.mirror.evaluate(-eta)
        return cdf, survival, density

    def logarithms(self, eta: Array) -> tuple[Array, Array, Array]:
        log_survival, log_cdf, log_density = self.mirror.logarithms(-eta)
        return log_cdf, log_survival, log_density

    def slope(self, eta: Array, cdf: Array, survival: Array) -> Array:
        return -self.mirror.slope(-eta, survival, cdf)

    def quantile(self, probability: Array) -> Array:
        return -np.log(-np.log(probability))

    def bend(self, density: Array, slope: Array) -> Array:
        return -slope - 1

    def density(self, eta: Array) -> tuple[Array, Array]:
        density, slope = self.mirror.density(-eta)
        return density, -slope

    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        logarithm, below, above, shift, upper_bend, lower_bend = self.mirror.cell_terms(-upper, -lower, width)
        return CellTerms(logarithm, above, below, -shift, lower_bend, upper_bend)

    def cell_ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        below, above, shift = self.mirror.cell_ratios(-upper, -lower, width)
        return above, below, -shift


LINK = LogLog()
