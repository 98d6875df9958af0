"""Category probabilities at one point, and the per-cell quantities that score and information are made of."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import Link
from clmfit.model.predictor import Jacobian

# Probabilities below this are too near underflow to divide by.
LEAST_PROBABILITY = 1e-280

# Stands for an infinite eta: every link saturates there, yet its square is finite and zero times it is zero.
_FAR = 1e150


@dataclass(frozen=True)
class Cells:
    """Threshold s has category s below it and category s + 1 above it."""

    z: Jacobian
    density: Array  # g_s
    slope: Array  # g'_s / g_s
    probability: Array  # pi_s, with one more entry than thresholds
    below: Array  # g_s / pi_s
    above: Array  # g_s / pi_s+1
    far_logarithms: tuple[tuple[Array, ...], Array] | None  # position and log pi of occupied cells that underflow
    closed: Array | None = None  # marks the cells whose thresholds meet. They are merged away: their g / pi is 0

    def log_likelihood(self, counts: Array) -> Array:
        logarithms = np.log(self.probability)
        if self.far_logarithms:
            position, values = self.far_logarithms
            logarithms[position] = values
        logarithms *= counts
        return logarithms.sum(axis=(1, 2))

    def residuals(self, counts: Array) -> Array:
        """Return v with U(counts) = Z'v: v_s = g_s (y_s / pi_s - y_s+1 / pi_s+1)."""
        residuals = counts[:, :-1] * self.below
        residuals -= counts[:, 1:] * self.above
        return residuals

    def expected_weights(self, totals: Array) -> tuple[Array, Array]:
        """Return W_ss and -W_s,s+1 of the expected information Z'WZ."""
        weighted = totals * self.density
        diagonal = self.below + self.above
        diagonal *= weighted
        return diagonal, weighted[:, :-1] * self.below[:, 1:]

    def squared_score_weights(self, counts: Array) -> tuple[Array, Array, Array]:
        """Return the residuals, and W_ss and -W_s,s+1 of the sum of the observations' squared scores."""
        from_below, from_above = counts[:, :-1] * self.below, counts[:, 1:] * self.above
        diagonal = from_below * self.below
        diagonal += from_above * self.above
        return from_below - from_above, diagonal, from_above[:, :-1] * self.below[:, 1:]

    def count_adjustments(self, totals: Array, covariance: Array) -> Array:
        """Return a = diff(c), the amounts whose addition to the counts removes first-order bias.

        c_rs = m_r (g'_rs z'Vz + g_rs tr(V H_rs)) / 2. Each row's adjustments sum to zero.
        """
        cumulative = self.slope * self.z.covariances(covariance)
        if self.z.precision is not None:
            cumulative += self.z.curvature_traces(covariance)
        cumulative *= self.density
        cumulative *= totals / 2
        adjustments = differences(cumulative)
        if self.closed is not None:
            adjustments[self.closed] = 0
        return adjustments

    def median_sums(self, totals: Array, directions: Array) -> Array:
        """Return the sum of m pi' (pi'' / (2 pi) - pi'^2 / (6 pi^2)), the derivatives being along each direction."""
        change, bend = self._derivatives(directions)
        relative = change / self.probability[:, None]
        return ((relative * (bend / 2 - relative * change / 6)).sum(axis=2) * totals).sum(axis=-1)

    def weighted_median_sums(self, totals: Array, moments: Array, a: Array, v: Array) -> Array:
        """Return minus a sixth of each estimate's third cumulant, as `median_sums` does without sampling weights w.

        The estimate moves with the score along its column `a` of F^-1, and with the others along its column `v` of V.
        For l = log pi, the cumulant is the sum of E(w^3 l_a^3 + 6 w^2 l_av l_a + 3 w l_avv).
        """
        (pi_a, pi_aa), (pi_v, pi_vv) = self._derivatives(a), self._derivatives(v)
        pi_av = (self._derivatives(a + v)[1] - pi_aa - pi_vv) / 2
        l_a, l_v = pi_a / self.probability[:, None], pi_v / self.probability[:, None]
        terms = moments[1] * pi_a * l_a * l_a + 6 * moments[0] * l_a * (pi_av - pi_a * l_v)
        terms += 3 * (2 * l_v * (pi_a * l_v - pi_av) - pi_vv * l_a)
        return (terms.sum(axis=2) * totals).sum(axis=-1) / -6

    def _derivatives(self, directions: Array) -> tuple[Array, Array]:
        """Return pi' and pi'' along each direction."""
        first, second = self.z.along(directions)
        density = self.density[:, None]
        moved = density * first
        bent = moved * self.slope[:, None] * first
        if second is not None:
            bent += density * second
        open_cells = 1.0 if self.closed is None else ~self.closed[:, None]
        return differences(moved) * open_cells, differences(bent) * open_cells


