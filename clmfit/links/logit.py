"""The logistic distribution. A cell has pi = G(b) (1 - G(a)) (1 - exp(-h))."""

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import CELL_EXP_LIMIT, EXP_LIMIT, CellTerms, Link, Run


class Logit(Link):
    name = "logit"
    variance = np.pi**2 / 3
    support = (-42.0, 42.0)
    averaging_step = 0.7
    ratio = "Odds ratio", "An odds ratio above 1 raises the odds of a higher category."

    def evaluate(self, eta: Array) -> tuple[Array, Array, Array]:
        cdf = eta.clip(-EXP_LIMIT, EXP_LIMIT)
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

    def bend(self, density: Array, slope: Array) -> Array:
        return -2 * density

    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        lower_cdf, lower_survival, lower_density = self.evaluate(lower)
        upper_cdf, upper_survival, upper_density = self.evaluate(upper)
        closeness = 1 / np.expm1(width)
        logarithm = np.log(upper_cdf * lower_survival / (1 + closeness))
        if not logarithm.min() > -CELL_EXP_LIMIT:
            logarithm = -np.logaddexp(0, -upper) - np.logaddexp(0, lower) - np.log1p(closeness)
        above, below = lower_cdf + closeness, upper_survival + closeness
        return CellTerms(logarithm, above, below, upper_survival - lower_cdf, lower_density, upper_density)

    def run(self, eta: Array, gaps: Array) -> Run:
        cdf, survival, density = self.evaluate(eta)
        upper_survival = survival[..., 1:]
        return Run(density, survival - cdf, upper_survival + 1 / np.expm1(gaps), upper_survival - cdf[..., :-1])


LINK = Logit()
