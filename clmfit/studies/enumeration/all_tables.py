"""All 2 x k tables with given row totals, each fitted once up to symmetry."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.executors.executor import Executor
from clmfit.links.base import Link
from clmfit.model.columns import Dense, Stack
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem
from clmfit.studies.measures import Fits, Plan, fit_tables

X = np.array([-0.5, 0.5])

_CELLS_PER_TASK = 16_000


def count_tables(totals: Sequence[int], categories: int) -> int:
    return comb(totals[0] + categories - 1, categories - 1) * comb(totals[1] + categories - 1, categories - 1)


def compositions(total: int, categories: int) -> Array:
    """Return every way to spread `total` over the categories, in lexicographic order."""
    bars = np.array(list(combinations(range(total + categories - 1), categories - 1)))
    return np.diff(bars, axis=1, prepend=-1, append=total + categories - 1) - 1


@dataclass(frozen=True)
class Tables:
    """Table number i * len(second) + j has the rows `first[i]` and `second[j]`."""

    first: Array
    second: Array

    def __len__(self) -> int:
        return len(self.first) * len(self.second)

    def counts(self, numbers: Array) -> Array:
        """Shape (tables, categories, 2)."""
        first, second = np.divmod(numbers, len(self.second))
        return np.stack([self.first[first], self.second[second]], axis=2)

    def representatives(self, link: Link) -> tuple[Array, Array, Array]:
        """For each table: the one that stands for it, and whether that has its rows swapped and its scale reversed.

        Swapping rows of equal totals changes the sign of beta. So does reversing the scale under a symmetric link.
        """
        size = len(self.second)
        rows = np.divmod(np.arange(len(self)), size)
        mirrored = rows
        if link.mirror is link:
            # Sorting by the last category first lists the reversed rows in the original order.
            mirrored = np.lexsort(self.first.T)[rows[0]], np.lexsort(self.second.T)[rows[1]]
        swap = -1 if self.first[0].sum() == self.second[0].sum() else 1
        images = np.array([first * size + second for first, second in (rows, rows[::swap], mirrored, mirrored[::swap])])
        choice = images.argmin(axis=0)
        return images.min(axis=0), choice % 2 == 1, choice > 1


def _fit_some(tables: Tables, link: Link, plan: Plan, numbers: Array) -> tuple[dict[str, Fits], dict[str, Array]]:
    counts = tables.counts(numbers)
    predictor = Predictor(2, counts.shape[1] - 1, location=Stack((Dense(X[None]),)))
    return fit_tables(Problem.from_counts(link, predictor, counts), plan)


def fit_all(tables: Tables, link: Link, plan: Plan, executor: Executor) -> tuple[dict[str, Fits], dict[str, Array]]:
    """Return what `fit_tables` would for all the tables. The plan must ask for beta alone."""
    stands_for, swapped, mirrored = tables.representatives(link)
    numbers = np.flatnonzero(stands_for == np.arange(len(tables)))
    # Tables with the same empty categories are fitted together, so they should share a task.
    first, second = np.divmod(numbers, len(tables.second))
    numbers = numbers[np.lexsort(((tables.first > 0)[first] | (tables.second > 0)[second]).T)]
    size = _CELLS_PER_TASK // tables.first.shape[1] // (8 if plan.intervals else 1)
    tasks = [numbers[part] for part in portions(len(numbers), size)]
    parts = list(executor.run(partial(_fit_some, tables, link, plan), tasks, len(tasks)))
    position = np.empty(len(tables), np.intp)
    position[numbers] = np.arange(len(numbers))
    source, negated = position[stands_for], swapped != mirrored

    def spread(pieces: Sequence[Array]) -> Array:
        return np.concatenate(pieces)[source]

    fits = {}
    for method in plan.methods:
        columns = [[getattr(part[0][method], field.name) for part in parts] for field in fields(Fits)]
        estimate, std_error, not_finite, failed = map(spread, columns[:4])
        estimate[negated] = 0 - estimate[negated]
        probability = spread(columns[4]) if plan.probabilities else None
        if probability is not None:
            probability[swapped] = probability[swapped, :, ::-1]
            probability[mirrored] = probability[mirrored, ::-1]
        fits[method] = Fits(estimate, std_error, not_finite, failed, probability)
    ends = {kind: spread([part[1][kind] for part in parts]) for kind in plan.intervals}
    for values in ends.values():
        values[negated] = -values[negated, :, ::-1]
    return fits, ends
