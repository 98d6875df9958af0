"""The random part of a new row's latent variable: one normal shift, which is subtracted as an offset is."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.mixed.effect_errors import IndependentErrors, JointErrors
from clmfit.mixed.grouping import Grouping
from clmfit.mixed.integral.group_effects import GroupEffects, JointCurvature
from clmfit.mixed.integral.random_term import cholesky_factor, spans_from
from clmfit.model.columns import Coded


@dataclass(frozen=True, eq=False)
class _Share:
    """One grouping's share: `known`' b in the mean, and `left`' Lambda Lambda' `right` in the variance."""

    span: slice  # of its Cholesky entries among the parameters
    free: Array
    factor: Array
    effects: GroupEffects
    codes: Array  # the group of each row, or -1 where its own effects are not used
    named: bool  # whether the rows say which groups they are in
    known: Array  # (effects, rows), as are the next two
    left: Array
    right: Array

    def mean(self) -> Array:
        return (self.known * self.effects.modes[:, self.codes]).sum(axis=0)

    def variance(self) -> Array:
        return ((self.factor.T @ self.left) * (self.factor.T @ self.right)).sum(axis=0)

    def variance_gradients(self) -> Array:
        """Per row, in the Cholesky entries."""
        rows, columns = np.nonzero(self.free)
        left, right = self.left, self.right
        return left[rows] * (self.factor.T @ right)[columns] + right[rows] * (self.factor.T @ left)[columns]

    def by_group(self, of_mean: Array) -> Array:
        """Return derivatives in the groups' own effects, with shape (..., effects, groups)."""
        groups = Coded(np.maximum(self.codes, 0), np.ones(len(self.codes)), self.effects.modes.shape[1])
        return groups.reduce(of_mean[..., None, :] * self.known)