def differences(cumulative: Array) -> Array:
    """Return values per category from cumulative ones per threshold that are zero at both ends of the scale."""
    *leading, thresholds, rows = cumulative.shape
    result = np.empty((*leading, thresholds + 1, rows))
    result[..., 0, :] = cumulative[..., 0, :]
    np.subtract(cumulative[..., 1:, :], cumulative[..., :-1, :], out=result[..., 1:-1, :])
    result[..., -1, :] = -cumulative[..., -1, :]
    return result


def category_probabilities(cdf: Array, survival: Array) -> Array:
    """Return pi_s as G_s (1 - G_s-1) - G_s-1 (1 - G_s), which equals G_s - G_s-1 but is accurate in both tails."""
    members, thresholds, rows = cdf.shape
    probability = np.empty((members, thresholds + 1, rows))
    probability[:, 0], probability[:, -1] = cdf[:, 0], survival[:, -1]
    np.multiply(cdf[:, 1:], survival[:, :-1], out=probability[:, 1:-1])
    probability[:, 1:-1] -= cdf[:, :-1] * survival[:, 1:]
    return probability


def evaluate_cells(
    link: Link, z: Jacobian, recession: Array | None = None, counts: Array | None = None, first: int = 0
) -> Cells:
    """Evaluate the cells at z's point, or in the limit from there along `recession`.

    A cell that underflows contributes nothing, unless `counts`, which start at cell `first`, occupy it.
    """
    eta = z.eta
    if recession is not None:
        drift = z.predictor.linear(recession, z.window)
        eta = np.where(np.abs(drift) > 0.5, np.copysign(_FAR, drift), eta)
    cdf, survival, density = link.evaluate(eta)
    probability = category_probabilities(cdf, survival)
    far, closed = None, None
    if not probability.min() > LEAST_PROBABILITY:
        if counts is not None:
            underflows = probability[:, first : first + counts.shape[1]] <= LEAST_PROBABILITY
            member, cell, row = np.nonzero(underflows & (counts > 0))
            far = (member, cell + first, row) if len(member) else None
        np.maximum(probability, LEAST_PROBABILITY, out=probability)
        if z.predictor.has_nominal:
            closed = np.zeros(probability.shape, bool)
            closed[:, 1:-1] = eta[:, 1:] == eta[:, :-1]
    below, above = density / probability[:, :-1], density / probability[:, 1:]
    if closed is not None:
        below[closed[:, :-1]] = above[closed[:, 1:]] = 0
    logarithms = (far, _mend_far_cells(link, eta, far, below, above)) if far else None
    return Cells(z, density, link.slope(eta, cdf, survival), probability, below, above, logarithms, closed)


def _mend_far_cells(link: Link, eta: Array, position: tuple[Array, ...], below: Array, above: Array) -> Array:
    """Recompute g / pi in place from logarithms, and return log pi. That is NaN where thresholds cross."""
    member, cell, row = position
    last = eta.shape[1]
    lower = np.where(cell > 0, eta[member, np.maximum(cell - 1, 0), row], -_FAR)
    upper = np.where(cell < last, eta[member, np.minimum(cell, last - 1), row], _FAR)
    logarithm, (upper_density, lower_density) = link.cell_logarithms(np.array([upper, lower]))
    for ratios, threshold, density in ((below, cell, upper_density), (above, cell - 1, lower_density)):
        exists = (threshold >= 0) & (threshold < last)
        ratios[member[exists], threshold[exists], row[exists]] = np.exp(density - logarithm)[exists]
    return logarithm
