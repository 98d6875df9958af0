"""The marginal log-likelihood with its gradient, summed over pieces of the data that share no random effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.approximations import Approximation, laplace, quadrature, through_mode
from clmfit.mixed.integral.factorisation import Factor
from clmfit.mixed.integral.modes import Integrand, Trial, find_mode
from clmfit.mixed.integral.nested import Offsets, nested_quadrature
from clmfit.mixed.integral.random_term import RandomTerm, cholesky_factor, elimination_order, spans_from
from clmfit.mixed.integral.sparsity import Sparsity
from clmfit.model.problem import Problem
from clmfit.model.responses import Responses
from clmfit.model.sweep import accumulate

# A piece of about this many responses fits the cache.
_PIECE_RESPONSES = 2**13
# With a link that is not log-concave, symmetric data put a saddle of h at 0.
_OFF_CENTRE = 0.01


@dataclass(frozen=True)
class Piece:
    rows: Array  # of the problem, for each response
    responses: Responses
    sparsity: Sparsity
    columns: Array  # (stages, responses)
    groups: tuple[Array, ...]  # per term, in the order of the stages: which of its groups are in this piece
    repeats: Array  # per independent part: how many like it it stands for


@dataclass(frozen=True)
class Mode:
    """What one piece keeps of an evaluation, which gives the next one its start."""

    effects: Array
    factor: Factor | None = None
    offsets: Offsets = ()  # of the nodes of a nested quadrature


@dataclass(frozen=True)
class Marginal:
    """The log-likelihood at one point. The value is -inf where it could not be evaluated."""

    value: float
    gradient: Array
    modes: tuple[Mode, ...] = ()  # per piece


@dataclass(frozen=True)
class MixedProblem:
    fixed: Problem  # a single table
    terms: tuple[RandomTerm, ...]  # on the rows of `fixed`
    floored: bool = False  # whether each response's curvature is kept positive in approximating the integral
    repeats: Array | None = None  # per row: how many groups its own stands for. The counts of `fixed` include that

    @cached_property
    def spans(self) -> list[slice]:
        """Where the entries of each term's Cholesky factor stand among the parameters."""
        return spans_from(self.n_fixed, (term.n_parameters for term in self.terms))

    @property
    def n_fixed(self) -> int:
        return self.fixed.predictor.n_parameters

    @property
    def n_parameters(self) -> int:
        return self.spans[-1].stop

    def padded(self, rows: Array) -> Array:
        """Extend rows over the fixed effects to all parameters."""
        return np.pad(rows, ((0, 0), (0, self.n_parameters - self.n_fixed)))

    def cholesky_factors(self, parameters: Array) -> list[Array]:
        return [cholesky_factor(term.free, parameters[span]) for term, span in zip(self.terms, self.spans, strict=True)]

    def with_factors(self, parameters: Array, factors: list[Array]) -> Array:
        """Return the parameters that have these Cholesky factors, and the same fixed effects."""
        entries = (factor[term.free] for term, factor in zip(self.terms, factors, strict=True))
        return np.concatenate([parameters[: self.n_fixed], *entries])

    @cached_property
    def diagonal(self) -> Array:
        """The positions among the parameters of the diagonals of the Cholesky factors."""
        on_diagonal = np.concatenate([np.eye(term.width, dtype=bool)[term.free] for term in self.terms])
        return self.n_fixed + np.flatnonzero(on_diagonal)

    @cached_property
    def order(self) -> tuple[list[int], list[int]]:
        return elimination_order(self.terms)

    @cached_property
    def stages(self) -> list[slice]:
        """The stages that each term's columns are."""
        order = [*self.order[0], *self.order[1]]
        stages = spans_from(0, (self.terms[index].width for index in order))
        return [stages[order.index(index)] for index in range(len(order))]

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        (rows, categories, weights), (chain, tail) = self.fixed.occupied_cells(), self.order
        outermost = self.terms[chain[-1]].codes[rows]
        by_group = np.lexsort([self.terms[index].codes[rows] for index in chain])
        cuts = np.searchsorted(outermost[by_group], outermost[by_group[:: len(rows) if tail else _PIECE_RESPONSES]])
        return tuple(
            self._piece(rows[own], categories[own], weights[own]) for own in np.split(by_group, np.unique(cuts)[1:])
        )

    def _piece(self, rows: Array, categories: Array, weights: Array) -> Piece:
        (chain, tail), terms, groups = self.order, [], []
        for index in (*chain, *tail):
            term = self.terms[index].take(rows)
            present, codes = np.unique(term.codes, return_inverse=True)
            terms.append(replace(term, codes=codes))
            groups.append(present)
        sparsity = Sparsity.of(terms[: len(chain)], terms[len(chain) :])
        repeats = np.ones(int(sparsity.response_parts.max()) + 1)
        if self.repeats is not None:
            repeats[sparsity.response_parts], weights = self.repeats[rows], weights / self.repeats[rows]
        responses, columns = Responses.of(self.fixed, rows, categories, weights), [term.columns for term in terms]
        return Piece(rows, responses, sparsity, np.vstack(columns), tuple(groups), repeats)

    def count_groups(self, term: RandomTerm) -> float:
        if self.repeats is None:
            return term.n_groups
        return float(self.repeats[np.unique(term.codes, return_index=True)[1]].sum())

    def whole_factor(self, parameters: Array) -> Array:
        """Return the terms' Cholesky factors as one block diagonal matrix, in the order of the stages."""
        whole = np.zeros((max(stages.stop for stages in self.stages),) * 2)
        for stages, factor in zip(self.stages, self.cholesky_factors(parameters), strict=True):
            whole[stages, stages] = factor
        return whole

    def integrand(self, piece: Piece, parameters: Array) -> Integrand:
        ends, precision = piece.responses.at(parameters[: self.n_fixed])
        loadings = np.dot(self.whole_factor(parameters).T, piece.columns) * precision
        weights = piece.responses.weights
        return Integrand(self.fixed.link, piece.sparsity, weights, ends, loadings, precision, self.floored)


