"""A slow, dense evaluation of a model with random effects that shares no code with the product.

It works in the reported parameters: thresholds, location, nominal (column by column) and scale effects, and then each
grouping's standard deviations and correlations. Derivatives in them are differences.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import linalg, special

from tests.dense import LINKS, linear_design

_BEYOND = 600.0  # an eta at which every link but the Cauchy is exactly 0 or 1; that one is set by hand


@dataclass
class Effects:
    codes: np.ndarray
    columns: np.ndarray  # (rows, effects), the intercept first
    correlated: bool = True

    @property
    def pairs(self):
        return list(combinations(range(self.columns.shape[1]), 2)) if self.correlated else []

    @property
    def size(self):
        return self.columns.shape[1] + len(self.pairs)

    def covariance(self, spreads):
        width = self.columns.shape[1]
        correlations = np.eye(width)
        for (j, k), value in zip(self.pairs, spreads[width:], strict=True):
            correlations[j, k] = correlations[k, j] = value
        return correlations * np.outer(spreads[:width], spreads[:width])

    def loadings(self, spreads):
        """Return (rows, effects), for independent standard normal effects."""
        values, vectors = np.linalg.eigh(self.covariance(spreads))
        return self.columns @ (vectors * np.sqrt(np.maximum(values, 0)))


@dataclass
class DenseMixed:
    y: np.ndarray  # from 0
    categories: int
    location: np.ndarray  # (rows, columns), as are the next two
    random: list[Effects]
    nominal: np.ndarray | None = None
    scale: np.ndarray | None = None
    offset: np.ndarray | None = None
    weights: np.ndarray | None = None
    link: str = "logit"
    floored: bool = False  # whether Laplace's approximation keeps each response's curvature positive

    def __post_init__(self):
        rows, self.q = len(self.y), self.categories - 1
        self.nominal = np.zeros((rows, 0)) if self.nominal is None else self.nominal
        self.scale = np.zeros((rows, 0)) if self.scale is None else self.scale
        self.w = np.ones(rows) if self.weights is None else self.weights
        self.z = linear_design(self.q, self.location, self.nominal)

    def split(self, parameters):
        sizes = [self.z.shape[2], self.scale.shape[1], *(effects.size for effects in self.random)]
        linear, tau, *spreads = np.split(parameters, np.cumsum(sizes)[:-1])
        return linear, tau, spreads

    def thresholds(self, linear):
        return self.z @ linear - (0 if self.offset is None else self.offset[:, None])

    def _ends(self, parameters, shift):
        linear, tau, _ = self.split(parameters)
        bordered, sigma = np.pad(self.thresholds(linear), ((0, 0), (1, 1))), np.exp(self.scale @ tau)
        rows, limit = np.arange(len(self.y)), np.inf if self.link == "cauchit" else _BEYOND
        return *(np.clip((bordered[rows, self.y + n] - shift) / sigma, -limit, limit) for n in (0, 1)), sigma

    @np.errstate(all="ignore")
    def probability(self, parameters, shift):
        """Return that of each response at `shift`, which has shape (..., rows)."""
        (lower, upper, _), (cdf, survival, _, _) = self._ends(parameters, shift), LINKS[self.link]
        has_lower, has_upper = self.y > 0, self.y < self.q
        from_below = np.where(has_upper, cdf(upper), 1) - has_lower * cdf(lower)
        from_above = np.where(has_lower, survival(lower), 1) - has_upper * survival(upper)
        return np.maximum(np.where(has_lower & (lower > 0), from_above, from_below), 1e-300)

    @np.errstate(all="ignore")
    def cells(self, parameters, shift):
        """Return `probability`, and its first two derivatives in the shift."""
        (lower, upper, sigma), (_, _, density, slope) = self._ends(parameters, shift), LINKS[self.link]
        has_lower, has_upper = self.y > 0, self.y < self.q
        first = (has_lower * density(lower) - has_upper * density(upper)) / sigma
        second = (has_upper * slope(upper) - has_lower * slope(lower)) / sigma**2
        return self.probability(parameters, shift), first, second

    def design(self, parameters):
        """Return the loadings on all effects, grouping by grouping and group by group."""
        pairs = zip(self.random, self.split(parameters)[2], strict=True)
        blocks = [np.eye(own.codes.max() + 1)[own.codes][:, :, None] * own.loadings(s)[:, None] for own, s in pairs]
        return np.hstack([block.reshape(len(self.y), -1) for block in blocks])

    def mode(self, parameters):
        """Return the mode of h, h there, and minus its Hessian."""
        design = self.design(parameters)
        effects = np.zeros(design.shape[1])

        def height(at):
            return self.w @ np.log(self.probability(parameters, design @ at)) - at @ at / 2

        for _ in range(200):
            probability, first, second = self.cells(parameters, design @ effects)
            weights = self.w * ((first / probability) ** 2 - second / probability)
            hessian = np.eye(len(effects)) + design.T @ (weights[:, None] * design)
            values, vectors = np.linalg.eigh(hessian)
            step = vectors @ (vectors.T @ (design.T @ (self.w * first / probability) - effects) / np.abs(values))
            if np.abs(step).max() < 1e-11:
                break
            while not height(effects + step) >= height(effects) - 1e-12:
                step /= 2
            effects = effects + step
        if self.floored:
            width = self.w / 5 * np.exp(-2 * self.scale @ self.split(parameters)[1])
            hessian = np.eye(len(effects)) + design.T @ ((weights + np.hypot(weights, width))[:, None] / 2 * design)
        return effects, height(effects), hessian

    def laplace(self, parameters):
        _, height, hessian = self.mode(parameters)
        return height - np.linalg.slogdet(hessian)[1] / 2

    def _sum_over(self, parameters, nodes, log_weights):
        """`nodes` has shape (nodes, groups, effects), and `log_weights` includes the normal density."""
        (own,) = self.random
        shifts = (nodes[:, own.codes] * own.loadings(self.split(parameters)[2][0])).sum(axis=2)
        heights = (self.w * np.log(self.probability(parameters, shifts))) @ np.eye(nodes.shape[1])[own.codes]
        return special.logsumexp(heights + log_weights, axis=0).sum()

    def exact(self, parameters, points=None):
        """Integrate one grouping, or nested intercepts, out on a fine, even grid."""
        if len(self.random) > 1:
            return self._exact_if_nested(parameters, points or 141)
        (own,) = self.random
        width = own.columns.shape[1]
        grid = np.array(list(product(np.linspace(-7, 7, points or (601 if width == 1 else 71)), repeat=width)))
        log_weights = -(grid**2).sum(axis=1, keepdims=True) / 2
        nodes = np.repeat(grid[:, None], own.codes.max() + 1, axis=1)
        return self._sum_over(parameters, nodes, log_weights - special.logsumexp(log_weights))

    def _exact_if_nested(self, parameters, points):
        """The groupings run from the outermost to the innermost."""
        grid, deviations = np.linspace(-7, 7, points), parameters[-len(self.random) :]
        log_weights = -(grid**2) / 2 - special.logsumexp(-(grid**2) / 2)
        shifts = np.stack(np.meshgrid(*[grid] * len(deviations), indexing="ij"), axis=-1) @ deviations
        heights, members = self.w * np.log(self.probability(parameters, shifts[..., None])), np.arange(len(self.y))
        for own in reversed(self.random):
            heights = heights @ np.eye(own.codes.max() + 1)[own.codes[members]]
            heights, members = special.logsumexp(heights + log_weights[:, None], axis=-2), np.unique(own.codes, True)[1]
        return heights.sum()

    def adaptive(self, parameters, points):
        """Gauss-Hermite quadrature about the mode, for one grouping with one effect."""
        mode, _, hessian = self.mode(parameters)
        x, weights = np.polynomial.hermite.hermgauss(points)
        spread = np.sqrt(2 / np.diag(hessian))
        nodes = mode + x[:, None] * spread
        log_weights = (np.log(weights) + x * x)[:, None] + np.log(spread / np.sqrt(2 * np.pi)) - nodes**2 / 2
        return self._sum_over(parameters, nodes[..., None], log_weights)

    def _standardised(self, columns, centred):
        mean = np.average(columns, axis=0, weights=self.w)
        return mean * centred, np.sqrt(np.average((columns - mean) ** 2, axis=0, weights=self.w))

    def penalty(self, parameters):
        linear, tau, spreads = self.split(parameters)
        centre, spread = self._standardised(self.scale, self.offset is None)
        shrink = np.exp(-centre @ tau)
        cdf, survival, density, _ = LINKS[self.link]
        eta = self.thresholds(shrink * linear)
        with np.errstate(all="ignore"):
            weights = np.nan_to_num(self.w[:, None] * density(eta) ** 2 / (cdf(eta) * survival(eta)), posinf=0)
        theta = list(tau * spread)
        for own, values in zip(self.random, spreads, strict=True):
            centre, spread = self._standardised(own.columns[:, 1:], own.correlated)
            change = np.diag([1, *spread])
            change[0, 1:] = centre
            factor = shrink * linalg.cholesky(change @ own.covariance(values) @ change.T, lower=True)
            theta += [*np.log(np.diag(factor)), *factor[np.tril_indices(len(factor), -1)]]
        jeffreys = np.linalg.slogdet(np.einsum("rs,rsj,rsk->jk", weights, self.z, self.z))[1] / 2
        return 2 * np.sqrt(len(linear) / self.w.sum()) * (jeffreys - special.huber(1, theta).sum())


def gradient(function, point, steps):
    return np.array([function(point + move) - function(point - move) for move in np.diag(steps)]) / (2 * steps)


def hessian(function, point, steps):
    moves, result = np.diag(steps), np.zeros((len(point),) * 2)
    for j, k in zip(*np.triu_indices(len(point)), strict=True):
        corners = [a * b * function(point + a * moves[j] + b * moves[k]) for a in (1, -1) for b in (1, -1)]
        result[j, k] = result[k, j] = sum(corners) / (4 * steps[j] * steps[k])
    return result
