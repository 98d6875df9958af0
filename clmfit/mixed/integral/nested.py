"""Adaptive Gauss-Hermite quadrature for nested intercepts.

Stage 0 is the innermost grouping. With R R' = H^-1 the effects are e = mode + R x, and R joins a group only to those
that hold it. So given the x of the outer stages the inner groups are independent, and the sums nest.

With many groups inside it, an outer group's x can be centred far from 0. Its nodes then get an offset, which is held
constant in the gradient: once they cover the peak, their place does not matter.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.mixed.integral.approximations import SLAB_CELLS, Approximation, group_starts, hermite_rule
from clmfit.mixed.integral.brackets import evaluate_brackets
from clmfit.mixed.integral.factorisation import Blocks
from clmfit.mixed.integral.modes import Trial

_OFF_CENTRE = 1.0  # how far the mean of x may be from the middle of its nodes
_MOST_MOVES = 20

Offsets = tuple[Array, ...]  # per stage and group; those of stage 0 are 0


def outer_points(points: int) -> int:
    """An outer group has more data, and so an integrand that is nearer the normal curve."""
    return (points + 3) // 2


def nested_quadrature(mode: Trial, points: int, offsets: Offsets) -> tuple[Approximation, Offsets]:
    """`offsets` are those that served at nearby parameters, or else empty. The responses are sorted by group."""
    roots = mode.shape.factor.inverse_roots()
    offsets = offsets or tuple(np.zeros(len(roots[s, s])) for s in range(mode.integrand.sparsity.n_chain))
    for _ in range(_MOST_MOVES):
        sums = _Sums(mode, points, roots, offsets)
        means = [sums.mean(stage, x) for stage, x in enumerate(sums.nodes) if stage]
        if not max(np.abs(mean).max() for mean in means) > _OFF_CENTRE:
            break
        moves = (np.where(np.abs(mean) > _OFF_CENTRE / 2, mean, 0) for mean in means)
        offsets = (offsets[0], *(offset + move for offset, move in zip(offsets[1:], moves, strict=True)))
    return sums.approximation(), sums.offsets


@dataclass(frozen=True)
class _Inner:
    """The innermost integrals, and means within them, at each outer node. y is the x of stage 0."""

    log_totals: Array  # (outer nodes, groups), as are the means of y and of its square
    means: Array
    squares: Array
    ratios: Array  # (2, outer nodes, responses): of g / pi at both ends
    first_moments: Array  # (outer nodes, responses): of y Sf


class _Sums:
    """Arrays over the outer nodes have an axis for each outer stage, and then one for groups or responses."""

    def __init__(self, mode: Trial, points: int, roots: Blocks, offsets: Offsets) -> None:
        self.mode, self.roots, self.offsets, self.sparsity = mode, roots, offsets, mode.integrand.sparsity
        self.stages, parents, codes = range(len(offsets)), self.sparsity.parents, self.sparsity.codes
        nodes, log_weights = hermite_rule(outer_points(points), 1)
        self.shape = (len(nodes),) * (len(offsets) - 1)
        self.nodes = [np.zeros(1), *(self._along(t, nodes) for t in self.stages[1:])]
        loadings = mode.integrand.loadings
        self.reach = np.array([sum(loadings[s] * roots[s, t][codes[s]] for s in range(t + 1)) for t in self.stages])
        # The x of stage t as the groups of stage s see it, and the effects where y is 0.
        self.x = {(s, t): self.nodes[t] + offsets[t][parents[s, t]] for s, t in parents}
        self.effects = [
            mode.effects[self.sparsity.stage(s)] + sum(roots[s, t] * self.x[s, t] for t in self.stages[s:])
            for s in self.stages
        ]
        self.inner = self._innermost(points)
        heights, self.shares = self.inner.log_totals.reshape(*self.shape, -1) + np.log(roots[0, 0]), [np.ones(1)]
        for s in self.stages[1:]:
            heights = self._by_parent(heights, s - 1, s) - self.effects[s] ** 2 / 2 + np.log(roots[s, s])
            heights, shares = _log_sum(heights + self._along(s, log_weights), s - 1)
            self.shares.append(shares)
        self.values = heights.ravel()
        for s in reversed(self.stages[:-1]):
            self.shares[s] = self.shares[s] * self.shares[s + 1][..., parents[s, s + 1]]

    def _along(self, stage: int, values: Array) -> Array:
        return values.reshape([-1 if axis == stage - 1 else 1 for axis in self.stages])

    def _by_parent(self, values: Array, s: int, t: int) -> Array:
        rows = values.reshape(-1, values.shape[-1])
        return np.reshape([np.bincount(self.sparsity.parents[s, t], row) for row in rows], (*values.shape[:-1], -1))

    def mean(self, stage: int, values: Array) -> Array:
        """Return the posterior mean for each group of the stage."""
        weighted = self.shares[stage] * values
        return weighted.reshape(-1, weighted.shape[-1]).sum(axis=0)

    def _innermost(self, points: int) -> _Inner:
        integrand, codes = self.mode.integrand, self.sparsity.codes[0]
        y, log_weights = hermite_rule(points, 1)
        starts = group_starts(codes)
        places = np.argsort(codes[starts])
        moves = reduce(np.add, (self.reach[t] * self.x[0, t][..., codes] for t in self.stages[1:]))
        moves, centres = moves.reshape(-1, len(codes)), self.effects[0].reshape(-1, len(starts))
        by_group, by_response = np.empty((3, *centres.shape)), np.empty((3, *moves.shape))
        ends = self.mode.brackets.ends[:, None, None] - y * self.reach[0]
        for slab in portions(len(moves), SLAB_CELLS // (points * len(codes))):
            brackets = evaluate_brackets(integrand.link, ends - moves[slab, None])
            heights = np.add.reduceat(brackets.log_probability * integrand.weights, starts, axis=-1)[..., places]
            heights += log_weights[:, None] - (centres[slab, None] + y * self.roots[0, 0]) ** 2 / 2
            totals, shares = _log_sum(heights, 1)
            by_group[:, slab] = totals[:, 0], y.T[0] @ shares, y.T[0] ** 2 @ shares
            weighted = brackets.ratios * shares.take(codes, axis=-1)
            by_response[:2, slab], by_response[2, slab] = weighted.sum(axis=2), y.T[0] @ (weighted[0] - weighted[1])
        return _Inner(by_group[0], by_group[1], by_group[2], by_response[:2], by_response[2])

    def approximation(self) -> Approximation:
        integrand, sparsity, roots, stages = self.mode.integrand, self.sparsity, self.roots, self.stages
        codes, inner = sparsity.codes, self.inner
        shares = (self.shares[0][..., codes[0]] * integrand.weights).reshape(-1, len(codes[0]))
        # With r_i the derivative of h in the move of response i, `moments` are the posterior means of r_i x.
        ratios, by_node = (inner.ratios * shares).sum(axis=1), (inner.ratios[1] - inner.ratios[0]) * shares
        outer = (
            (by_node.reshape(*self.shape, -1) * self.x[0, t][..., codes[0]]).reshape(by_node.shape) for t in stages[1:]
        )
        residuals, moments = by_node.sum(axis=0), np.array([-inner.first_moments * shares, *outer]).sum(axis=1)
        y, squares = (own.reshape(*self.shape, -1) for own in (inner.means, inner.squares))
        effects = [self.effects[0] + roots[0, 0] * y, *self.effects[1:]]
        # The derivatives of the prior's part in R.
        of_roots = {(s, t): -self.mean(s, effects[s] * self.x[s, t]) for s, t in self.x}
        of_roots[0, 0] = -self.mean(0, self.effects[0] * y + roots[0, 0] * squares)
        means = np.concatenate([self.mean(s, effects[s]) for s in stages])
        of_loadings = [sum(roots[s, t][codes[s]] * moments[t] for t in stages[s:]) for s in stages]
        return Approximation(
            self.values,
            ratios,
            residuals * self.mode.effects[sparsity.positions] + np.array(of_loadings),
            sparsity.gather(integrand.loadings * residuals) - means,
            self._through_roots(moments, of_roots),
        )

    def _through_roots(self, moments: Array, of_roots: Blocks) -> Array:
        """Return M z = -R P R'z / 2, where P is made symmetric from the upper triangle of R' (derivative in R) + I."""
        codes, roots, products = self.sparsity.codes, self.roots, np.zeros_like(self.reach)
        for s, t in of_roots:
            entries = np.bincount(codes[s], self.reach[s] * moments[t]) + (s == t)
            entries += sum(self._by_parent(roots[u, s] * of_roots[u, t], u, s) for u in range(s + 1))
            products[s] += entries[codes[s]] * self.reach[t]
            products[t] += entries[codes[s]] * self.reach[s] * (s != t)
        return np.array([sum(roots[s, t][codes[s]] * products[t] for t in self.stages[s:]) for s in self.stages]) / -2


def _log_sum(heights: Array, axis: int) -> tuple[Array, Array]:
    """Return the log of the sum of the exponentials, and their shares. A node whose two ends round alike has none."""
    heights = np.fmax(heights, -1e300)
    highest = heights.max(axis=axis, keepdims=True)
    shares = np.exp(heights - highest)
    totals = shares.sum(axis=axis, keepdims=True)
    return highest + np.log(totals), shares / totals
