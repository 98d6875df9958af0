"""Where the solvers start."""

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.sums.observed import Observed
from clmfit.continuous.sums.sample import Point, Sample

_FLOATING_VARIANCE = 8.0  # a threshold beside a single observation has about 1
_BESIDE = 0.2  # the probability that a row leaves beyond a threshold that is put beside it
_START_NODES = 2_000  # between which the quantile function is interpolated
_MOST_REDISTRIBUTIONS = 200
_SETTLED = 1e-6


def marginal_point(sample: Sample, effects: Array | None = None) -> Point:
    """Return the thresholds of the fit without covariates, widened to the spread that the locations start with."""
    effects = np.zeros(sample.n_effects) if effects is None else effects
    parts: list[Array] = []
    gaps: list[Array] = []
    for own, _ in sample.runs():
        locations = own.locations(effects)
        thresholds, own_gaps = _marginal_thresholds(own)
        stretch = np.hypot(1, locations.std())
        parts.append(thresholds * stretch + locations.mean())
        gaps += [own_gaps * stretch, np.array([np.inf])]
    return Point(np.concatenate(parts), np.concatenate(gaps[:-1]), effects)


def _marginal_thresholds(sample: Sample) -> tuple[Array, Array]:
    """Each gap is its category's share of the log odds, times the slope of the link's quantiles in the log odds."""
    totals = sample.category_totals.copy() if sample.open_side is None else _self_consistent(sample)
    totals[[0, -1]] += min(sample.unit, 1) / 2
    below, above = np.cumsum(totals)[:-1], np.cumsum(totals[::-1])[::-1][1:]
    log_odds = np.log(below / above)
    rises = np.log1p(totals[1:-1] / below[:-1]) + np.log1p(totals[1:-1] / above[1:])
    grid = np.linspace(log_odds[0] - 1, log_odds[-1] + 1, min(_START_NODES, 4 * len(totals)))
    grid = grid[np.abs(grid) < -np.log(np.finfo(float).eps) / 1.5]
    quantiles = sample.link.quantile(1 / (1 + np.exp(-grid)))
    gaps = rises * np.interp((log_odds[1:] + log_odds[:-1]) / 2, grid, np.gradient(quantiles, grid))
    middle = int(np.argmin(np.abs(log_odds)))
    outwards = [-np.cumsum(gaps[:middle][::-1])[::-1], np.zeros(1), np.cumsum(gaps[middle:])]
    return np.interp(log_odds[middle], grid, quantiles) + np.concatenate(outwards), gaps


def _self_consistent(sample: Sample) -> Array:
    """Share each censored count among its categories in proportion to their totals, until these settle (Turnbull).

    Between two limits all totals grow by the same factor, so the rounds run over those stretches.
    """
    size = sample.n_thresholds + 1
    below, exact, above = (
        np.bincount(sample.category, sample.counts * (sample.open_side == s), size) for s in (-1, 0, 1)
    )
    exact[exact == 0] = sample.unit / 10
    stretch = np.cumsum((above > 0) | np.append(False, below[:-1] > 0))
    stretch -= stretch[0]
    below, own, above = (np.bincount(stretch, counts) for counts in (below, exact, above))
    totals: Array = own
    for _ in range(_MOST_REDISTRIBUTIONS):
        gains = np.cumsum((below / np.cumsum(totals))[::-1])[::-1] + np.cumsum(above / np.cumsum(totals[::-1])[::-1])
        totals, before = own + totals * gains, totals
        if np.abs(totals / before - 1).max() < _SETTLED:
            break
    return exact * (totals / own)[stretch]


def out_of_voids(at: Observed, point: Point) -> Point:
    """Move each threshold that floats between two far rows next to the one that is nearer the middle of the data.

    The likelihood is flat in such a threshold, and the adjusted score has a root at either end of the void.
    """
    sample = at.sample
    floating = at.block.inverse_bands[0] > _FLOATING_VARIANCE
    if not sample.link.log_concave or not floating.any():
        return point
    starts = np.searchsorted(sample.category, np.arange(sample.n_thresholds + 1))
    lowest, highest = (extreme.reduceat(at.locations, starts) for extreme in (np.minimum, np.maximum))
    padded = np.pad(point.thresholds, 1, constant_values=(-np.inf, np.inf))
    down, up = sample.link.quantile(np.array([_BESIDE, 1 - _BESIDE]))
    lowered = np.minimum(np.maximum(padded[:-2], highest[:-1]) + up - point.thresholds, 0)
    raised = np.maximum(np.minimum(padded[2:], lowest[1:]) + down - point.thresholds, 0)
    upper_half = np.cumsum(sample.category_totals)[:-1] > sample.total / 2
    step = np.where(floating, np.where(upper_half, lowered, raised), 0)
    moved = point.moved(np.concatenate([step, np.zeros(sample.n_effects)]))
    return moved if step.any() and moved.ordered else point
