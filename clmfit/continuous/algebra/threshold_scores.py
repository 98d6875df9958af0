"""The meat of a sandwich over the thresholds, M = sum_g u_g u_g', held as the few entries of each cluster's u_g."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.tridiagonal import Tridiagonal

_LEAST_RATIO = 1e-30  # stands for 0 where a logarithm is taken


@dataclass(frozen=True, eq=False)
class ThresholdScores:
    """Entries sorted by cluster and then by threshold, with no pair twice. Clusters are numbered from 0 up."""

    cluster: Array
    threshold: Array
    value: Array

    @classmethod
    def summed(cls, cluster: Array, threshold: Array, value: Array, n_thresholds: int) -> "ThresholdScores":
        """Add up entries in any order. Those beyond the thresholds, or of value 0, are left out."""
        real = (threshold >= 0) & (threshold < n_thresholds) & (value != 0)
        keys, position = np.unique(cluster[real].astype(np.int64) * n_thresholds + threshold[real], return_inverse=True)
        cluster, threshold = np.divmod(keys, n_thresholds)
        return cls(np.cumsum(np.diff(cluster, prepend=-1) > 0) - 1, threshold, np.bincount(position, value[real]))

    def squares_times(self, vectors: Array) -> Array:
        """Return M v for each v along the last axis."""
        result = np.empty(vectors.shape)
        for index in np.ndindex(vectors.shape[:-1]):
            totals = np.bincount(self.cluster, self.value * vectors[index][self.threshold])
            result[index] = np.bincount(self.threshold, self.value * totals[self.cluster], vectors.shape[-1])
        return result

    def solved_variances(self, block: Tridiagonal) -> Array:
        """Return the diagonal of V M V, where V is the inverse of `block`.

        (V u)_s = L_s + R_s, the sums of V_st u_t over t <= s and over t > s. As V is semiseparable, from one
        threshold to the next every cluster's L, and its R, changes by the same factor unless it has an entry there.
        So the sums over clusters of L^2, R^2 and L R follow recurrences that visit each entry once.
        """
        diagonal, beside = block.inverse_bands
        size, at = len(diagonal), self.threshold
        onward, backward = beside / diagonal[:-1], beside / diagonal[1:]
        own = diagonal[at] * self.value
        same = self.cluster[1:] == self.cluster[:-1]
        left = _recur(own, same * _between(onward, at))
        right = _recur(own[::-1], (same * _between(backward, at))[::-1])[::-1] - own

        left_squares = _recur(np.bincount(at, own * (2 * left - own), size), onward**2)
        entering = np.bincount(at, own * (2 * right + own), size)
        right_squares = _recur(entering[::-1], backward[::-1] ** 2)[::-1] - entering
        products = diagonal * np.cumsum(np.bincount(at, self.value * (right - left + own), size))
        return np.maximum(left_squares + 2 * products + right_squares, 0)


def _between(ratios: Array, positions: Array) -> Array:
    """Return the product of the ratios that lie between each position and the next, where that is a later one."""
    logarithms = np.concatenate([[0], np.cumsum(np.log(np.maximum(ratios, _LEAST_RATIO)), dtype=np.longdouble)])
    return np.exp((np.diff(logarithms[positions]) * (np.diff(positions) > 0)).astype(float))


def _recur(terms: Array, factors: Array) -> Array:
    """Return x with x_0 = terms_0 and x_i = terms_i + factors_i-1 x_i-1, by doubling the reach of each entry."""
    sums, reach = terms.copy(), 1
    while len(factors) and factors.any():
        sums[reach:] += factors * sums[:-reach]
        factors, reach = factors[reach:] * factors[:-reach], 2 * reach
    return sums
