"""Rough score tests of many departures at once, to choose the few that are worth a fit of their own.

With s the score of a row's linear predictor and w its information, the product of centred columns a and b has the
score sum(s a b) and about the variance sum(w a^2 b^2). Both take one matrix product for all pairs.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.checking.latent import Latent, latent_cells
from clmfit.design.coding import CodedTerm, raw_columns
from clmfit.design.matrices import values_of
from clmfit.errors import ClmfitError
from clmfit.fitting.engines import choose_engine
from clmfit.inference.engine import Engine
from clmfit.links import link_named
from clmfit.links.base import Link
from clmfit.methods import finite_method
from clmfit.variables.observations import Observations

STRONGEST = 5  # how many of one kind are fitted
WIDEST = 60  # in parameters, the largest term that a rough test takes

_BLOCK_ROWS = 2**14
_FAR = 30.0  # beyond this a latent bound is as good as infinite
_TINY = 1e-12


def strengths(terms: Sequence[CodedTerm], base: Engine, observations: Observations) -> Array:
    """Return the evidence, as normal deviates, for the interaction of each pair of terms.

    The diagonal is that for a term's square. Where no rough test can be made, the evidence is 0.
    """
    found, model = np.zeros((len(terms), len(terms))), base.model()
    if model and model.separated:
        finite = replace(base.settings, method=finite_method(observations.formula.random))
        with suppress(ClmfitError):
            model = choose_engine(observations, finite).model()
    narrow = [position for position, term in enumerate(terms) if term.width <= WIDEST]
    if model and not model.separated and narrow:
        screened, link = [terms[position] for position in narrow], link_named(model.link)
        for cells in latent_cells(model, observations):
            found[np.ix_(narrow, narrow)] += _by_pair(screened, observations, cells, link)
    return found


def _score_and_information(cells: Latent, link: Link) -> tuple[Array, Array]:
    """Of each cell's linear predictor, from the derivatives of its log-likelihood in its two bounds."""
    bounds = np.stack([cells.lower, cells.upper])
    finite = np.clip(bounds, -_FAR, _FAR)
    cdf, survival, density = link.evaluate(finite)
    probability = np.maximum(np.diff(np.where(np.isinf(bounds), bounds > 0, cdf), axis=0), _TINY)
    scores = np.where(np.isinf(bounds), 0, density) * [[-1], [1]] / probability
    bend = (scores * link.slope(finite, cdf, survival)).sum(axis=0)
    return -cells.weight * scores.sum(axis=0), cells.weight * np.maximum(scores.sum(axis=0) ** 2 - bend, _TINY)


def _by_pair(terms: Sequence[CodedTerm], observations: Observations, cells: Latent, link: Link) -> Array:
    def columns_less(origin: Array | float) -> Iterator[tuple[slice, Array]]:
        for block in portions(len(cells.rows), _BLOCK_ROWS):
            rows = cells.rows[block]
            columns = raw_columns(terms, values_of(observations, rows), len(rows))
            yield block, columns.expand(np.eye(columns.width)) - origin

    def by_term(by_column: Array) -> Array:
        """Add up each pair of terms' block."""
        return np.add.reduceat(np.add.reduceat(by_column, starts[:-1], axis=0), starts[:-1], axis=1)

    score, information = _score_and_information(cells, link)
    shares, starts = information / information.sum(), [0, *accumulate(term.width for term in terms)]
    means = np.sum([own @ shares[block] for block, own in columns_less(0)], axis=0)[:, None]
    covariance = np.sum([own * shares[block] @ own.T for block, own in columns_less(means)], axis=0)
    whitening = _whitening(covariance, starts)
    products, squares = np.zeros((2, *whitening.shape))
    skewness = np.zeros(len(products))
    for block, centred in columns_less(means):
        own = whitening @ centred
        products += own * score[block] @ own.T
        squares += own**2 * shares[block] @ (own**2).T
        skewness += own**3 @ shares[block]
    # The thresholds take up a product's mean, and a column takes up the part of its square that follows it.
    correlation = whitening @ covariance @ whitening.T
    variances = np.maximum(squares - correlation**2 - np.diag(skewness**2), _TINY) * information.sum()
    # A pair's columns share their mean variance, so that the baselines do not matter.
    df = np.outer(np.diff(starts), np.diff(starts))
    return _deviates(df * by_term((products - correlation * score.sum()) ** 2) / by_term(variances), df)


def _deviates(statistics: Array, df: Array) -> Array:
    """Wilson and Hilferty's transform makes chi-squared statistics comparable across degrees of freedom."""
    return np.asarray((np.cbrt(statistics / df) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df)))


def _whitening(covariance: Array, starts: Sequence[int]) -> Array:
    """Return the map that makes the columns within each term uncorrelated, with variance 1."""
    whitening = np.zeros_like(covariance)
    for own in map(slice, starts, starts[1:]):
        sizes = np.sqrt(np.diag(covariance[own, own]))
        sizes[sizes == 0] = np.inf
        values, vectors = np.linalg.eigh(covariance[own, own] / np.outer(sizes, sizes))
        whitening[own, own] = (vectors / np.sqrt(np.where(values > _TINY, values, np.inf))).T / sizes
    return whitening
