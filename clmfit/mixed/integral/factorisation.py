"""The blocked factorisation H = I + Z'WZ = L D L', and the entries of its inverse that the responses touch."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.sparsity import Sparsity

# For stages s <= t of the chain, a value per group of s: its entry with the group of t that holds it.
Blocks = dict[tuple[int, int], Array]


@dataclass(frozen=True)
class Inverse:
    """H^-1, wherever H has an entry."""

    sparsity: Sparsity
    blocks: Blocks
    couplings: dict[int, Array]
    tail: Array

    def times(self, loadings: Array) -> Array:
        """Return H^-1 z_i at the effects of response i, for the z_i in `loadings`: (stages, responses)."""
        result = np.zeros_like(loadings)
        for first, second in combinations_with_replacement(range(len(loadings)), 2):
            entries = self.at_responses(first, second)
            result[first] += entries * loadings[second]
            if first != second:
                result[second] += entries * loadings[first]
        return result

    def at_responses(self, first: int, second: int) -> Array:
        """Return the entry that joins each response's effects at two stages, the earlier one first."""
        sparsity = self.sparsity
        if second < sparsity.n_chain:
            return self.blocks[first, second][sparsity.codes[first]]
        if first < sparsity.n_chain:
            return self.couplings[first][sparsity.couplings[first].of_response[second - sparsity.n_chain]]
        rows, columns = sparsity.positions[[first, second]] - sparsity.tail_start
        return self.tail[rows, columns]


@dataclass(frozen=True)
class Factor:
    sparsity: Sparsity
    blocks: Blocks  # D where s = t, and L elsewhere
    couplings: list[Array]  # the entries of L that join each stage of the chain to the tail
    tail: Array  # the lower Cholesky factor of the tail's Schur complement

    def log_determinants(self) -> Array:
        """Per independent part."""
        pivots = [*(self.blocks[s, s] for s in range(self.sparsity.n_chain)), np.diag(self.tail) ** 2]
        return np.bincount(self.sparsity.effect_parts, np.log(np.concatenate(pivots)))

    def smallest_pivot(self) -> float:
        chain = min(self.blocks[s, s].min() for s in range(self.sparsity.n_chain))
        return float(min(chain, np.diag(self.tail).min(initial=np.inf) ** 2))

    def solve(self, vector: Array) -> Array:
        sparsity, result = self.sparsity, vector.copy()
        chain, tail = range(sparsity.n_chain), result[sparsity.tail_start :]
        stages = [result[sparsity.stage(s)] for s in chain]
        for s in chain:
            for t in chain[s + 1 :]:
                stages[t] -= np.bincount(sparsity.parents[s, t], self.blocks[s, t] * stages[s])
            if len(tail):
                coupling = sparsity.couplings[s]
                tail -= np.bincount(coupling.effects, self.couplings[s] * stages[s][coupling.groups])
            stages[s] /= self.blocks[s, s]
        if len(tail):
            from scipy.linalg.lapack import dpotrs

            tail[:] = dpotrs(self.tail, tail, lower=True)[0]
        for s in reversed(chain):
            for t in chain[s + 1 :]:
                stages[s] -= self.blocks[s, t] * stages[t][sparsity.parents[s, t]]
            if len(tail):
                coupling = sparsity.couplings[s]
                stages[s] -= np.bincount(coupling.groups, self.couplings[s] * tail[coupling.effects])
        return result

    def inverse(self) -> Inverse:
        """Use Takahashi's recurrence, V = D^-1 L^-1 + (I - L') V, from the last stage back."""
        sparsity, chain = self.sparsity, range(self.sparsity.n_chain)
        inverse = Inverse(sparsity, {}, {}, self._tail_inverse())
        for s in reversed(chain):
            later, through_tail = chain[s + 1 :], self._invert_coupling(inverse, s)
            for t in later:
                between = ((u, inverse.blocks[min(t, u), max(t, u)][sparsity.parents[s, min(t, u)]]) for u in later)
                inverse.blocks[s, t] = -sum(self.blocks[s, u] * entry for u, entry in between) - through_tail[t]
            within = sum(self.blocks[s, t] * inverse.blocks[s, t] for t in later)
            inverse.blocks[s, s] = 1 / self.blocks[s, s] - within - through_tail[s]
        return inverse

    def inverse_roots(self) -> Blocks:
        """Return R = L'^-1 D^-1/2, for which R R' = H^-1 if there is no tail."""
        blocks, sparsity, roots = self.blocks, self.sparsity, Blocks()
        for s in reversed(range(sparsity.n_chain)):
            roots[s, s] = blocks[s, s] ** -0.5
            for t in range(s + 1, sparsity.n_chain):
                through = [blocks[s, u] * roots[u, t][sparsity.parents[s, u]] for u in range(s + 1, t + 1)]
                roots[s, t] = -np.sum(through, axis=0)
        return roots

    def _tail_inverse(self) -> Array:
        if not len(self.tail):
            return self.tail
        from scipy.linalg.lapack import dpotri

        lower = dpotri(self.tail, lower=True)[0]
        inverse = np.add(lower, lower.T, order="C")
        np.fill_diagonal(inverse, np.diag(lower))
        return inverse

    def _invert_coupling(self, inverse: Inverse, s: int) -> dict[int, Array]:
        """Fill in the entries of V that join stage s to the tail. Return L_s,tail V_tail,t for each stage t >= s."""
        sparsity, onward = self.sparsity, range(s, self.sparsity.n_chain)
        if not len(self.tail):
            return dict.fromkeys(onward, np.zeros(1))
        coupling, entries = sparsity.couplings[s], self.couplings[s]
        outer = {t: inverse.couplings[t][sparsity.coupling_parents[s, t]] for t in onward[1:]}
        through_chain = sum(self.blocks[s, t][coupling.groups] * outer[t] for t in onward[1:])
        inverse.couplings[s] = outer[s] = -coupling.sampled_product(entries, inverse.tail) - through_chain
        return {t: np.bincount(coupling.groups, entries * outer[t]) for t in onward}


