"""The probability that the latent variable falls between two thresholds, and its derivatives.

    f(U, L) = log(G(U) - G(L)),    S = d/dU + d/dL

A random effect moves both ends together, so the modes need Sf and SSf. The gradient of the Laplace approximation
needs the derivatives of those in each end.

This stays apart from model/cells.py, which takes a run of thresholds in every row. Here each response has just its own
two, at every node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import Link
from clmfit.model.responses import FAR

# Probabilities below this are too near underflow to divide by.
_FLOOR = 1e-280
_LARGEST_LOG_RATIO = 100.0


@dataclass(frozen=True)
class Brackets:
    """Arrays with a leading axis of 2 hold the upper end and then the lower one."""

    link: Link
    ends: Array
    cdf: Array
    survival: Array
    density: Array
    log_probability: Array  # NaN or -inf where the ends are out of order
    ratios: Array  # g / pi, so that df/dU = ratios[0] and df/dL = -ratios[1]

    @cached_property
    def first(self) -> Array:
        """Sf."""
        return self.ratios[0] - self.ratios[1]

    @cached_property
    def slopes(self) -> Array:
        """g' / g, which can overflow at an end that has no weight."""
        return np.where(self.ratios > 0, self.link.slope(self.ends, self.cdf, self.survival), 0.0)

    @cached_property
    def second(self) -> Array:
        """SSf."""
        moved = self.ratios * self.slopes
        return moved[0] - moved[1] - self.first * self.first

    def end_derivatives(self, of_first: Array, of_second: Array) -> Array:
        """Return the derivatives in U, and minus those in L, of `of_first` Sf + `of_second` SSf."""
        excess = self.slopes - self.first
        bends = self.link.bend(self.density, self.slopes)
        return self.ratios * (of_first * excess + of_second * (excess * excess + bends - self.second))


def evaluate_brackets(link: Link, ends: Array) -> Brackets:
    cdf, survival, density = link.evaluate(ends)
    # This equals G(U) - G(L), and is accurate in both tails.
    probability = cdf[0] * survival[1]
    probability -= cdf[1] * survival[0]
    ratios, logarithm = density / probability, np.log(probability)
    if not probability.min() > _FLOOR:
        far = ~(probability > _FLOOR)
        logarithm[far], ratios[:, far] = _from_logarithms(link, ends[:, far])
    return Brackets(link, ends, cdf, survival, density, logarithm, ratios)


def _from_logarithms(link: Link, ends: Array) -> tuple[Array, Array]:
    """Return log pi and g / pi where pi underflows."""
    logarithm, log_density = link.cell_logarithms(ends)
    ratios = np.exp(np.fmin(log_density - logarithm, _LARGEST_LOG_RATIO))
    return logarithm, np.where(np.abs(ends) < FAR, ratios, 0.0)
