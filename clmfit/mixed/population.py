"""The latent distribution of the population: that of the link, blurred by a normal random effect."""

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import Link

_LONGEST_STEP = 0.6  # in standard deviations
_RANGE = 8.0
# A far tail of the average comes from effects that are further out, by up to the standard deviation.
_MOST_EXTRA_RANGE = 6.0
# Beside a wider effect than this the link's own spread is taken to be 1 part in this, to bound the work.
_WIDEST = 512.0


def average_link(link: Link, eta: Array, variance: Array) -> tuple[Array, Array, Array, Array]:
    """Return the means of G, 1 - G and g at eta - u, for u ~ N(0, variance), and the first's slope in `variance`."""
    eta, variance = np.broadcast_arrays(eta, variance)
    if link.averaging_step is None:
        spread = np.sqrt(1 + variance)
        cdf, survival, density = link.evaluate(eta / spread)
        return cdf, survival, density / spread, -eta * density / (2 * spread**3)
    deviation = np.sqrt(variance)
    shrink = _WIDEST / np.maximum(deviation, _WIDEST)
    octaves, sums = np.ceil(np.log2(np.clip(deviation, 1, _WIDEST))), np.zeros((4, *eta.shape))
    for octave in np.unique(octaves):
        own = octaves == octave
        sums[:, own] = _trapezoid(link, (eta * shrink)[own], (deviation * shrink)[own])
    return sums[0], sums[1], sums[2] * shrink, sums[3] * shrink**2


def _trapezoid(link: Link, eta: Array, deviation: Array) -> Array:
    """It converges geometrically however wide the effect is, which Gauss-Hermite quadrature does not."""
    assert link.averaging_step
    widest = float(deviation.max())
    step = _LONGEST_STEP / np.hypot(1, widest * _LONGEST_STEP / link.averaging_step)
    count = int((_RANGE + min(widest, _MOST_EXTRA_RANGE)) / step) if widest else 0
    nodes = step * np.arange(-count, count + 1)
    weights, sums = np.exp(-nodes * nodes / 2), np.zeros((4, len(eta)))
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        moved = eta - node * deviation
        cdf, survival, density = link.evaluate(moved)
        for total, values in zip(
            sums, (cdf, survival, density, density * link.slope(moved, cdf, survival) / 2), strict=True
        ):
            total += weight * values
    return sums
