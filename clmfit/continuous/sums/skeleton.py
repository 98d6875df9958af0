"""Thresholds that crowd together, thinned to a skeleton on which sums that are smooth in the thresholds are taken.

The expected information at thresholds a distance h apart differs from that of the same categories split further by
a share of the order of h^2. The thresholds in between then follow those around them, as a Brownian bridge.
"""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.continuous.sums.expected import Expected, expected_information
from clmfit.continuous.sums.sample import Point, Sample

_FINE_WIDTH = 2e-4  # standard errors then change by 1e-8 to 1e-7 of themselves, and estimates by less
_LEAST_GAIN = 2  # thinning is worth while if it leaves under one threshold in this many


@dataclass(frozen=True)
class Skeleton:
    sample: Sample
    point: Point
    whole: Point
    positions: Array | None = None  # of its thresholds among the whole's; None if it has them all

    @classmethod
    def of(cls, sample: Sample, point: Point, width: float) -> "Skeleton":
        """Keep a threshold in each stretch of this width, those at the ends, and those beside a wider gap."""
        stretch = np.floor(np.cumsum(np.minimum(point.gaps, 2 * width)) / width)
        kept = np.append(True, np.diff(stretch, prepend=0) > 0) | np.append(point.gaps > width, True)
        if len(positions := np.flatnonzero(kept)) * _LEAST_GAIN > len(kept):
            return cls(sample, point, point)
        thinned = Point(point.thresholds[positions], np.add.reduceat(point.gaps, positions[:-1]), point.effects)
        return cls(sample.with_thresholds(kept), thinned, point, positions)

    def whole_score(self, score: Array) -> Array:
        if self.positions is None:
            return score
        on_thresholds = np.zeros(len(self.whole.thresholds))
        on_thresholds[self.positions] = score[: len(self.positions)]
        return np.concatenate([on_thresholds, score[len(self.positions) :]])

    def whole_covariance(self, covariance: BorderedCovariance) -> BorderedCovariance:
        """Split each link into a series of links, one for each gap, that give way in proportion to their gaps."""
        if self.positions is None:
            return covariance
        gaps, counts = self.whole.gaps, np.diff(self.positions)
        shares = gaps / np.repeat(self.point.gaps, counts)
        links = np.repeat(covariance.block.links, counts) / shares
        places, slopes = np.append(0, np.cumsum(shares)), np.empty((len(covariance.slopes), len(gaps) + 1))
        below = np.append(np.repeat(np.arange(len(counts)), counts), len(counts))
        places -= places[self.positions][below]
        for whole, own in zip(slopes, covariance.slopes, strict=True):
            np.multiply(np.diff(own, append=0)[below], places, out=whole)
            whole += own[below]
        return BorderedCovariance(
            Tridiagonal(self.whole_score(covariance.block.sums), links), slopes, covariance.effects
        )


def expected_covariance(sample: Sample, point: Point) -> BorderedCovariance | None:
    """Return F^-1, or None if F is singular."""
    skeleton = Skeleton(sample, point, point) if len(sample.breaks) else Skeleton.of(sample, point, _FINE_WIDTH)
    covariance = expected_information(skeleton.sample, skeleton.point).inverse(sample.basis)
    return None if covariance is None else skeleton.whole_covariance(covariance)


def covariance_and_adjustment(sample: Sample, point: Point) -> tuple[BorderedCovariance, Array] | None:
    """Return F^-1 and U(a), or None if F is singular."""
    skeleton = Skeleton.of(sample, point, _FINE_WIDTH)
    expected = Expected.at(skeleton.sample, skeleton.point)
    if (covariance := expected.information().inverse(sample.basis)) is None:
        return None
    return skeleton.whole_covariance(covariance), skeleton.whole_score(expected.adjustment(covariance))
