"""The observations as cells, and how these are dealt into folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.design.aggregation import occupied_cells
from clmfit.errors import InputError
from clmfit.quoting import plural
from clmfit.studies.groupings import outermost
from clmfit.variables.observations import Observations

_MOST_DEALT = 5_000_000  # observations that are dealt one by one


@dataclass(frozen=True)
class Fold:
    """What is held out: some of the cells, and how many of the observations in each."""

    cells: Array
    counts: Array

    @classmethod
    def joined(cls, folds: Sequence["Fold"]) -> "Fold":
        return cls(np.concatenate([own.cells for own in folds]), np.concatenate([own.counts for own in folds]))


@dataclass(frozen=True)
class Cases:
    """A row of `observations` for each level at which a row of the file has any, with their number as its weight."""

    observations: Observations
    category: Array
    count: Array
    sampling: Array  # each observation's weight
    units: Array | None = None  # codes of the groups, if the observations are not independent
    unit_name: str | None = None

    @classmethod
    def of(cls, given: Observations) -> "Cases":
        cells = occupied_cells(given)
        own = given if given.category is not None else given.take(cells.rows, same_levels=True)
        own = replace(own, category=cells.category, counts=None, weights=cells.count, replicates=None)
        cases, formula = cls(own, cells.category, cells.count, cells.weight / cells.count), given.formula
        if own.cluster is not None:
            strata = own.sample.strata.codes[own.positions].astype(np.int64) if own.sample else 0
            units = np.unique(strata * len(own.cluster_labels) + own.cluster, return_inverse=True)[1]
            return replace(cases, units=units, unit_name=formula.cluster)
        if formula.random:
            columns = outermost(own)[0]
            return replace(cases, units=own.group_codes(columns), unit_name=":".join(columns))
        return cases

    @cached_property
    def weight(self) -> Array:
        return self.count * self.sampling

    @property
    def everything(self) -> Fold:
        return Fold(np.arange(len(self.count)), self.count)

    def shares(self, held_out: Fold | None = None) -> Array:
        """Return those of the levels, in the cases that are not held out."""
        weight = self.weight.copy()
        if held_out:
            weight[held_out.cells] -= held_out.counts * self.sampling[held_out.cells]
        return np.bincount(self.category, weight, len(self.observations.levels)) / weight.sum()

    @property
    def are_whole(self) -> bool:
        return not (self.count % 1).any()

    @property
    def n_units(self) -> int:
        if self.units is not None:
            return int(self.units.max()) + 1
        return round(self.count.sum()) if self.are_whole else len(self.count)

    def without(self, fold: Fold) -> Observations:
        """The factors keep all their levels, so that a level which is left with no rows is aliased."""
        counts = self.count.copy()
        counts[fold.cells] -= fold.counts
        rows = np.flatnonzero(counts > 0)
        return replace(self.observations, weights=counts).take(rows, same_levels=True)

    def std_error(self, influence: Array) -> float | None:
        """Of a figure that each cell's observations move by `influence` times their weight."""
        own = influence * self.sampling
        if self.units is not None:
            squares = (np.bincount(self.units, own * self.count) ** 2).sum()
        else:
            squares = (own * own) @ self.count if self.are_whole else ((own * self.count) ** 2).sum()
        return float(np.sqrt(squares * self.n_units / (self.n_units - 1))) if self.n_units > 1 else None


def given_folds(cases: Cases, codes: Array) -> list[Fold]:
    return [Fold(cells, cases.count[cells]) for cells in positions_by(codes)]


def require_folds(cases: Cases, n_folds: int) -> None:
    if not 2 <= n_folds <= cases.n_units:
        units = f"group{'s' * (cases.n_units != 1)} of {cases.unit_name}"
        have = f"{cases.n_units:,} {units}" if cases.unit_name else plural(cases.n_units, "observation")
        raise InputError(f"--folds cannot be {n_folds}: the data have {have}. Give from 2 to that number.")


def random_folds(cases: Cases, n_folds: int, random: np.random.Generator) -> Iterator[Fold]:
    """Deal the units round in the order of their responses, so that each fold has its share of each level."""
    size = len(cases.count)
    if cases.units is not None:
        means = np.bincount(cases.units, cases.category * cases.count) / np.bincount(cases.units, cases.count)
        yield from given_folds(cases, _dealt(means, n_folds, random)[cases.units])
    elif not cases.are_whole or cases.count.max() == 1:
        yield from given_folds(cases, _dealt(cases.category, n_folds, random))
    elif cases.count.sum() <= _MOST_DEALT:
        cells = np.repeat(np.arange(size), cases.count.astype(np.intp))
        for members in positions_by(_dealt(cases.category[cells], n_folds, random)):
            yield Fold(*np.unique(cells[members], return_counts=True))
    else:  # with so many, chance alone keeps the folds alike
        left = cases.count.astype(np.int64)
        for remaining in range(n_folds, 0, -1):
            left -= (taken := random.binomial(left, 1 / remaining))
            yield Fold(np.flatnonzero(taken), taken[taken > 0])


def _dealt(keys: Array, n_folds: int, random: np.random.Generator) -> Array:
    """Each round of the deal is in an order of its own, or groups with different means would always fall alike."""
    rounds = random.permuted(np.tile(np.arange(n_folds), (-(-len(keys) // n_folds), 1)), axis=1)
    folds = np.empty(len(keys), np.intp)
    folds[np.lexsort((random.random(len(keys)), keys))] = rounds.ravel()[: len(keys)]
    return folds
