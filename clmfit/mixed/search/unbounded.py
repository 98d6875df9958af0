"""Whether a variance grows without bound.

As all effects grow in proportion, the link's own noise vanishes beside them. The likelihood then goes to zero unless
the effects alone put every response in its category. Where they do, a quadrature of any size stops at a false maximum,
since each group's integrand tends to a step.
"""

import numpy as np

from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.beginning import link_spread
from clmfit.mixed.search.objective import Point

# Random effects this many times as wide as the link leave it under 3% of the latent variance.
_OVERWHELMING = 6.0
# A response counts as being in its category if it misses by less than this many spreads of the link.
_NEAR_MISS = 1.0


def grows_without_bound(problem: MixedProblem, point: Point) -> bool:
    spread = link_spread(problem.fixed.link)
    if np.linalg.norm(point.parameters[problem.n_fixed :]) < _OVERWHELMING * spread or not point.likelihood.modes:
        return False
    centre = problem.fixed.link.quantile(np.array([0.5]))
    for piece, effects in zip(problem.pieces, point.likelihood.modes, strict=True):
        integrand, _ = problem.integrand(piece, point.parameters)
        upper, lower = integrand.ends - integrand.moves(effects) - centre
        if max(-upper.min(), lower.max()) > _NEAR_MISS * spread:
            return False
    return True
