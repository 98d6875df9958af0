"""What the model without random effects says: where to start, and which fixed effects are infinite.

A direction in which no response becomes less likely, whatever its random effect, is one of the marginal likelihood too.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.methods import first_maximum
from clmfit.links.base import Link
from clmfit.mixed.integral.marginal import MixedProblem

if TYPE_CHECKING:
    from clmfit.estimation.separation import Cone

_ROUGH = Control(tolerance=1e-4, max_iterations=60)
_NORMAL_QUARTILE_RANGE = 1.349
# The first standard deviation of a grouping's first effect, relative to the spread of the link. Others get half.
_FIRST_SPREAD = 0.6
# A fit without random effects that goes beyond this is nearly separated, and a poor start.
_LARGEST_START = 10.0


@dataclass(frozen=True)
class Beginning:
    problem: MixedProblem  # in the limit along the cone, if there is one
    cone: "Cone | None"
    parameters: Array
    finite: bool  # whether the model without random effects plainly has a finite maximum


def link_spread(link: Link) -> float:
    """The standard deviation of the normal distribution whose quartiles are as far apart as the link's."""
    return float(np.diff(link.quantile(np.array([0.25, 0.75])))[0]) / _NORMAL_QUARTILE_RANGE


def begin(problem: MixedProblem, start: Array, to_limit: bool) -> Beginning:
    """`start` holds fixed effects that obey the problem's restrictions, with the thresholds in order."""
    fixed, cone = problem.fixed, None
    plain = first_maximum(fixed.without_scale(), start[None], _ROUGH)
    if to_limit and not plain.converged[0]:
        from clmfit.estimation.separation import recession_cone

        if cone := recession_cone(fixed):
            problem = replace(problem, fixed=replace(fixed.restricted(cone.span.T), recession=cone.interior))
    usable = plain.converged[0] and fixed.thresholds_apart(plain.parameters)[0]
    if usable and np.abs(plain.parameters[0] - start).max() < _LARGEST_START:
        start = plain.parameters[0]
    spread = _FIRST_SPREAD * link_spread(fixed.link) / np.sqrt(len(problem.terms))
    if fixed.restriction is None and fixed.predictor.offset is None:
        # Effects within groups are larger than those over the population.
        start = start * np.hypot(1, _FIRST_SPREAD)
    factors = [np.diag([spread] + [spread / 2] * (term.width - 1))[term.free] for term in problem.terms]
    return Beginning(problem, cone, np.concatenate([start, *factors]), bool(plain.converged[0]))
