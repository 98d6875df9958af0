"""Faces of the cone of ordered thresholds. On its face, a point moves only so that its closed gaps stay closed."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.model.algebra import LARGE, alike, invert, invert_across, span_of, split_space
from clmfit.model.columns import Dense
from clmfit.model.problem import Problem

_ZERO = 1e-9  # beside weights and rows of size 1
_FIRM = 1e-4  # a multiplier, as a share of one observation's score


def on_boundary(problem: Problem, parameters: Array) -> Array:
    """Whether each member has a closed gap."""
    if not problem.gaps_can_close:
        return np.zeros(len(parameters), bool)
    return (problem.widths(parameters) == 0).any(axis=1)


def faces(problem: Problem, parameters: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the positions of the members that share a face, and the numbers of its closed gaps."""
    closed = problem.widths(parameters) == 0
    for members in alike(closed):
        yield members, np.flatnonzero(closed[members[0]])


def onto_faces(problem: Problem, parameters: Array) -> None:
    """Remove, in place, the rounding that steps along a face have left in its closed gaps."""
    if on_boundary(problem, parameters).any():
        for members, closed in faces(problem, parameters):
            across = span_of(problem.predictor.gaps.rows(closed))
            parameters[members] -= parameters[members] @ across @ across.T


def held_firmly(problem: Problem, parameters: Array, scores: Array) -> Array:
    """Whether the score presses on each closed gap by clearly more than rounding, as -A'lambda with lambda > 0."""
    firm = np.ones(len(parameters), bool)
    for members, closed in faces(problem, parameters):
        rows = problem.predictor.gaps.rows(closed)
        axes = np.eye(rows.shape[1]) if problem.free_axes is None else problem.free_axes
        multipliers = np.linalg.lstsq((rows @ axes).T, -(scores[members] @ axes).T)[0]
        firm[members] = (multipliers > _FIRM * problem.unit).all(axis=0)
    return firm


def invert_on_face(problem: Problem, information: Array, parameters: Array) -> tuple[Array, Array]:
    """Return J (J'FJ)^-1 J' for a basis J of each member's face, and whether J'FJ is positive definite.

    It is the limit of F^-1 as those gaps close.
    """
    if not on_boundary(problem, parameters).any():
        return invert(information, problem.basis)
    inverse, definite = np.empty_like(information), np.empty(len(information), bool)
    for members, closed in faces(problem, parameters):
        if problem.basis is None and problem.concave and len(closed) and problem.n_free >= LARGE:
            found = invert_across(information[members], problem.predictor.gaps.rows(closed))
        else:
            found = invert(information[members], problem.face_basis(closed))
        inverse[members], definite[members] = found
    return inverse, definite


def rests_on_closed_gap(problem: Problem, parameters: Array, rows: Array) -> bool:
    """Whether the rows of a hypothesis, each of length 1, imply a comparison of gaps that involves a closed one.

    A comparison is written as the least-squares combination of the gaps, which does not depend on the coding.
    """
    predictor = problem.predictor
    if not on_boundary(problem, parameters)[0]:
        return False
    assert isinstance(patterns := predictor.gaps.patterns, Dense)
    # A function of the gaps alone ignores the shared effects, and a common shift of the thresholds.
    others = np.hstack([predictor.by_threshold(rows).sum(axis=1), rows[:, predictor.location_span.start :]])
    comparisons = split_space(np.where(np.abs(others) < _ZERO, 0, others).T, _ZERO)[1].T @ rows
    by_gap = -np.cumsum(predictor.by_threshold(comparisons), axis=1)[:, :-1]
    weights = np.abs(by_gap @ np.linalg.pinv(patterns.values.T)).max(axis=0, initial=0).ravel()
    return bool(weights[problem.widths(parameters)[0] == 0].max() > _ZERO * weights.max())
