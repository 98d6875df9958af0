"""The threshold block of an information matrix, solved by cyclic reduction.

    d'T d = sum_s sums_s d_s^2 + sum_s links_s (d_s+1 - d_s)^2

Links grow as 1 / gap^2 and the row sums do not, so a stored diagonal would round the row sums away. Elimination in
this form subtracts nothing. Each stage removes every other threshold at once, which suits NumPy and needs no SciPy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, portions

_VALUES_AT_A_TIME = 2**17  # right-hand sides are solved in groups that fit the cache


@dataclass(frozen=True)
class _Stage:
    """Each odd unknown is `left` and `right` times its even neighbours, plus `variance` times its right-hand side."""

    left: Array
    right: Array  # one shorter than `left` if the last unknown is odd
    variance: Array


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    sums: Array  # of the rows
    links: Array  # minus the entries beside the diagonal

    @cached_property
    def _elimination(self) -> tuple[list[_Stage], Array]:
        """The stages, and the inverse of the one entry that they leave."""
        sums, links, stages = self.sums, self.links, []
        with np.errstate(all="ignore"):
            while len(sums) > 1:
                odd, before, after = sums[1::2], links[::2], links[1::2]
                pivot = odd + before
                pivot[: len(after)] += after
                variance = 1 / pivot
                stages.append(stage := _Stage(before * variance, after * variance[: len(after)], variance))
                sums, links = _fold(sums, stage), before[: len(after)] * stage.right
            return stages, 1 / sums

    @cached_property
    def definite(self) -> bool:
        stages, last = self._elimination
        return all(part.min() > 0 and part.max() < np.inf for part in (last, *(stage.variance for stage in stages)))

    def solve(self, values: Array) -> Array:
        """Return T^-1 v for each v along the last axis."""
        group = max(_VALUES_AT_A_TIME // len(self.sums), 1)
        if values.ndim == 1 or len(values) <= group:
            return self._solve(values)
        solved = np.empty(values.shape)
        for part in portions(len(values), group):
            solved[part] = self._solve(values[part])
        return solved

    def _solve(self, values: Array) -> Array:
        stages, last = self._elimination
        eliminated = []
        for stage in stages:
            eliminated.append(values[..., 1::2])
            values = _fold(values, stage)
        solved = values * last
        for stage in reversed(stages):
            odd = eliminated.pop() * stage.variance
            odd += stage.left * solved[..., : len(stage.left)]
            odd[..., : len(stage.right)] += stage.right * solved[..., 1:]
            solved = _interleave(solved, odd)
        return solved

    @cached_property
    def inverse_bands(self) -> tuple[Array, Array]:
        """The diagonal of T^-1, and the entries beside it."""
        stages, diagonal = self._elimination
        beside = np.zeros(0)
        for stage in reversed(stages):
            inner = len(stage.right)
            with_left = stage.left * diagonal[: len(stage.left)]
            with_left[:inner] += stage.right * beside
            with_right = stage.left[:inner] * beside + stage.right * diagonal[1:]
            odd = stage.variance + stage.left * with_left
            odd[:inner] += stage.right * with_right
            diagonal, beside = _interleave(diagonal, odd), _interleave(with_left, with_right)
        return diagonal, beside


def _fold(values: Array, stage: _Stage) -> Array:
    """Share each odd entry out between its even neighbours, and return those."""
    even, odd = values[..., ::2].copy(), values[..., 1::2]
    even[..., : len(stage.left)] += stage.left * odd
    even[..., 1:] += stage.right * odd[..., : len(stage.right)]
    return even


def _interleave(even: Array, odd: Array) -> Array:
    both = np.empty((*even.shape[:-1], even.shape[-1] + odd.shape[-1]))
    both[..., ::2], both[..., 1::2] = even, odd
    return both
