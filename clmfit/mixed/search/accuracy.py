"""How far the estimates are from those of the exact likelihood, where the quadrature was not left to settle.

Each grouping is integrated by itself, with the effects of the others held at their modes: once as in the fit, and once
with more points. The difference of the two gradients, times the covariance, is about how far the maximum would move.
"""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import MixedProblem, marginal
from clmfit.mixed.search.outcomes import Maximum

_POINTS = {1: 7, 2: 5, 3: 3, 4: 3}  # by the effects per group. More effects than these are not measured
_MOST_NODES = 500
# A move matters if it is this many standard errors, and this share of the spread.
_NOTABLE_ERRORS = 0.25
_NOTABLE_SHARE = 0.03


def misjudged_spreads(maximum: Maximum) -> dict[int, float]:
    """Return, for each term whose spread would move notably, by what share of itself."""
    problem, parameters, points = maximum.problem, maximum.parameters, maximum.objective.points
    shifts, gained = _shifts(problem, maximum), np.zeros(len(parameters))
    predictor = problem.fixed.predictor
    for term, span, shift in zip(problem.terms, problem.spans, shifts, strict=True):
        finer = max(_POINTS.get(term.width, 0), 2 * points + 1)
        if term.width in _POINTS and finer**term.width <= _MOST_NODES:
            offset = shifts.sum(axis=0) - shift + (0 if predictor.offset is None else predictor.offset)
            fixed = replace(problem.fixed, predictor=replace(predictor, offset=offset))
            alone, own = replace(problem, fixed=fixed, terms=(term,)), np.r_[: problem.n_fixed, span]
            coarse = marginal(alone, parameters[own], points)
            if np.isfinite(coarse.value + (fine := marginal(alone, parameters[own], finer, coarse)).value):
                gained[own] += fine.gradient - coarse.gradient
    moves, found = maximum.covariance @ gained, {}
    for index, span in enumerate(problem.spans):
        if (square := parameters[span] @ parameters[span]) > 0:
            share, direction = parameters[span] @ moves[span] / square, parameters[span] / square
            error = np.sqrt(direction @ maximum.covariance[span, span] @ direction)
            if abs(share) > max(_NOTABLE_ERRORS * error, _NOTABLE_SHARE):
                found[index] = float(share)
    return found


def _shifts(problem: MixedProblem, maximum: Maximum) -> Array:
    """Return what each term's modes add to each row's latent variable."""
    shifts = np.zeros((len(problem.terms), problem.fixed.predictor.n_rows))
    for piece, mode in zip(problem.pieces, maximum.likelihood.modes, strict=True):
        by_stage = problem.whole_factor(maximum.parameters).T @ piece.columns * mode.effects[piece.sparsity.positions]
        shifts[:, piece.rows] = [by_stage[stages].sum(axis=0) for stages in problem.stages]
    return shifts