def marginal(problem: MixedProblem, parameters: Array, points: int, nearby: Marginal | None = None) -> Marginal:
    """Evaluate with `points` quadrature points per effect, where 1 is Laplace's approximation."""

    def visit(index: int, value: Array, gradient: Array) -> None:
        piece, warm = problem.pieces[index], nearby.modes[index] if nearby and nearby.modes else None
        if (mode := mode_of(problem.integrand(piece, parameters), warm)) is None:
            value -= np.inf
            return
        offsets = warm.offsets if warm else ()
        if points > 1 and len(problem.terms) > 1:
            approximation, offsets = nested_quadrature(mode, points, offsets)
        else:
            approximation = laplace(mode) if points == 1 else quadrature(mode, points)
        found[index] = Mode(mode.effects, mode.factor, offsets)
        value += approximation.values @ piece.repeats
        gradient += _gradient(problem, piece, mode, approximation)

    found: dict[int, Mode] = {}
    indices = range(len(problem.pieces))
    value, gradient = accumulate(indices, [(), parameters.shape], visit)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Marginal(-np.inf, np.zeros(len(parameters)))
    return Marginal(float(value), gradient, tuple(found[index] for index in indices))


def mode_of(integrand: Integrand, warm: Mode | None) -> Trial | None:
    cold = np.full(integrand.sparsity.n_effects, 0.0 if integrand.link.log_concave else _OFF_CENTRE)
    return (find_mode(integrand, warm.effects, warm.factor) if warm else None) or find_mode(integrand, cold)


def _gradient(problem: MixedProblem, piece: Piece, mode: Trial, approximation: Approximation) -> Array:
    integrand, precision = mode.integrand, mode.integrand.precision
    of_ends, of_loadings = through_mode(mode, approximation)
    if problem.repeats is not None:
        of_ends, of_loadings = (own * piece.repeats[piece.sparsity.response_parts] for own in (of_ends, of_loadings))

    # Both the ends and the loadings are proportional to 1 / sigma.
    stretched = np.where(piece.responses.bounded, of_ends * integrand.ends, 0.0)
    of_log_precision = stretched[0] - stretched[1] + np.einsum("si,si->i", of_loadings, integrand.loadings)
    of_factor = np.dot(piece.columns, (of_loadings * precision).T)
    entries = (of_factor[stages, stages][term.free] for term, stages in zip(problem.terms, problem.stages, strict=True))
    return np.concatenate([piece.responses.gradient(of_ends * precision, of_log_precision), *entries])
