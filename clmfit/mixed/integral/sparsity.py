"""Where the curvature H of the random effects has entries. It is worked out once, and serves every factorisation.

Each column of each term is a stage, with one effect per group. The stages of a nested chain come first: eliminating
one leaves the next one's block diagonal. The stages that cross the chain form a dense tail.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.mixed.integral.random_term import RandomTerm

# A dense product is quicker than a sparse one if there are fewer cells than this per entry.
_DENSE_CELLS_PER_ENTRY = 25
_SLAB_CELLS = 2**18


@dataclass(frozen=True)
class Coupling:
    """The places of the entries that join a chain grouping's groups to the tail, sorted by group."""

    groups: Array
    effects: Array  # positions in the tail
    of_response: Array  # (stages in the tail, responses): the entry to which each response adds
    shape: tuple[int, int]

    @classmethod
    def of(cls, codes: Array, tail_positions: Array, tail_size: int) -> "Coupling":
        cells, of_response = np.unique(codes * tail_size + tail_positions, return_inverse=True)
        shape = int(codes.max()) + 1, tail_size
        return cls(*np.divmod(cells, tail_size), of_response.reshape(tail_positions.shape), shape)

    @property
    def _is_dense(self) -> bool:
        return self.shape[0] * self.shape[1] < _DENSE_CELLS_PER_ENTRY * len(self.groups)

    def _matrix(self, values: Array) -> Any:
        if self._is_dense:
            matrix = np.zeros(self.shape)
            matrix[self.groups, self.effects] = values
            return matrix
        from scipy.sparse import csr_array

        return csr_array((values, self.effects, np.searchsorted(self.groups, np.arange(self.shape[0] + 1))), self.shape)

    def gram(self, values: Array) -> Array:
        """Return C'C, for the matrix C that has these entries."""
        matrix = self._matrix(values)
        return matrix.T @ matrix if self._is_dense else (matrix.T @ matrix).toarray()

    def sampled_product(self, values: Array, square: Array) -> Array:
        """Return C @ square at the places of C's own entries."""
        matrix, result = self._matrix(values), np.empty(len(values))
        for slab in portions(self.shape[0], _SLAB_CELLS // self.shape[1]):
            own = slice(*np.searchsorted(self.groups, [slab.start, slab.stop]))
            result[own] = (matrix[slab] @ square)[self.groups[own] - slab.start, self.effects[own]]
        return result


@dataclass(frozen=True)
class Sparsity:
    positions: Array  # (stages, responses): where each response's effects stand in the vector of all effects
    starts: Array  # where each stage starts in that vector, and where the last one ends
    codes: tuple[Array, ...]  # per stage of the chain: each response's group
    parents: dict[tuple[int, int], Array]  # for stages s <= t of the chain: the group of t that holds each group of s
    couplings: tuple[Coupling, ...]  # per stage of the chain; none if there is no tail
    coupling_parents: dict[tuple[int, int], Array]  # as `parents`, for the entries of the couplings
    # The likelihood is a product over parts: the outermost groups, or one part if there is a tail.
    response_parts: Array
    effect_parts: Array

    @classmethod
    def of(cls, chain: list[RandomTerm], tail: list[RandomTerm]) -> "Sparsity":
        stages = [term.codes for term in (*chain, *tail) for _ in range(term.width)]
        starts = np.cumsum([0, *(int(codes.max()) + 1 for codes in stages)])
        positions = np.stack(stages) + starts[:-1, None]
        codes = tuple(stages[: sum(term.width for term in chain)])
        couplings: list[Coupling] = []
        for term in chain if tail else ():
            first = starts[len(codes)]
            couplings += [Coupling.of(term.codes, positions[len(codes) :] - first, starts[-1] - first)] * term.width
        response_parts = np.zeros_like(codes[-1]) if tail else codes[-1]
        effect_parts = np.zeros(starts[-1], np.intp)
        effect_parts[positions] = response_parts
        coupling_parents = _parents([coupling.of_response for coupling in couplings])
        return cls(
            positions, starts, codes, _parents(codes), tuple(couplings), coupling_parents, response_parts, effect_parts
        )

    @property
    def n_effects(self) -> int:
        return int(self.starts[-1])

    @property
    def n_chain(self) -> int:
        return len(self.codes)

    @property
    def tail_start(self) -> int:
        return int(self.starts[self.n_chain])

    def stage(self, index: int) -> slice:
        return slice(self.starts[index], self.starts[index + 1])

    def gather(self, values: Array) -> Array:
        """Sum values of shape (stages, responses) for each effect."""
        return np.bincount(self.positions.ravel(), values.ravel(), self.n_effects)


def _parents(codes: list[Array] | tuple[Array, ...]) -> dict[tuple[int, int], Array]:
    found = {}
    for inner in range(len(codes)):
        for outer in range(inner, len(codes)):
            found[inner, outer] = np.zeros(int(codes[inner].max()) + 1, np.intp)
            found[inner, outer][codes[inner]] = codes[outer]
    return found
