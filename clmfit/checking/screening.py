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
        for cells in latent_cells(model, observations):
            screen = _Screen([terms[position] for position in narrow], observations, cells, link_named(model.link))
            found[np.ix_(narrow, narrow)] += screen.by_pair()
    return found


class _Screen:
    def __init__(self, terms: Sequence[CodedTerm], observations: Observations, cells: Latent, link: Link) -> None:
        self._terms, self._observations, self._cells = terms, observations, cells
        self._starts = [0, *accumulate(term.width for term in terms)]
        # The derivatives of a cell's log-likelihood in its two bounds, and its information on their common shift.
        infinite = np.isinf(bounds := np.stack([cells.lower, cells.upper]))
        self._bounds = np.clip(bounds, -_FAR, _FAR)
        cdf, survival, density = link.evaluate(self._bounds)
        probability = np.maximum(np.diff(np.where(infinite, bounds > 0, cdf), axis=0), _TINY)
        self._scores = np.where(infinite, 0, density) * [[-1], [1]] / probability
        bend = (self._scores * link.slope(self._bounds, cdf, survival)).sum(axis=0)
        self._information = cells.weight * np.maximum(self._scores.sum(axis=0) ** 2 - bend, _TINY)
        self._shares = self._information / self._information.sum()

        self._means = np.zeros((self._starts[-1], 1))
        self._means = np.sum([own @ self._shares[block] for block, own in self._centred()], axis=0)[:, None]
        self._covariance = np.sum([own * self._shares[block] @ own.T for block, own in self._centred()], axis=0)
        self._whitening = _whitening(self._covariance, self._starts)

    def _centred(self) -> Iterator[tuple[slice, Array]]:
        for block in portions(len(self._shares), _BLOCK_ROWS):
            rows = self._cells.rows[block]
            columns = raw_columns(self._terms, values_of(self._observations, rows), len(rows))
            yield block, columns.expand(np.eye(columns.width)) - self._means

    def by_pair(self) -> Array:
        score, shares = -self._cells.weight * self._scores.sum(axis=0), self._shares
        products, squares = np.zeros((2, *self._whitening.shape))
        skewness = np.zeros(len(products))
        for block, centred in self._centred():
            own = self._whitening @ centred
            products += own * score[block] @ own.T
            squares += own**2 * shares[block] @ (own**2).T
            skewness += own**3 @ shares[block]
        # The thresholds take up a product's mean, and a column takes up the part of its square that follows it.
        correlation = self._whitening @ self._covariance @ self._whitening.T
        variances = np.maximum(squares - correlation**2 - np.diag(skewness**2), _TINY) * self._information.sum()
        # A pair's columns share their mean variance, so that the baselines do not matter.
        df = np.outer(np.diff(self._starts), np.diff(self._starts))
        return _deviates(df * self._sums((products - correlation * score.sum()) ** 2) / self._sums(variances), df)

    def _sums(self, by_column: Array) -> Array:
        """Add up each pair of terms' block."""
        return np.add.reduceat(np.add.reduceat(by_column, self._starts[:-1], axis=0), self._starts[:-1], axis=1)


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
