"""The generalised empirical logistic transform of McCullagh (1980), for 2 x k tables."""

import numpy as np

from clmfit.arrays import Array


def empirical_logit(counts: Array) -> tuple[Array, Array]:
    """Return the shift of row 2 from row 1 and its variance, for counts of shape (batch, categories, 2).

    If only one category is seen, the shift is 0 and the variance infinite.
    """
    totals, running = counts.sum(axis=1), np.cumsum(counts, axis=1)[:, :-1]
    remaining = np.cumsum(counts[:, ::-1], axis=1)[:, -2::-1]
    logits = np.log((running + 0.5) / (remaining + 0.5))
    size = totals.sum(axis=1, keepdims=True)
    shares = counts.sum(axis=2) / size
    weights = running.sum(axis=2) * remaining.sum(axis=2) / size**2 * (shares[:, :-1] + shares[:, 1:])
    weight = weights.sum(axis=1)
    shift = (weights * (logits[..., 0] - logits[..., 1])).sum(axis=1) / np.where(weight > 0, weight, 1)
    with np.errstate(divide="ignore"):
        return shift, size[:, 0] / (totals.prod(axis=1) * weight)
