"""What a latent distribution must supply, with both tails to full relative accuracy.

A response with very many levels has cells between latent values a and b = a + h whose probability pi is tiny. A
difference of two values of G keeps few digits when h is a millionth, so each link has its own form that takes h.

    below = g(b) / pi        above = g(a) / pi        shift = below - above

`shift` is the derivative of log pi as both ends move together. Minus the Hessian of log pi is the quadratic form

    above below (db - da)^2 + lower_bend da^2 + upper_bend db^2
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array

EXP_LIMIT = 700.0  # exp overflows just above 709
CELL_EXP_LIMIT = 300.0  # the product of two such exponentials is finite


class CellTerms(NamedTuple):
    log_probability: Array
    above: Array
    below: Array
    shift: Array
    lower_bend: Array
    upper_bend: Array


class Run(NamedTuple):
    """Values at a run of thresholds, and in the cells between them."""

    density: Array  # g
    slope: Array  # g' / g
    below: Array
    shift: Array


class Link(ABC):
    """A latent distribution with distribution function G, survival function 1 - G and density g."""

    name: str
    mean = 0.0
    variance: float | None  # None if the tails are too heavy for one
    support: tuple[float, float]  # outside it the density is below about 1e-18
    log_concave = True  # whether the likelihood is concave when there are no scale terms
    # The step in eta at which the trapezoid rule averages G over a normal effect to about 11 digits. None if that
    # average is G itself, stretched.
    averaging_step: float | None
    ratio: tuple[str, str] | None = None  # what exp(effect) is called, and a sentence on how to read it

    @property
    def mirror(self) -> "Link":
        """The distribution of minus the latent error."""
        return self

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

    @abstractmethod
    def bend(self, density: Array, slope: Array) -> Array:
        """Return (log g)'' from g and g' / g."""

    @abstractmethod
    def cell_terms(self, lower: Array, upper: Array, width: Array) -> CellTerms:
        """Evaluate separate cells, however narrow."""

    def cell_ratios(self, lower: Array, upper: Array, width: Array) -> tuple[Array, Array, Array]:
        """Return just `above`, `below` and `shift`."""
        return self.cell_terms(lower, upper, width)[1:4]

    def cell_logarithms(self, ends: Array) -> tuple[Array, Array]:
        """Return log pi, and log g at the `ends`, which are the upper and then the lower, where pi underflows."""
        log_cdf, log_survival, log_density = self.logarithms(ends)
        outer, inner = np.where(ends[1] > 0, log_survival[::-1], log_cdf)
        return outer + np.log(-np.expm1(inner - outer)), log_density

    def density(self, eta: Array) -> tuple[Array, Array]:
        """Return g and g' / g. A link overrides this where it is quicker without G."""
        cdf, survival, density = self.evaluate(eta)
        return density, self.slope(eta, cdf, survival)

    def run(self, eta: Array, gaps: Array) -> Run:
        """Evaluate the neighbouring cells along the last axis of `eta`."""
        return Run(*self.density(eta), *self.cell_ratios(eta[..., :-1], eta[..., 1:], gaps)[1:])

    def bottom_terms(self, upper: Array) -> CellTerms:
        """Evaluate cells that have no lower end."""
        log_cdf, _, log_density = self.logarithms(upper)
        below, zero = np.exp(log_density - log_cdf), np.zeros_like(upper)
        return CellTerms(log_cdf, zero, below, below, zero, below * (below - self.density(upper)[1]))

    def top_terms(self, lower: Array) -> CellTerms:
        """Evaluate cells that have no upper end."""
        _, log_survival, log_density = self.logarithms(lower)
        above, zero = np.exp(log_density - log_survival), np.zeros_like(lower)
        return CellTerms(log_survival, above, zero, -above, above * (above + self.density(lower)[1]), zero)