def factorise(sparsity: Sparsity, loadings: Array, weights: Array) -> Factor | None:
    """Factor I + sum_i weights_i z_i z_i'. Return None if it is not positive definite."""
    chain = range(sparsity.n_chain)
    blocks, couplings, tail = _assemble(sparsity, loadings, weights)
    for s in chain:
        pivots = blocks[s, s]
        if not pivots.min() > 0:
            return None
        for t in chain[s + 1 :]:
            multipliers = blocks[s, t] / pivots
            for u in chain[t:]:
                blocks[t, u] -= np.bincount(sparsity.parents[s, t], multipliers * blocks[s, u])
            if couplings:
                spread = multipliers[sparsity.couplings[s].groups]
                couplings[t] -= np.bincount(sparsity.coupling_parents[s, t], spread * couplings[s])
            blocks[s, t] = multipliers
        if couplings:
            spread = pivots[sparsity.couplings[s].groups]
            tail -= sparsity.couplings[s].gram(couplings[s] / np.sqrt(spread))
            couplings[s] /= spread
    if couplings:
        from scipy.linalg.lapack import dpotrf

        tail, failed = dpotrf(tail.T, lower=True, overwrite_a=True)
        if failed or not np.isfinite(np.diag(tail)).all():
            return None
    return Factor(sparsity, blocks, couplings, tail)


def _assemble(sparsity: Sparsity, loadings: Array, weights: Array) -> tuple[Blocks, list[Array], Array]:
    weighted, count = loadings * weights, sparsity.n_chain
    blocks = {(s, t): np.bincount(sparsity.codes[s], weighted[s] * loadings[t]) + (s == t) for s, t in sparsity.parents}
    if not sparsity.couplings:
        return blocks, [], np.zeros((0, 0))
    couplings = [
        np.bincount(coupling.of_response.ravel(), (weighted[s] * loadings[count:]).ravel())
        for s, coupling in enumerate(sparsity.couplings)
    ]
    size, positions = sparsity.n_effects - sparsity.tail_start, sparsity.positions[count:] - sparsity.tail_start
    cells, products = positions[:, None] * size + positions, weighted[count:, None] * loadings[count:]
    tail = np.bincount(cells.ravel(), products.ravel(), size * size).reshape(size, size)
    tail.flat[:: size + 1] += 1
    return blocks, couplings, tail
