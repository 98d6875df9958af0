"""Sets of weights whose fits vary as those of new samples would: V = sum_r factor_r (estimate_r - estimate)^2."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clmfit.arrays import Array
from clmfit.quoting import quote
from clmfit.variables.observations import Observations


@dataclass(frozen=True)
class Replicates(ABC):
    names: Sequence[str]  # as they stand in a sentence
    factors: Array

    @abstractmethod
    def multipliers(self, some: slice) -> Array:
        """Return what each of some replicates multiplies each row's weight by: (replicates, rows)."""

    @abstractmethod
    def at(self, rows: Array) -> Self: ...


@dataclass(frozen=True)
class GivenWeights(Replicates):
    ratios: Array

    def multipliers(self, some: slice) -> Array:
        return self.ratios[some]

    def at(self, rows: Array) -> Self:
        return replace(self, ratios=self.ratios[:, rows])


@dataclass(frozen=True)
class Jackknife(Replicates):
    """Each replicate leaves out one cluster."""

    clusters: Array  # per row: the replicate that leaves it out, or -1
    strata: Array  # per replicate
    own: Array  # per replicate: the multiplier in its cluster
    others: Array  # and in the rest of its stratum

    @classmethod
    def of(cls, observations: Observations, repeats: Array) -> Self:
        """A cluster that stands for several `repeats` loses one of them."""
        assert observations.cluster is not None
        names = [without(observations.formula.cluster, label) for label in observations.cluster_labels]
        factors, same = repeats * (1 - 1 / repeats.sum()), np.ones(len(repeats))
        return cls(names, factors, observations.cluster, same, 1 - 1 / repeats, same)

    def multipliers(self, some: slice) -> Array:
        beside = (self.strata[some, None] == self.strata[self.clusters]) & (self.clusters >= 0)
        inside = np.arange(len(self.factors))[some, None] == self.clusters
        return np.where(inside, self.own[some, None], np.where(beside, self.others[some, None], 1.0))

    def at(self, rows: Array) -> Self:
        return replace(self, clusters=self.clusters[rows])


def without(column: str | None, label: str) -> str:
    return f"the replicate without {column} {quote(label)}"
