"""The robust covariance H^-1 M H^-1, where M sums the squared scores of observations or of clusters."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance, Robust
from clmfit.continuous.algebra.threshold_scores import ThresholdScores
from clmfit.continuous.sums.observed import Observed, columns_at_thresholds, gram
from clmfit.model.columns import Coded, add_gram


def sandwich(bread: BorderedCovariance, at: Observed, clusters: tuple[Array, int] | None = None) -> BorderedCovariance:
    """`bread` is H^-1. `clusters` are a code for each row and their number G, which gives the factor G / (G - 1)."""
    scores, cross, effects = _of_observations(at) if clusters is None else _of_clusters(at, *clusters)
    # Moving to e and beta turns the score of the effects into u_beta + Y u_alpha.
    with_thresholds = cross + scores.squares_times(bread.slopes)
    meat = effects + with_thresholds @ bread.slopes.T + bread.slopes @ cross.T
    covariance = bread.effects @ meat @ bread.effects
    mixed = bread.effects @ bread.block.solve(with_thresholds)
    return replace(bread, effects=(covariance + covariance.T) / 2, robust=Robust(scores, mixed))


def _of_observations(at: Observed) -> tuple[ThresholdScores, Array, Array]:
    """Return the blocks of M. Two made-up clusters in each category have the same sums of squares as its rows."""
    sample, terms, size = at.sample, at.terms, at.sample.n_thresholds + 1

    def by_category(values: Array) -> Array:
        return np.bincount(sample.category, sample.counts * values, size)

    # The first takes the scores at the lower threshold and what they explain of those at the upper one.
    lower = np.sqrt(by_category(terms.above**2))
    share = np.divide(by_category(terms.above * terms.shift), lower**2, out=np.zeros(size), where=lower > 0)
    left = np.sqrt(by_category((terms.shift - share[sample.category] * terms.above) ** 2))
    category = np.arange(size)
    scores = ThresholdScores.summed(
        np.concatenate([category, category, category + size]),
        np.concatenate([category - 1, category, category]),
        np.concatenate([-lower, lower + lower * share, left]),
        sample.n_thresholds,
    )
    weighted = sample.counts * terms.shift
    cross = columns_at_thresholds(sample, weighted * terms.above, -weighted * terms.below)
    return scores, cross, gram(sample.columns, weighted * terms.shift)


def _of_clusters(at: Observed, clusters: Array, count: int) -> tuple[ThresholdScores, Array, Array]:
    sample, terms = at.sample, at.terms
    weights = sample.counts * np.sqrt(count / (count - 1))
    scores = ThresholdScores.summed(
        np.concatenate([clusters, clusters]),
        np.concatenate([sample.category - 1, sample.category]),
        np.concatenate([-weights * terms.above, weights * terms.below]),
        sample.n_thresholds,
    )
    totals = np.zeros((sample.n_effects, count))
    add_gram(totals, sample.columns, Coded(clusters, np.ones(sample.n_rows), count), -weights * terms.shift)
    cross = np.zeros((sample.n_effects, sample.n_thresholds))
    for row, own in zip(cross, totals, strict=True):
        row[:] = np.bincount(scores.threshold, scores.value * own[scores.cluster], sample.n_thresholds)
    return scores, cross, totals @ totals.T
