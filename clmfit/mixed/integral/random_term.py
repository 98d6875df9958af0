"""The random effects of one grouping: codes, columns and the shape of a Cholesky factor."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from clmfit.arrays import Array, one_per_group
from clmfit.model.columns import Coded

_SINGULAR = 1e-13


@dataclass(frozen=True)
class RandomTerm:
    """Row r is shifted by columns[:, r]' Lambda e[:, codes[r]]."""

    codes: Array  # (rows,) from 0, none unused
    columns: Array  # (effects per group, rows)
    free: Array  # which entries of the lower triangle of Lambda are parameters; the others are 0

    @property
    def n_groups(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def n_parameters(self) -> int:
        return int(self.free.sum())

    @property
    def is_identified(self) -> bool:
        """Whether the covariances V S V' of the groups' rows determine the covariance S of the effects.

        They do not if, say, a slope's column takes two values and is constant within each group.
        """
        gram = covariance_products(self, self)
        sizes = np.sqrt(np.diag(gram))
        return bool(sizes.all() and np.linalg.eigvalsh(gram / np.outer(sizes, sizes))[0] > _SINGULAR)

    def lies_within(self, outer: "RandomTerm") -> bool:
        return one_per_group(outer.codes, self.codes) is not None

    def take(self, rows: Array) -> "RandomTerm":
        return replace(self, codes=self.codes[rows], columns=self.columns[:, rows])


def covariance_products(first: RandomTerm, second: RandomTerm) -> Array:
    """Return the inner products of the covariances between rows that each free entry of the two terms gives."""
    cells = first.codes
    if second is not first:
        cells = np.unique(first.codes * second.n_groups + second.codes, return_inverse=True)[1]
    moments = Coded(cells, np.ones(len(cells)), int(cells.max()) + 1).reduce(first.columns[:, None] * second.columns)
    (j, k), (m, n), pairs = np.nonzero(first.free), np.nonzero(second.free), np.tensordot(moments, moments, (2, 2))
    return pairs[j[:, None], m, k[:, None], n] + pairs[j[:, None], n, k[:, None], m]


def cholesky_factor(free: Array, entries: Array) -> Array:
    """Return Lambda, with `entries` row by row in its `free` places."""
    factor = np.zeros(free.shape)
    factor[free] = entries
    return factor


def spans_from(start: int, sizes: Iterable[int]) -> list[slice]:
    """Return slices of these sizes, one after another."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=start))]


def elimination_order(terms: tuple[RandomTerm, ...]) -> tuple[list[int], list[int]]:
    """Split the terms into a chain, in which each is nested in the next, and those that cross it.

    The chain costs time in proportion to its size, so it is chosen to hold as many effects as it can.
    """
    by_size = sorted(range(len(terms)), key=lambda index: -terms[index].n_groups)

    def chain_from(position: int) -> list[int]:
        chain = [by_size[position]]
        for index in by_size[position + 1 :]:
            if terms[chain[-1]].lies_within(terms[index]):
                chain.append(index)
        return chain

    chains = [chain_from(position) for position in range(len(terms))]
    chain = max(chains, key=lambda chain: count_effects(terms, chain), default=[])
    return chain, [index for index in by_size if index not in chain]


def count_effects(terms: tuple[RandomTerm, ...], chosen: list[int]) -> int:
    return sum(terms[index].n_groups * terms[index].width for index in chosen)


def are_nested_intercepts(terms: tuple[RandomTerm, ...]) -> bool:
    """Whether there are two or three terms with one effect each, and each lies within the next."""
    return 1 < len(terms) <= 3 and all(term.width == 1 for term in terms) and not elimination_order(terms)[1]
