"""The covariance of the known groups' effects b, given the parameters.

The effects are numbered grouping by grouping, column by column and group by group. In both forms, `times` takes
and returns arrays of shape (figures, all effects), and `variances` gives that of the sum of each row's effects.
"""

from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.errors import InputError
from clmfit.mixed.integral.group_effects import GroupEffects, JointCurvature

_VALUES_AT_A_TIME = 2**21

# For one grouping: each row's group, and its columns of shape (effects, rows), which are 0 where that is not known.
Rows = tuple[Array, Array]


class IndependentErrors:
    """Exact for one grouping. For several, it is all that a model saved in format version 2 has."""

    def __init__(self, effects: Sequence[GroupEffects]) -> None:
        self._covariances = [np.einsum("jlg,klg->jkg", own.roots, own.roots) for own in effects]

    def times(self, gradients: Array) -> Array:
        parts = np.split(gradients, np.cumsum([own[0].size for own in self._covariances])[:-1], axis=1)
        products = (
            np.einsum("fjg,jkg->fkg", part.reshape(-1, *own.shape[1:]), own).reshape(part.shape)
            for part, own in zip(parts, self._covariances, strict=True)
        )
        return np.hstack(list(products))

    def variances(self, rows: Sequence[Rows]) -> Array:
        pairs = zip(rows, self._covariances, strict=True)
        return np.sum([np.einsum("jr,jkr,kr->r", x, own[..., codes], x) for (codes, x), own in pairs], axis=0)


class JointErrors:
    """Lambda H^-1 Lambda' = S'S + T' C T. Eliminating the nested effects gives S, and leaves the dense C."""

    def __init__(self, curvature: JointCurvature, factors: Sequence[Array], n_groups: Sequence[int]) -> None:
        from scipy import sparse

        sizes = [len(factor) * count for factor, count in zip(factors, n_groups, strict=True)]
        self._starts, self._n_groups, total = np.cumsum([0, *sizes]), n_groups, sum(sizes)
        lower = sparse.csr_array((curvature.values, (curvature.rows, curvature.columns)), (total, total))
        order = np.concatenate([np.arange(*self._starts[index : index + 2]) for index in curvature.order])
        rest = sparse.csr_array(lower + sparse.tril(lower, -1).T + sparse.eye_array(total))[order][:, order]
        blocks = [
            sparse.kron(factor.T, sparse.eye_array(count)) for factor, count in zip(factors, n_groups, strict=True)
        ]
        transform, roots = sparse.csr_array(sparse.block_diag(blocks))[order], []
        for size in (n_groups[index] for index in curvature.order for _ in factors[index]):
            pivots = rest.diagonal()[:size]
            if rest[:size][:, :size].count_nonzero() > size or not pivots.min() > 0:
                break
            multipliers = rest[size:][:, :size] @ sparse.diags_array(1 / pivots)
            roots.append(sparse.diags_array(pivots**-0.5) @ transform[:size])
            transform = transform[size:] - multipliers @ transform[:size]
            rest = rest[size:][:, size:] - multipliers @ rest[:size][:, size:]
        try:
            np.linalg.cholesky(dense := rest.toarray())
            self._root, self._transform, self._inverse = sparse.vstack(roots), transform, np.linalg.inv(dense)
        except ValueError:  # of which LinAlgError is a kind
            raise InputError("The model is damaged: 'joint' is not a curvature. Fit it again.") from None

    def times(self, gradients: Array) -> Array:
        root, transform = self._root, self._transform
        return (root.T @ (root @ gradients.T) + transform.T @ (self._inverse @ (transform @ gradients.T))).T

    def variances(self, rows: Sequence[Rows]) -> Array:
        from scipy import sparse

        places = np.vstack(
            [
                start + count * np.arange(len(columns))[:, None] + np.maximum(codes, 0)
                for (codes, columns), start, count in zip(rows, self._starts, self._n_groups, strict=False)
            ]
        )
        entries, n_rows = np.vstack([columns for _, columns in rows]), places.shape[1]
        pointers = np.arange(n_rows + 1) * len(places)
        design = sparse.csr_array((entries.T.ravel(), places.T.ravel(), pointers), (n_rows, self._starts[-1]))
        variances = (design @ self._root.T).power(2).sum(axis=1)
        for part in portions(n_rows, _VALUES_AT_A_TIME // len(self._inverse)) if len(self._inverse) else ():
            own = design[part] @ self._transform.T
            variances[part] += own.multiply(own @ self._inverse).sum(axis=1)
        return variances
