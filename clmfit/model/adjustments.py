"""The expected information, and the adjustments to the score that reduce mean and median bias.

Sampling weights w multiply the score, but are not counts in an adjustment. There V = F^-1 B F^-1 stands for F^-1, where
F sums w times each observation's information and B sums w^2 times it. So the size of the weights does not matter.
"""

from dataclasses import dataclass, fields

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.model.algebra import apply, dot, symmetrise
from clmfit.model.cells import LEAST_PROBABILITY, Cells, differences, evaluate_cells
from clmfit.model.faces import invert_on_face
from clmfit.model.problem import TILE_CELLS, Chunk, Problem
from clmfit.model.sweep import accumulate, batch_slices

_MOST_CELLS_KEPT = 2**19

# The cells of each chunk, by its first row, if they are kept from one pass to the next.
KeptCells = dict[int, Cells] | None


@dataclass(frozen=True)
class Scoring:
    score: Array  # U*, or U if it is not adjusted
    information: Array  # F, expected
    covariance: Array  # its inverse within the problem's free directions that keep closed gaps closed
    definite: Array  # whether that inverse exists

    @property
    def statistic(self) -> Array:
        """The score statistic U' F^-1 U, and NaN where F is singular."""
        return np.where(self.definite, dot(self.score, apply(self.covariance, self.score)), np.nan)


def all_cells(problem: Problem, chunk: Chunk, parameters: Array) -> Cells:
    z = chunk.predictor.at(parameters)
    return evaluate_cells(problem.link, z, problem.recession, chunk.counts, chunk.window.start)


def fitted_totals(problem: Problem, parameters: Array) -> Array:
    """Return the expected number of observations in each category, with shape (batch, categories)."""

    def visit(chunk: Chunk, sums: Array) -> None:
        for part in batch_slices(problem, len(parameters)):
            tile = chunk.members(part)
            sums[part] += (all_cells(problem, tile, parameters[part]).probability * tile.totals).sum(axis=2)

    return accumulate(problem.chunks, [(len(parameters), problem.predictor.n_thresholds + 1)], visit)[0]


def scoring(problem: Problem, parameters: Array, adjusted: bool = True) -> Scoring:
    """Return the expected information F and the adjusted score U* = U(y + a), or without `adjusted` the score U."""
    parts = [
        _scoring(problem.members(part), parameters[part], adjusted) for part in batch_slices(problem, len(parameters))
    ]
    if len(parts) == 1:
        return parts[0]
    return Scoring(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Scoring)))


def _scoring(problem: Problem, parameters: Array, adjusted: bool) -> Scoring:
    # The cells of very many rows are recomputed, so that memory stays flat.
    few = len(problem.chunks) == 1 or problem.predictor.n_rows * problem.predictor.n_thresholds <= _MOST_CELLS_KEPT
    kept: KeptCells = {} if few and problem.has_all_rows else None
    upper, score = problem.summed(information_sums, parameters, not adjusted, kept)
    information = symmetrise(upper)
    covariance, definite = invert_on_face(problem, information, parameters)
    if adjusted:
        variance = model_variance(problem, parameters, covariance, kept)
        (score,) = problem.summed(adjusted_score_sums, parameters, variance, kept)
        if problem.scale_centre is not None:
            score += apply(information, _bias_of_stretching(problem.scale_centre, parameters, variance))
    return Scoring(score, information, covariance, definite)


def information_sums(problem: Problem, parameters: Array, with_score: bool, kept: KeptCells = None) -> list[Array]:
    """Return the upper triangle of F, and U or zeros."""

    def visit(chunk: Chunk, information: Array, score: Array) -> None:
        cells = _cells(problem, chunk, parameters, kept)
        cells.z.add_weighted_square(information, *cells.expected_weights(chunk.totals))
        if with_score:
            _add_score(chunk, cells, np.zeros_like(cells.probability), score)

    members, size = parameters.shape
    return accumulate(problem.chunks, [(members, size, size), (members, size)], visit)


def adjusted_score_sums(problem: Problem, parameters: Array, variance: Array, kept: KeptCells = None) -> list[Array]:
    """Return U*, given V."""

    def visit(chunk: Chunk, score: Array) -> None:
        cells = _cells(problem, chunk, parameters, kept)
        _add_score(chunk, cells, cells.count_adjustments(chunk.totals, variance), score)

    return accumulate(problem.chunks, [parameters.shape], visit)


