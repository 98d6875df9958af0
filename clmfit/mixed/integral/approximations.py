"""Two approximations to the integral of exp(h): Laplace's, and adaptive Gauss-Hermite quadrature.

Each depends on the parameters in three ways: through h itself, through the mode, and through the curvature H there.
Each returns its derivatives in those three, and `through_mode` carries the last two back to the first.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.mixed.integral.brackets import evaluate_brackets
from clmfit.mixed.integral.modes import Trial

# Nodes times responses that are evaluated at once, so that the work stays in the cache.
SLAB_CELLS = 2**14


@dataclass(frozen=True)
class Approximation:
    """A log integral, and its derivatives with everything else held still."""

    values: Array  # per independent part
    of_ends: Array  # in the integrand's ends, negated for the lower one
    of_loadings: Array
    of_mode: Array
    of_curvature: Array  # M z_i for the derivative M in H: (stages, responses)


def laplace(mode: Trial) -> Approximation:
    """h - log det(H) / 2."""
    integrand, factor = mode.integrand, mode.shape.factor
    of_loadings = -integrand.weights * mode.brackets.first * mode.effects[integrand.sparsity.positions]
    return Approximation(
        mode.values - factor.log_determinants() / 2,
        integrand.weights * mode.brackets.ratios,
        of_loadings,
        np.zeros_like(mode.effects),
        factor.inverse().times(integrand.loadings) / -2,
    )


@cache
def hermite_rule(points: int, dimensions: int) -> tuple[Array, Array]:
    """Return nodes x, of shape (nodes, dimensions), and log weights for the integral of f(x) / sqrt(2 pi)^d."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    grid = np.array(list(product(range(points), repeat=dimensions)))
    return nodes[grid], (np.log(weights / weights.sum()) + nodes * nodes / 2)[grid].sum(axis=1)


def quadrature(mode: Trial, points: int) -> Approximation:
    """Sum over the nodes e = mode + R x of each group, where R R' = H^-1. The responses are sorted by group."""
    integrand = mode.integrand
    codes, loadings, width = integrand.sparsity.codes[0], integrand.loadings, len(integrand.loadings)
    centres, starts = mode.effects.reshape(width, -1), group_starts(codes)
    roots = np.zeros((width, *centres.shape))
    for place, entries in mode.shape.factor.inverse_roots().items():
        roots[place] = entries
    roots_here = roots[..., codes]
    sums = _node_sums(mode, points, roots, np.einsum("ji,jki->ki", loadings, roots_here))

    # With r_i the derivative of h in the move of response i, these are the posterior means of r_i and r_i x.
    residuals, moments = sums.ratios[1] - sums.ratios[0], -sums.first_moments
    of_mode = np.add.reduceat(loadings * residuals, starts, axis=-1) - centres
    of_mode -= np.einsum("jkg,kg->jg", roots, sums.means)
    of_roots = np.add.reduceat(loadings[:, None] * moments, starts, axis=-1)
    of_roots -= centres[:, None] * sums.means + np.einsum("jlg,lkg->jkg", roots, sums.squares)
    return Approximation(
        mode.values + np.log(sums.total) + np.log(np.einsum("jjg->jg", roots)).sum(axis=0),
        sums.ratios,
        residuals * centres[:, codes] + np.einsum("jki,ki->ji", roots_here, moments),
        of_mode.ravel(),
        np.einsum("jki,ki->ji", _through_roots(roots, of_roots)[..., codes], loadings),
    )


def group_starts(codes: Array) -> Array:
    return np.flatnonzero(np.diff(codes, prepend=-1))


def _through_roots(roots: Array, of_roots: Array) -> Array:
    """Turn a derivative in R into one in H, adding that of log det R. This is the derivative of a Cholesky factor."""
    identity = np.eye(len(roots))[..., None]
    relative = np.einsum("ljg,lkg->jkg", roots, of_roots) + identity
    upper = relative * (np.triu(np.ones(roots.shape[:2]))[..., None] - identity / 2)
    return np.einsum("jlg,lmg,kmg->jkg", roots, upper + upper.swapaxes(0, 1), roots) / -2


@dataclass(frozen=True)
class _NodeSums:
    total: Array  # per group: the sum of the nodes' shares, which are relative to the height of the mode
    means: Array  # per group: the posterior means of x
    squares: Array  # and of x x'
    ratios: Array  # per response: the posterior means of g / pi at both ends, times its weight
    first_moments: Array  # and of x Sf


def _node_sums(mode: Trial, points: int, roots: Array, reach: Array) -> _NodeSums:
    """`reach` is how far x moves each response. No node is higher than the mode, so the shares cannot overflow."""
    integrand, width = mode.integrand, len(roots)
    codes, weights = integrand.sparsity.codes[0], integrand.weights
    nodes, log_weights = hermite_rule(points, width)
    starts, centres = group_starts(codes), mode.effects.reshape(width, 1, -1)
    shares = np.empty((len(nodes), len(starts)))
    ratios, first_moments = np.zeros((2, len(codes))), np.zeros(reach.shape)
    for slab in portions(len(nodes), SLAB_CELLS // len(codes)):
        brackets = evaluate_brackets(integrand.link, mode.brackets.ends[:, None] - np.dot(nodes[slab], reach))
        effects = centres + nodes[slab] @ roots
        heights = np.add.reduceat(brackets.log_probability * weights, starts, axis=-1)
        heights -= np.einsum("jng,jng->ng", effects, effects) / 2 + mode.values
        # Far out, two ends can round to the same number, and such a node has no share.
        shares[slab] = np.fmax(np.exp(heights + log_weights[slab, None]), 0)
        weighted = brackets.ratios * shares[slab].take(codes, axis=1)
        ratios += weighted.sum(axis=1)
        first_moments += np.dot(nodes[slab].T, weighted[0] - weighted[1])
    total = shares.sum(axis=0)
    shares /= total
    scale, pairs = weights / total[codes], nodes.T[:, None] * nodes.T
    return _NodeSums(total, nodes.T @ shares, pairs @ shares, ratios * scale, first_moments * scale)


def through_mode(mode: Trial, approximation: Approximation) -> tuple[Array, Array]:
    """Return the whole derivatives in the integrand's ends and loadings, as the mode and H follow them.

    The mode solves h' = 0, so a derivative m in it is worth that of (H^-1 m)' h', which takes one solve.
    """
    integrand, brackets = mode.integrand, mode.brackets
    sparsity, loadings, weights = integrand.sparsity, integrand.loadings, integrand.weights
    assert mode.factor
    of_second = -weights * mode.shape.slopes * np.einsum("si,si->i", loadings, approximation.of_curvature)
    by_curvature = brackets.end_derivatives(np.zeros(1), of_second)
    adjoint = mode.factor.solve(approximation.of_mode + sparsity.gather(loadings * (by_curvature[1] - by_curvature[0])))
    of_ends = brackets.end_derivatives(-weights * integrand.moves(adjoint), of_second)
    of_loadings = 2 * mode.shape.curvatures * approximation.of_curvature
    of_loadings -= weights * brackets.first * adjoint[sparsity.positions]
    of_loadings -= (of_ends[0] - of_ends[1]) * mode.effects[sparsity.positions]
    return approximation.of_ends + of_ends, approximation.of_loadings + of_loadings
