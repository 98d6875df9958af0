"""Starting values, with the thresholds in order."""

import numpy as np

from clmfit.arrays import Array
from clmfit.model.problem import Problem
from clmfit.model.reporting import fitted_thresholds


def marginal_start(problem: Problem) -> Array:
    """Return the fit without covariates, with a little added to each category so that it is finite."""
    predictor = problem.predictor
    totals = problem.category_totals + min(problem.unit, 1) / 2
    shares = np.cumsum(totals, axis=1)[:, :-1] / totals.sum(axis=1, keepdims=True)
    thresholds = problem.link.quantile(np.clip(shares, 1e-300, 1 - 1e-15))
    if problem.structure_basis:
        low, high = thresholds[:, :1], thresholds[:, -1:]
        thresholds = low + (high - low) * np.linspace(0, 1, predictor.n_thresholds)
    if predictor.offset is not None:
        # Wider thresholds keep every row out of the far tails, where a step gains little.
        stretch = np.hypot(1, predictor.offset.std())
        thresholds = thresholds * stretch + np.median(predictor.offset)
    start = np.zeros((len(totals), predictor.n_parameters))
    start[:, : predictor.location_span.start : predictor.per_threshold.width] = thresholds
    return start


def with_end_categories(problem: Problem, parameters: Array, kept: Array) -> Array:
    """Extend a fit of `problem`, which has the categories `kept`, by a threshold for each empty end category."""
    source, beyond = fitted_thresholds(kept)
    thresholds = problem.predictor.by_threshold(parameters)[:, source]
    thresholds[:, :, 0] += beyond
    return np.hstack([thresholds.reshape(len(parameters), -1), parameters[:, problem.predictor.location_span.start :]])


def start_on(problem: Problem, rows: Array, values: Array) -> Array:
    """Return a start with rows @ delta = values that changes the widths of the categories as little as it can."""
    start, predictor = marginal_start(problem), problem.predictor
    size, width = predictor.n_parameters, predictor.per_threshold.width
    miss = values - rows @ start[0]
    if not np.abs(miss).max() > 1e-12:
        return start
    axes = np.eye(size)[: predictor.location_span.start]
    gaps = np.repeat(np.diff(predictor.by_threshold(start[0])[:, 0]), width)
    changes = 1e3 * (axes[width:] - axes[:-width]) / gaps[:, None]
    basis = np.eye(size) if problem.basis is None else problem.basis
    metric = basis.T @ (np.eye(size) + changes.T @ changes) @ basis
    directions = basis @ np.linalg.solve(metric, (rows @ basis).T)
    return start + directions @ np.linalg.lstsq(rows @ directions, miss, rcond=None)[0]