def _add_score(chunk: Chunk, cells: Cells, counts: Array, score: Array) -> None:
    counts[:, chunk.categories] += chunk.counts
    cells.z.add_transposed(score, cells.residuals(counts))


def model_variance(problem: Problem, parameters: Array, inverse: Array, kept: KeptCells = None) -> Array:
    """Return V, the covariance of the estimates if the model holds and the rows are independent, given F^-1."""
    if (moments := problem.weight_moments) is None:
        return inverse

    def visit(chunk: Chunk, upper: Array) -> None:
        cells = _cells(problem, chunk, parameters, kept)
        cells.z.add_weighted_square(upper, *cells.expected_weights(chunk.totals * moments[0, ..., chunk.rows]))

    return inverse @ symmetrise(accumulate(problem.chunks, [inverse.shape], visit)[0]) @ inverse


def _bias_of_stretching(centre: Array, parameters: Array, covariance: Array) -> Array:
    """Return the first-order bias of exp(c'tau) theta, if theta and tau have none. The parameters are that product."""
    with_stretch = covariance[..., -len(centre) :] @ centre
    bias = with_stretch - parameters * (with_stretch[:, -len(centre) :] @ centre)[:, None] / 2
    bias[:, -len(centre) :] = 0
    return bias


def _cells(problem: Problem, chunk: Chunk, parameters: Array, kept: KeptCells) -> Cells:
    if kept is None:
        return all_cells(problem, chunk, parameters)
    if chunk.rows.start not in kept:
        kept[chunk.rows.start] = all_cells(problem, chunk, parameters)
    return kept[chunk.rows.start]


def scoring_along(problem: Problem, parameters: Array, axes: Array, adjusted: bool) -> tuple[Array, Array]:
    """Return U, and L F L' for each member's rows L in `axes`, in a model without scale terms.

    If `adjusted`, U includes the part of the adjustment that is due to L'L within the covariance.
    """
    members, count, size = axes.shape

    def visit(chunk: Chunk, score: Array, information: Array) -> None:
        for part in batch_slices(problem, members, count):
            tile = chunk.members(part)
            cells = all_cells(problem, tile, parameters[part])
            moves = cells.z.along(axes[part])[0]
            changes = differences(cells.density[:, None] * moves)
            weights = tile.totals / cells.probability
            information[part] += np.einsum("blsr,bmsr->blm", changes * weights[:, None], changes)
            counts = np.zeros_like(cells.probability)
            if adjusted:
                counts = differences(tile.totals / 2 * cells.density * cells.slope * (moves * moves).sum(axis=1))
            counts[:, tile.categories] += tile.counts
            cells.z.add_transposed(score[part], cells.residuals(counts))

    score, information = accumulate(problem.chunks, [(members, size), (members, count, count)], visit)
    return score, information


def median_shifts(problem: Problem, parameters: Array, covariance: Array, targets: Array) -> Array:
    """Return t of Kenne Pagui, Salvan and Sartori (2017) for the reported parameters `targets @ delta`."""
    directions = targets @ covariance
    with_estimates = targets @ model_variance(problem, parameters, covariance)

    def visit(chunk: Chunk, sums: Array) -> None:
        for part in batch_slices(problem, len(parameters), len(targets)):
            tile = chunk.members(part)
            cells = all_cells(problem, tile, parameters[part])
            moments = problem.moments_of(part)
            for some in portions(len(targets), TILE_CELLS // cells.density.size):
                if moments is None:
                    sums[part, some] += cells.median_sums(tile.totals, directions[part, some])
                else:
                    both = directions[part, some], with_estimates[part, some]
                    sums[part, some] += cells.weighted_median_sums(tile.totals, moments[..., None, tile.rows], *both)

    (sums,) = accumulate(problem.chunks, [directions.shape[:2]], visit)
    return sums / dot(with_estimates, targets)


def nonnegative_counts(counts: Array, adjustments: Array, probability: Array) -> Array:
    """Return y + a + lambda pi with the least lambda that leaves no count negative. A multiple of pi has no score."""
    adjusted = counts + adjustments
    multiple = np.maximum((-adjusted / probability).max(axis=1, keepdims=True), 0)
    return np.maximum(adjusted + multiple * np.where(probability > LEAST_PROBABILITY, probability, 0), 0)