@dataclass(frozen=True, eq=False)
class Shifts:
    """Each row's shift is N(mean, variance), which is to be integrated out.

    A known group's effects are estimates too. They follow the parameters, which the gradients allow for, and have an
    error of their own besides.
    """

    shares: tuple[_Share, ...]
    n_parameters: int
    fitted: bool  # whether known groups take their own effects

    @cached_property
    def mean(self) -> Array:
        return np.sum([share.mean() for share in self.shares], axis=0)

    @cached_property
    def variance(self) -> Array:
        return np.sum([share.variance() for share in self.shares], axis=0)

    @property
    def new_groups(self) -> Array:
        """Marks the rows that were to take their own effects, but have a group that the fit has not seen."""
        return np.any([(share.codes < 0) & share.named for share in self.shares], axis=0)

    @property
    def share_known(self) -> Array:
        """Of each row's groups."""
        return np.mean([share.codes >= 0 for share in self.shares], axis=0)

    def row_gradients(self) -> tuple[Array, Array]:
        """Return the gradients of each row's mean and variance, both with shape (parameters, rows)."""
        of_mean, of_variance = np.zeros((2, self.n_parameters, len(self.mean)))
        for share in self.shares:
            of_variance[share.span] = share.variance_gradients()
            if self.fitted:
                of_mean += np.einsum("pjr,jr->pr", share.effects.gradients[..., share.codes], share.known)
        return of_mean, of_variance

    def pull_back(self, of_mean: Array, of_variance: Array) -> Array:
        """Turn the derivatives (..., rows) of a sum over rows into its gradient (..., parameters)."""
        gradient = np.zeros((*of_mean.shape[:-1], self.n_parameters))
        for share in self.shares:
            gradient[..., share.span] += of_variance @ share.variance_gradients().T
            if self.fitted:
                gradient += np.tensordot(share.by_group(of_mean), share.effects.gradients, ((-2, -1), (1, 2)))
        return gradient

    def row_own_variances(self, random: "RandomEffects") -> Array | float:
        """Return the variance of each row's mean, given the parameters."""
        return random.errors.variances([(own.codes, own.known) for own in self.shares]) if self.fitted else 0.0

    def own_gradients(self, of_mean: Array) -> Array:
        """Turn the derivatives (..., rows) of a sum into those in the known groups' own effects."""
        leading = of_mean.shape[:-1]
        gradients = [share.by_group(of_mean).reshape(*leading, -1) for share in self.shares if self.fitted]
        return np.concatenate([np.zeros((*leading, 0)), *gradients], axis=-1)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The random part of a fitted model, for the solver's columns."""

    groupings: tuple[Grouping, ...]
    effects: tuple[GroupEffects, ...]
    parameters: Array  # the whole model's, which end with the entries of the Cholesky factors
    joint: JointCurvature | None = None  # of several groupings

    @cached_property
    def spans(self) -> list[slice]:
        """Where the entries of each grouping's Cholesky factor stand among the parameters."""
        sizes = [len(grouping.spreads) for grouping in self.groupings]
        return spans_from(len(self.parameters) - sum(sizes), sizes)

    @cached_property
    def factors(self) -> list[Array]:
        pairs = zip(self.groupings, self.spans, strict=True)
        return [cholesky_factor(grouping.free, self.parameters[span]) for grouping, span in pairs]

    @cached_property
    def errors(self) -> IndependentErrors | JointErrors:
        if self.joint is None:
            return IndependentErrors(self.effects)
        return JointErrors(self.joint, self.factors, [grouping.n_groups for grouping in self.groupings])

    @cached_property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """The values that the fit saw in each column that groups effects."""
        pairs = (pair for own in self.groupings for pair in zip(own.columns, own.labels, strict=True))
        return {column: tuple(dict.fromkeys(labels)) for column, labels in pairs}

    def holds(self, outer: int, inner: int) -> bool:
        """Whether each group of one grouping lies in a single group of another."""
        if set(self.groupings[outer].columns) < set(self.groupings[inner].columns):
            return True
        if self.joint is None or outer == inner:
            return False
        starts = np.cumsum([0, *(own.modes.size for own in self.effects)])
        first, second = (range(starts[n], starts[n] + self.groupings[n].n_groups) for n in sorted((outer, inner)))
        pairs = np.isin(self.joint.columns, first) & np.isin(self.joint.rows, second)
        return bool(pairs.sum() == self.groupings[inner].n_groups)

    @cached_property
    def _members(self) -> list[Array]:
        """For each grouping, where its groups' values stand in `labels`: (columns, groups)."""
        places = {column: {label: n for n, label in enumerate(labels)} for column, labels in self.labels.items()}

        def positions(column: str, labels: tuple[str, ...]) -> list[int]:
            return [places[column].get(label, -1) for label in labels]

        return [np.array(list(map(positions, own.columns, own.labels))) for own in self.groupings]

    def shifts(
        self,
        values: Values,
        n_rows: int,
        groups: str,
        codes: Mapping[str, Array] | None = None,
        slope_in: str | None = None,
    ) -> Shifts:
        """Return the shifts of some rows, or their derivatives in the variable `slope_in`.

        `groups` is average, typical or fitted. For the last, `codes` has each row's position in each column's `labels`,
        or -1 for a new value. A grouping whose columns are not all there is averaged over.
        """
        shares = []
        for n, grouping in enumerate(self.groupings):
            own = np.full(n_rows, -1)
            named = groups == "fitted" and set(grouping.columns) <= set(codes or ())
            if named and codes:
                own = _find_columns(self._members[n], np.array([codes[column] for column in grouping.columns]))
            columns = grouping.solver_columns(values, n_rows) * (groups != "typical")
            changes = columns if slope_in is None else grouping.solver_columns(values, n_rows, slope_in)
            known, averaged = changes * (own >= 0), columns * (own < 0)
            right = changes if slope_in is None else 2 * changes
            fitted = self.spans[n], grouping.free, self.factors[n], self.effects[n]
            shares.append(_Share(*fitted, own, named, known, averaged, right))
        return Shifts(tuple(shares), len(self.parameters), groups == "fitted")


def _find_columns(known: Array, wanted: Array) -> Array:
    """Return where each column of `wanted` stands among the distinct columns of `known`, or -1."""
    both = np.hstack([known, wanted]).astype(np.int64) + 1
    keys = np.zeros(both.shape[1], np.int64)
    for row in both:
        keys = np.unique(keys * (row.max() + 1) + row, return_inverse=True)[1]
    places = np.full(keys.max() + 1, -1)
    places[keys[: known.shape[1]]] = np.arange(known.shape[1])
    return places[keys[known.shape[1] :]]
