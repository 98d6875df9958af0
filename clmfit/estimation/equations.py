"""The steps whose fixed points are the mean and median bias-reduced estimates."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.newton import maximise
from clmfit.estimation.roots import Equations, Proposal
from clmfit.model.adjustments import all_cells, median_shifts, model_variance, nonnegative_counts, scoring
from clmfit.model.algebra import apply, constrain
from clmfit.model.faces import faces, on_boundary
from clmfit.model.problem import Problem, make_chunk

# Far from the solution the adjusted counts may still be separated; a few steps then give the direction.
_FIT_TO_ADJUSTED_COUNTS = Control(max_iterations=8)


def mean_equations(held: Array | None = None) -> Equations:
    """U* = 0 by quasi-Fisher scoring. With `held`, each member solves all but its own row of `held @ delta`."""

    def propose(problem: Problem, parameters: Array, members: Array) -> Proposal:
        at = scoring(problem, parameters)
        inverse = constrain(at.covariance, None if held is None else held[members])
        return Proposal(apply(inverse, at.score), at)

    return propose


def nearby_mean_equations(inverse_curvature: Array) -> Equations:
    """U* = 0 next to the maximum likelihood estimate, whose observed information is nearer the slope of U* than F."""

    def propose(problem: Problem, parameters: Array, members: Array) -> Proposal:
        at = scoring(problem, parameters)
        return Proposal(apply(inverse_curvature[members], at.score), at)

    return propose


def median_equations(problem: Problem, reported: Array) -> Equations:
    """U* - F t = 0. It is not equivariant under linear maps, so t is taken in the parameters `reported @ delta`."""
    basis, free = problem.structure_basis or (np.eye(len(reported)), np.arange(len(reported)))
    targets = reported[free]
    back = basis @ np.linalg.inv(targets @ basis)

    def propose(problem: Problem, parameters: Array, members: Array) -> Proposal:
        at = scoring(problem, parameters)
        shifts = median_shifts(problem, parameters, at.covariance, targets) @ back.T
        if (tied := on_boundary(problem, parameters)).any():
            # On a face V F is no longer the identity: it projects t on the face.
            shifts[tied] = apply(at.covariance[tied], apply(at.information[tied], shifts[tied]))
        return Proposal(apply(at.covariance, at.score) - shifts, at)

    return propose


def adjusted_count_equations(problem: Problem, parameters: Array, members: Array) -> Proposal:
    """U* = 0 by a maximum likelihood fit to the adjusted counts."""
    at = scoring(problem, parameters, adjusted=False)
    covariance = np.where(at.definite[:, None, None], model_variance(problem, parameters, at.covariance), 0)
    chunks = []
    for chunk in problem.chunks:
        cells = all_cells(problem, chunk, parameters)
        counts = np.zeros_like(cells.probability)
        counts[:, chunk.categories] = chunk.counts
        adjusted = nonnegative_counts(counts, cells.count_adjustments(chunk.totals, covariance), cells.probability)
        chunks.append(make_chunk(problem.predictor, chunk.rows, adjusted))
    steps = np.empty_like(parameters)
    for some, closed in faces(problem, parameters):
        table = replace(problem, chunks=tuple(chunk.members(some) for chunk in chunks))
        if len(closed):
            table = table.restricted(problem.predictor.gaps.rows(closed))
        fitted = maximise(table, parameters[some], _FIT_TO_ADJUSTED_COUNTS)
        steps[some] = np.where(np.isfinite(fitted.value)[:, None], fitted.parameters - parameters[some], np.nan)
    return Proposal(steps, at)
