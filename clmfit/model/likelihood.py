"""The log-likelihood and its derivatives. These touch only the thresholds that border an observation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.model.algebra import symmetrise
from clmfit.model.cells import Cells, evaluate_cells
from clmfit.model.columns import Coded
from clmfit.model.problem import Chunk, Problem
from clmfit.model.sweep import accumulate, batch_slices


@dataclass(frozen=True)
class Likelihood:
    value: Array  # not finite where an occupied cell has no positive probability
    score: Array
    information: Array  # observed


def _occupied_cells(problem: Problem, chunk: Chunk, parameters: Array) -> Cells:
    return evaluate_cells(problem.link, chunk.predictor.at(parameters, chunk.window), problem.recession, chunk.counts)


def log_likelihood(problem: Problem, parameters: Array) -> Array:
    return problem.summed(_value_sums, parameters)[0]


def _value_sums(problem: Problem, parameters: Array) -> list[Array]:
    def visit(chunk: Chunk, value: Array) -> None:
        for part in batch_slices(problem, len(parameters)):
            tile = chunk.members(part)
            value[part] += _occupied_cells(problem, tile, parameters[part]).log_likelihood(tile.counts)

    return accumulate(problem.chunks, [(len(parameters),)], visit)


def score(problem: Problem, parameters: Array) -> Array:
    return problem.summed(_score_sums, parameters)[0]


def _score_sums(problem: Problem, parameters: Array) -> list[Array]:
    def visit(chunk: Chunk, sums: Array) -> None:
        for part in batch_slices(problem, len(parameters)):
            tile = chunk.members(part)
            cells = _occupied_cells(problem, tile, parameters[part])
            cells.z.add_transposed(sums[part], cells.residuals(tile.counts))

    return accumulate(problem.chunks, [parameters.shape], visit)


def likelihood(problem: Problem, parameters: Array) -> Likelihood:
    """Return the log-likelihood with two derivatives. It ignores whether thresholds cross at empty cells."""
    value, score, upper = problem.summed(likelihood_sums, parameters)
    return Likelihood(value, score, symmetrise(upper))


def likelihood_sums(problem: Problem, parameters: Array) -> list[Array]:
    """Return the value, the score and the upper triangle of the observed information."""

    def visit(chunk: Chunk, value: Array, score: Array, information: Array) -> None:
        for part in batch_slices(problem, members):
            tile = chunk.members(part)
            cells = _occupied_cells(problem, tile, parameters[part])
            residuals, diagonal, coupling = cells.squared_score_weights(tile.counts)
            diagonal -= cells.slope * residuals
            value[part] += cells.log_likelihood(tile.counts)
            cells.z.add_transposed(score[part], residuals)
            cells.z.add_weighted_square(information[part], diagonal, coupling)
            if tile.predictor.scale.width:
                cells.z.add_curvature(information[part], -residuals)

    members, size = parameters.shape
    return accumulate(problem.chunks, [(members,), (members, size), (members, size, size)], visit)


def row_scores(problem: Problem, parameters: Array) -> Iterator[tuple[Chunk, Array]]:
    """Yield each chunk of a single table with the scores of its rows, as (parameters, rows)."""
    for chunk in problem.chunks:
        size = chunk.predictor.n_rows
        scores = np.zeros((*parameters.shape, size))
        with np.errstate(all="ignore"):
            cells = _occupied_cells(problem, chunk, parameters)
            cells.z.add_grouped(scores, cells.residuals(chunk.counts), Coded(np.arange(size), np.ones(size), size))
        yield chunk, scores[0]


def squared_scores(
    problem: Problem, parameters: Array, clusters: Array | None = None, repeats: Array | float = 1.0
) -> Array:
    """Return the sum of u u' over the scores u of single observations, or of whole `clusters` (a code per row).

    A cluster's counts may be those of several `repeats` of it.
    """
    (sums,) = problem.summed(_unit_sums, parameters, clusters)
    return symmetrise(sums) if clusters is None else (sums / repeats) @ sums.swapaxes(1, 2)


def _unit_sums(problem: Problem, parameters: Array, clusters: Array | None) -> list[Array]:
    members, size = parameters.shape
    n_clusters = size if clusters is None else int(clusters.max()) + 1

    def visit(chunk: Chunk, out: Array) -> None:
        cells = _occupied_cells(problem, chunk, parameters)
        residuals, diagonal, coupling = cells.squared_score_weights(chunk.counts)
        if clusters is None:
            cells.z.add_weighted_square(out, diagonal, coupling)
            return
        present, codes = np.unique(clusters[chunk.rows], return_inverse=True)
        sums = np.zeros((members, size, len(present)))
        cells.z.add_grouped(sums, residuals, Coded(codes, np.ones(len(codes)), len(present)))
        out[..., present] += sums

    return accumulate(problem.chunks, [(members, size, n_clusters)], visit)
