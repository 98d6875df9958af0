"""The covariance of the fixed effects, allowing for variances that were estimated from few groups.

The remedy is that of linear mixed models. The variances are estimated again by the restricted criterion

    R = the objective - log det(I) / 2

where I is the working model's information. The covariance gains what I^-1 gains on the way there, and the curvature of
R gives Satterthwaite's degrees of freedom. If the estimate has a singular covariance of correlated effects, the
objective is that of `spl`, which stays off that boundary.
"""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.satterthwaite import Satterthwaite
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.integral.working_model import WorkingModel
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.beginning import link_spread
from clmfit.mixed.search.objective import Smooth, curvatures
from clmfit.mixed.search.outcomes import Maximum
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import off_zero

# Distances in standard errors: from the top of R, and from the estimate before the curvature is measured again.
_NEAR = 1e-3
_MOVED = 0.3
_MOST_ITERATIONS = 100
# With no group to spare, R can rise for ever. A wall stands at this many times the estimate plus the link's spread.
_WALL = 3.0
_FLATTEST = 1e-3


@dataclass(frozen=True)
class Adjustment:
    covariance: Array  # of all the solver's parameters
    degrees: Satterthwaite
    determined: bool  # whether the groups were enough to fix the variances


@dataclass(frozen=True)
class _Restriction:
    """What R adds to the log-likelihood."""

    working: WorkingModel
    penalty: Smooth | None
    n_fixed: int
    wall: float

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        value, gradient = self.penalty(parameters) if self.penalty else (0.0, np.zeros(len(parameters)))
        with np.errstate(all="ignore"):
            information, slopes = self.working.information(parameters)
        sign, log_determinant = np.linalg.slogdet(information)
        if not sign > 0:
            return -np.inf, gradient
        entries = parameters[self.n_fixed :]
        beyond = max(entries @ entries / self.wall**2 - 1, 0)
        own = np.tensordot(slopes, np.linalg.inv(information)) / 2 + 4 * beyond * entries / self.wall**2
        return value - log_determinant / 2 - beyond**2, gradient - np.pad(own, (self.n_fixed, 0))


def adjust(maximum: Maximum) -> Adjustment | None:
    """Return None where the fit is so near a limit that R cannot be evaluated."""
    problem, size, estimate = maximum.problem, maximum.problem.n_fixed, maximum.parameters
    region = Region.of(problem).holding(maximum.held)
    left, lengths, _ = np.linalg.svd(region.axes[:size], full_matrices=False)
    axes = left[:, lengths > 0.5]
    if maximum.is_certain or not axes.size:
        return None
    with np.errstate(all="ignore"):
        working = WorkingModel(problem, estimate, maximum.likelihood.modes, axes)
    wall = _WALL * (maximum.spread + link_spread(problem.fixed.link))
    penalty, beginning = maximum.objective.penalty, off_zero(problem, estimate)
    if _is_singular(problem, estimate):
        positive = [factor * np.sign(np.diag(factor)) for factor in problem.cholesky_factors(beginning)]
        penalty, beginning = SoftPenalty(problem), problem.with_factors(beginning, positive)
    objective = replace(maximum.objective, penalty=_Restriction(working, penalty, size, wall))
    try:
        start = Ascent(objective.at(beginning, maximum), maximum.whole_curvature)
        top, curvature = climb(start, region, _NEAR, _MOST_ITERATIONS), maximum.whole_curvature
        point, moved = top.point.parameters, top.point.parameters - estimate
        if top.point.value == -np.inf:
            return None
        if curvature is None or moved @ curvature @ moved > _MOVED**2:
            measured = curvatures(top.point, region.axes, top.curvature)
            curvature = measured.whole if measured else top.curvature
        gain, sensitivities = _change(working, estimate, point)
    except np.linalg.LinAlgError:
        return None
    sizes, directions = np.linalg.eigh(region.axes.T @ curvature @ region.axes)
    errors = np.linalg.qr((region.axes[size:] @ directions / np.sqrt(np.maximum(sizes, _FLATTEST))).T, mode="r")
    covariance = maximum.covariance + np.pad(axes @ gain @ axes.T, (0, len(estimate) - size))
    degrees = Satterthwaite(axes @ np.tensordot(errors, sensitivities, 1) @ axes.T, max(problem.fixed.total, 1))
    return Adjustment(covariance, degrees, top.point.spread < wall)


def _is_singular(problem: MixedProblem, parameters: Array) -> bool:
    """Whether correlated effects have a direction without variance, which R alone would often take as known."""
    pairs = zip(problem.terms, problem.cholesky_factors(parameters), strict=True)
    singular = any(term.n_parameters > term.width and not np.diag(factor).all() for term, factor in pairs)
    return singular and problem.fixed.recession is None


def _change(working: WorkingModel, estimate: Array, restricted: Array) -> tuple[Array, Array]:
    """Return what I^-1 gains in the directions in which it grows, and its derivatives at the restricted estimate."""
    root, (information, slopes) = np.linalg.cholesky(working.information(estimate)[0]), working.information(restricted)
    inverse = np.linalg.inv(information)
    ratios, directions = np.linalg.eigh(root.T @ inverse @ root)
    half = np.linalg.solve(root.T, directions) * np.sqrt(np.maximum(ratios - 1, 0))
    return half @ half.T, -inverse @ slopes @ inverse
