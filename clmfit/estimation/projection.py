"""The nearest step that keeps the thresholds in order, by quadratic programming."""

import numpy as np

from clmfit.arrays import Array
from clmfit.model.gaps import Gaps

# A gap whose variance is this small a share of the greatest possible cannot be moved.
_IMMOVABLE = 1e-15
# A gap has crossed if it is negative by more than this share of the step.
_CROSSING = 1e-13
_MOST_ROUNDS = 30
_REFINEMENTS = 2
_DEPENDENT = 1e-14  # an eigenvalue of the bounds' Gram matrix, as a share of the largest


def ordered_steps(gaps: Gaps, widths: Array, steps: Array, inverses: Array) -> Array:
    """Return the d nearest to each step with widths + A d >= 0. `inverses` are those of the metrics.

    An infinite width sets no bound. A member that has no such d gets NaN.
    """
    steps = steps.copy()
    crossing = (widths + gaps.change(steps) < 0).any(axis=1) & np.isfinite(inverses).all(axis=(1, 2))
    for member in np.flatnonzero(crossing & np.isfinite(steps).all(axis=1)):
        steps[member] = _ordered_step(gaps, widths[member], steps[member], inverses[member])
    return steps


def _ordered_step(gaps: Gaps, widths: Array, wanted: Array, inverse: Array) -> Array:
    """A numeric term has a gap for each of its values, so take in only those that the answer so far crosses."""
    step, bounded = wanted, np.zeros(0, int)
    for _ in range(_MOST_ROUNDS):
        after = widths + gaps.change(step[None])[0]
        after[bounded] = 0
        crossed = np.flatnonzero(after < -_CROSSING * np.abs(step).max())
        if not len(crossed):
            return step
        bounded = np.append(bounded, crossed[np.argsort(after[crossed])[: len(wanted)]])
        step = _nearest(gaps.rows(bounded), widths[bounded], wanted, inverse)
    return np.full_like(wanted, np.nan)


def _nearest(rows: Array, widths: Array, wanted: Array, inverse: Array) -> Array:
    """Return wanted + V A' lambda, for the multipliers lambda >= 0 of the bounds widths + rows @ d >= 0."""
    covariances = inverse @ rows.T
    variances = np.einsum("gp,pg->g", rows, covariances)
    movable = variances > _IMMOVABLE * (rows * rows) @ np.abs(np.diag(inverse))
    scales = np.sqrt(variances[movable])
    rows, widths = rows[movable] / scales[:, None], widths[movable] / scales
    covariances = covariances[:, movable] / scales
    gram, shortfall = rows @ covariances, -(widths + rows @ wanted)
    if not shortfall.max(initial=0) > 0:
        return wanted
    multipliers = _multipliers(gram, shortfall)
    step, tight = wanted + covariances @ multipliers, np.flatnonzero(multipliers > 0)
    # Refinement closes the tight gaps to rounding, also where the metric is ill conditioned.
    corrections = covariances[:, tight] @ np.linalg.pinv(gram[np.ix_(tight, tight)], _DEPENDENT, hermitian=True)
    for _ in range(_REFINEMENTS):
        step = step - corrections @ (widths[tight] + rows[tight] @ step)
    return step


def _multipliers(gram: Array, shortfall: Array) -> Array:
    """Minimise l'Gl / 2 - shortfall'l over l >= 0, as the least-distance problem of Lawson and Hanson (1974).

    That allows for dependent bounds, which leave G singular.
    """
    if len(gram) == 1:
        return shortfall
    from scipy.optimize import nnls

    values, vectors = np.linalg.eigh(gram)
    size = shortfall.max()
    matrix = np.vstack([(vectors * np.sqrt(np.maximum(values, 0))).T, shortfall / size])
    target = np.append(np.zeros(len(gram)), 1)
    weights, distance = nnls(matrix, target, maxiter=10 * sum(matrix.shape))
    return weights * size / distance**2 if distance > 0 else np.full(len(gram), np.nan)
