"""The expected information F and the adjustment that reduces bias, summed over nodes instead of rows.

For one observation at mu, the weight matrix W of the thresholds is tridiagonal, with the row sums and links

    w_s = g_s (shift_s - shift_s+1)        c_s = g_s g_s+1 / pi_s+1

F = sum_r m_r Z_r'W Z_r, and the adjustment is U(a) = sum_r m_r Z_r'W k_r with k_rs = (g'_rs / g_rs) z_rs'V z_rs / 2.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from math import ceil, log2, log10
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.continuous.algebra.bordered import BorderedCovariance, Information
from clmfit.continuous.algebra.nodes import MOST_NODES, Nodes, nodes_needed, place_nodes
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.continuous.sums.observed import gram, row_variances
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.links import link_named
from clmfit.links.base import Link
from clmfit.model.columns import Dense, Ones, Stack

_THRESHOLDS_AT_A_TIME = 256
_NODES_AT_A_TIME = 96
_ROWS_AT_A_TIME = 8192

# The rows' errors of interpolation add up as a random walk, and an end threshold has the information of one row.
_ERROR_OF_A_SUM = 1e-9
_LEAST_ERROR = 1e-13  # of one row; rounding hides any less
_CHECKED_ERROR = 1e-8  # relative, of sums that are also taken row by row
_STRETCHES = (1, 2, 4, 8, 16)  # if that check fails, pieces get the nodes of ones this many times as wide
_WIDEST_PIECE = 64.0
_WIDTHS_PER_DOUBLING = 16


class _Weights(NamedTuple):
    """Shape (nodes, some thresholds). `links` and `slope` also cover the way to the next threshold, if there is one."""

    sums: Array  # w
    links: Array  # c
    slope: Array  # g' / g


def _weights(link: Link, point: Point, part: slice, nodes: Array) -> _Weights:
    first, last = max(part.start - 1, 0), min(part.stop + 1, len(point.thresholds))
    eta = point.thresholds[first:last] - nodes[:, None]
    density, slope, below, shift = link.run(eta, point.gaps[first : last - 1])
    if part.start == 0:
        shift = np.hstack([link.bottom_terms(eta[:, :1]).shift, shift])
    if part.stop == last:
        shift = np.hstack([shift, link.top_terms(eta[:, -1:]).shift])
    start = part.start - first
    sums = shift[:, :-1] - shift[:, 1:]
    sums *= density[:, start : part.stop - first]
    return _Weights(sums, density[:, start:-1] * below[:, start:], slope[:, start:])


def _tiles(link: Link, point: Point, nodes: Array) -> Iterator[tuple[slice, slice, _Weights]]:
    """Yield blocks of thresholds and of the nodes that are near enough to matter, with their weights."""
    low, high = link.support
    for part in portions(len(point.thresholds), _THRESHOLDS_AT_A_TIME):
        start, stop = np.searchsorted(
            nodes, [point.thresholds[part.start] - high, point.thresholds[part.stop - 1] - low]
        )
        for first in range(start, stop, _NODES_AT_A_TIME):
            near = slice(first, min(first + _NODES_AT_A_TIME, stop))
            yield part, near, _weights(link, point, part, nodes[near])


@cache
def _nodes_for(name: str, width: float, error: float) -> int:
    """Try the weights of narrow, wide and end cells, at every position near a piece of this width."""
    trial = Point.at(np.array([-1.0, -0.9, 1.0]), np.zeros(0))

    def functions(points: Array) -> Array:
        locations = points[:, None] + np.linspace(-1, 1, 21) * (width / 2 + 1)
        sums, links, slope = _weights(link_named(name), trial, slice(0, 3), locations.ravel())
        return np.hstack([sums, sums * slope, links * trial.gaps]).reshape(len(points), -1)

    return nodes_needed(functions, width, error)


def node_rule(link: Link, error: float, stretch: float = 1) -> Callable[[float], int]:
    """Return the function that gives the number of nodes for a width. Its arguments are rounded, for the cache."""

    def needed(width: float) -> int:
        if width * stretch > _WIDEST_PIECE:
            return MOST_NODES + 1
        rounded = 2 ** (ceil(_WIDTHS_PER_DOUBLING * log2(width * stretch)) / _WIDTHS_PER_DOUBLING)
        return _nodes_for(link.name, rounded, 10 ** round(log10(max(error, _LEAST_ERROR))))

    return needed


def _checked_nodes(sample: Sample, point: Point) -> tuple[Nodes, Array]:
    """Return nodes with their shares of the counts and columns. They are checked where the rows are thinnest."""
    locations, density = sample.locations(point.effects), sample.link.density
    columns = sample.columns.with_constant(sample.n_rows)
    widest = int(np.argmax(point.gaps)) if len(point.gaps) else 0
    probes = point.thresholds[sorted({0, widest, len(point.gaps)}), None]
    exact = sum(
        density(probes - locations[rows])[0] @ sample.counts[rows] for rows in portions(sample.n_rows, _ROWS_AT_A_TIME)
    )
    rule = partial(node_rule, sample.link, _ERROR_OF_A_SUM * np.sqrt(sample.unit / sample.total))
    for stretch in _STRETCHES:
        nodes = place_nodes(locations, rule(stretch))
        shares = nodes.carry(columns, sample.counts)
        error = np.abs(density(probes - nodes.values)[0] @ shares[:, 0] - exact)
        if (error <= _CHECKED_ERROR * exact + sample.ridge).all():
            return nodes, shares
    nodes = place_nodes(locations, lambda width: MOST_NODES + 1)
    return nodes, nodes.carry(columns, sample.counts)


@dataclass(frozen=True)
class Expected:
    """The sums over all cells, occupied or not, of a sample whose thresholds are one run."""

    sample: Sample
    point: Point
    nodes: Nodes
    shares: Array  # sum_r m_r L_j(mu_r) (1, x_r): (nodes, 1 + effects)

    @classmethod
    def at(cls, sample: Sample, point: Point) -> "Expected":
        return cls(sample, point, *_checked_nodes(sample, point))

    def information(self) -> Information:
        sample, shares = self.sample, self.shares
        sums, links = np.zeros((shares.shape[1], sample.n_thresholds)), np.zeros(sample.n_thresholds - 1)
        of_location = np.zeros((len(shares), 1))
        signed = np.ascontiguousarray(np.hstack([shares[:, :1], -shares[:, 1:]]).T)
        for part, near, weights in _tiles(sample.link, self.point, self.nodes.values):
            sums[:, part] += signed[:, near] @ weights.sums
            links[part] += signed[0, near] @ weights.links
            of_location[near, 0] += weights.sums @ np.ones(part.stop - part.start)
        row_weights = sample.counts * np.maximum(self.nodes.interpolate(of_location, Ones()), 0)
        return Information(Tridiagonal(sums[0] + sample.ridge, links), sums[1:], gram(sample.columns, row_weights))

    def adjustment(self, covariance: BorderedCovariance) -> Array:
        """Return U(a). Each term of z'V z = V_ss + x'V x - 2 x'V Y_s is a row's factor times a threshold's."""
        sample, shares = self.sample, self.shares
        variances = covariance.threshold_variances()
        spread = row_variances(sample.columns, sample.n_rows, covariance.effects)
        carried = self.nodes.carry(Ones(), sample.counts * spread)
        of_nodes = np.hstack([shares[:, :1], carried, -2 * shares[:, 1:] @ covariance.effects]) / 2
        on_thresholds, flow, returned = np.zeros(len(variances)), np.zeros(len(variances) - 1), np.zeros_like(of_nodes)
        for part, near, weights in _tiles(sample.link, self.point, self.nodes.values):
            size, reach = part.stop - part.start, slice(part.start, part.stop + 1)
            of_thresholds = np.vstack([variances[reach], np.ones_like(variances[reach]), covariance.slopes[:, reach]])
            k = of_nodes[near] @ of_thresholds
            k *= weights.slope
            on_thresholds[part] += np.einsum("js,js->s", weights.sums, k[:, :size])
            flow[part] += np.einsum("js,js->s", weights.links, k[:, 1:] - k[:, :-1])
            returned[near] += (weights.sums * weights.slope[:, :size]) @ of_thresholds[:, :size].T
        on_thresholds[:-1] -= flow
        on_thresholds[1:] += flow
        returned[:, 2:] = -2 * returned[:, 2:] @ covariance.effects
        of_rows = Stack((Dense(np.vstack([np.ones(sample.n_rows), spread])), *sample.columns.parts))
        on_rows = self.nodes.interpolate(returned, of_rows)
        return np.concatenate([on_thresholds, sample.columns.reduce(sample.counts * on_rows) / -2])


def expected_information(sample: Sample, point: Point) -> Information:
    """Return F, to which each run of thresholds adds its own."""
    parts = [
        Expected.at(
            own, Point(point.thresholds[run], point.gaps[run][: own.n_thresholds - 1], point.effects)
        ).information()
        for own, run in sample.runs()
    ]
    if len(parts) == 1:
        return parts[0]
    links = np.concatenate([np.append(part.block.links, 0) for part in parts])[:-1]
    block = Tridiagonal(np.concatenate([part.block.sums for part in parts]), links)
    return Information(block, np.hstack([part.cross for part in parts]), np.sum([p.effects for p in parts], axis=0))
