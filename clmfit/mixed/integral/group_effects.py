"""What the data say about each group's own effects b = Lambda e."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import MixedProblem, Mode, Piece, mode_of

_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class GroupEffects:
    modes: Array  # (effects per group, groups)
    roots: Array  # (effects, effects, groups): R R' is their covariance given the parameters, from the curvature
    gradients: Array  # (parameters, effects, groups): how the modes follow the parameters


@dataclass(frozen=True)
class JointCurvature:
    """The lower triangle of H - I. The effects e are numbered term by term, column by column and group by group."""

    order: tuple[int, ...]  # in which the terms are best eliminated
    rows: Array
    columns: Array
    values: Array


@np.errstate(all="ignore")
def joint_curvature(problem: MixedProblem, parameters: Array, modes: tuple[Mode, ...]) -> JointCurvature:
    starts = np.cumsum([0, *(term.width * term.n_groups for term in problem.terms)])
    order, keys, values = (*problem.order[0], *problem.order[1]), [], []
    for piece, mode in zip(problem.pieces, modes, strict=True):
        integrand = problem.integrand(piece, parameters)
        weights = integrand.at(mode.effects).shape.curvatures
        places = [
            starts[index] + column * problem.terms[index].n_groups + problem.terms[index].codes[piece.rows]
            for index in order
            for column in range(problem.terms[index].width)
        ]
        for s, t in combinations_with_replacement(range(len(places)), 2):
            high, low = np.maximum(places[s], places[t]), np.minimum(places[s], places[t])
            codes, distinct = pd.factorize(high * starts[-1] + low)
            keys.append(distinct)
            values.append(np.bincount(codes, weights * integrand.loadings[s] * integrand.loadings[t]))
    return JointCurvature(order, *np.divmod(np.concatenate(keys), starts[-1]), np.concatenate(values))


def group_effects(problem: MixedProblem, parameters: Array, modes: tuple[Mode, ...]) -> list[GroupEffects]:
    """Return the effects of each term, from the `modes` of e in each piece."""
    shapes = [(term.width, term.n_groups) for term in problem.terms]
    found = [GroupEffects(np.zeros(s), np.zeros((s[0], *s)), np.zeros((len(parameters), *s))) for s in shapes]
    for piece, mode in zip(problem.pieces, modes, strict=True):
        _fill_in(found, problem, piece, parameters, mode.effects)
    return found


@np.errstate(all="ignore")
def _fill_in(found: list[GroupEffects], problem: MixedProblem, piece: Piece, parameters: Array, start: Array) -> None:
    mode = mode_of(problem.integrand(piece, parameters), Mode(start))
    assert mode and mode.factor
    sparsity, inverse, order = piece.sparsity, mode.shape.factor.inverse(), [*problem.order[0], *problem.order[1]]
    # The mode solves h' = 0, so it moves by H^-1 times the change in h'.
    nearby = parameters + _DIFFERENCE * np.eye(len(parameters))
    moved = [
        mode.effects + mode.factor.solve(problem.integrand(piece, point).at(mode.effects).gradient - mode.gradient)
        for point in nearby
    ]
    for index, groups in zip(order, piece.groups, strict=True):
        stages, own, width = problem.stages[index], found[index], problem.terms[index].width
        span = slice(sparsity.starts[stages.start], sparsity.starts[stages.stop])
        factor, codes = problem.cholesky_factors(parameters)[index], sparsity.positions[stages.start] - span.start
        own.modes[:, groups] = centre = factor @ mode.effects[span].reshape(width, -1)
        for gradient, point, effects in zip(own.gradients, nearby, moved, strict=True):
            shifted = problem.cholesky_factors(point)[index] @ effects[span].reshape(width, -1)
            gradient[:, groups] = (shifted - centre) / _DIFFERENCE
        covariances = np.zeros((width, width, len(groups)))
        for first, second in combinations_with_replacement(range(width), 2):
            entries = inverse.at_responses(stages.start + first, stages.start + second)
            covariances[first, second, codes] = covariances[second, first, codes] = entries
        own.roots[..., groups] = (factor @ np.linalg.cholesky(covariances.T)).transpose(1, 2, 0)
