"""A rough score test of every product of two terms at once, to choose the few that are worth a fit of their own.

With s the score of a row's linear predictor and w its information, the product of centred columns a and b has the
score sum(s a b) and about the variance sum(w a^2 b^2). Both take one matrix product for all pairs.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from clmfit.arrays import Array
from clmfit.checking.latent import Latent
from clmfit.design.coding import CodedTerm, raw_columns
from clmfit.design.matrices import values_of
from clmfit.model.links import Link
from clmfit.variables.observations import Observations

_BLOCK_ROWS = 2**14
_FAR = 30.0  # beyond this a latent bound is as good as infinite
_TINY = 1e-12


def product_strengths(terms: Sequence[CodedTerm], observations: Observations, cells: Latent, link: Link) -> Array:
    """Return, as a normal deviate, the evidence for each pair's product. The diagonal is that for a term's square."""
    score, information = _row_scores(cells, link)
    starts = [0, *accumulate(term.width for term in terms)]
    blocks = [slice(start, start + _BLOCK_ROWS) for start in range(0, len(score), _BLOCK_ROWS)]

    def columns(block: slice) -> Array:
        rows = cells.rows[block]
        return raw_columns(terms, values_of(observations, rows), len(rows)).expand(np.eye(starts[-1]))

    shares = information / information.sum()
    means = sum(columns(block) @ shares[block] for block in blocks)[:, None]  # type: ignore[index]
    covariance = sum((own := columns(block) - means) * shares[block] @ own.T for block in blocks)
    whitening = _whitening(np.asarray(covariance), starts)
    products, squares, skewness = np.zeros_like(whitening), np.zeros_like(whitening), np.zeros(starts[-1])
    for block in blocks:
        own = whitening @ (columns(block) - means)
        products += own * score[block] @ own.T
        squares += own**2 * shares[block] @ (own**2).T
        skewness += own**3 @ shares[block]
    # The thresholds take up a product's mean, and a column takes up the part of its square that follows it.
    correlation = whitening @ covariance @ whitening.T
    variances = np.maximum(squares - correlation**2 - np.diag(skewness**2), _TINY) * information.sum()
    statistics = (products - correlation * score.sum()) ** 2 / variances
    by_term = np.add.reduceat(np.add.reduceat(statistics, starts[:-1], axis=0), starts[:-1], axis=1)
    df = np.outer(np.diff(starts), np.diff(starts))
    return (np.cbrt(by_term / df) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df))  # Wilson and Hilferty's transform


def _row_scores(cells: Latent, link: Link) -> tuple[Array, Array]:
    """Return the first derivative of each cell's log-likelihood in its location, and minus the second."""
    bounds = np.stack([cells.lower, cells.upper])
    near = np.clip(bounds, -_FAR, _FAR)
    cdf, survival, density = link.evaluate(near)
    cdf, density = np.where(np.isinf(bounds), bounds > 0, cdf), np.where(np.isinf(bounds), 0, density)
    bend = density * link.slope(near, cdf, survival)
    probability = np.maximum(cdf[1] - cdf[0], _TINY)
    score = (density[0] - density[1]) / probability
    return cells.weight * score, cells.weight * np.maximum(score**2 - (bend[1] - bend[0]) / probability, _TINY)


def _whitening(covariance: Array, starts: Sequence[int]) -> Array:
    """Return the map that makes the columns within each term uncorrelated, with variance 1."""
    whitening = np.zeros_like(covariance)
    for own in map(slice, starts, starts[1:]):
        sizes = np.sqrt(np.diag(covariance[own, own]))
        sizes[sizes == 0] = np.inf
        values, vectors = np.linalg.eigh(covariance[own, own] / np.outer(sizes, sizes))
        whitening[own, own] = (vectors / np.sqrt(np.where(values > _TINY, values, np.inf))).T / sizes
    return whitening
