"""Whether a variance grows without bound.

As all effects grow in proportion, the link's own noise vanishes beside them. The likelihood then goes to zero unless
the effects alone put every response in its category. Where they do, a quadrature of any size stops at a false maximum,
since each group's integrand tends to a step.
"""

import numpy as np

from clmfit.mixed.search.beginning import link_spread
from clmfit.mixed.search.objective import Point

# Random effects this many times as wide as the link leave it under 3% of the latent variance.
_OVERWHELMING = 6.0
# A search gets this far when a slope's effects explain just the responses that they reach.
_RUNAWAY = 400.0


def overwhelms_noise(point: Point) -> bool:
    return point.spread > _OVERWHELMING * link_spread(point.problem.fixed.link)


def grows_without_bound(point: Point) -> bool:
    if point.spread > _RUNAWAY:
        return True
    if not (overwhelms_noise(point) and point.likelihood.modes):
        return False
    median = point.problem.fixed.link.quantile(np.array([0.5]))
    for piece, mode in zip(point.problem.pieces, point.likelihood.modes, strict=True):
        integrand = point.problem.integrand(piece, point.parameters)
        upper, lower = integrand.ends - integrand.moves(mode.effects) - median
        if not lower.max() < 0 < upper.min():
            return False
    return True
