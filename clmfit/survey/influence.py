"""The sampling error of an average over the rows that were fitted, by linearisation.

For an average psi of h_r(delta) with weights w, the influence of an observation is

    w_r (h_r - psi) / sum w + grad(psi)' J^-1 w_r U_r

J is the observed information and U the score. The influence takes the place of the score in the meat of `sandwich`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import occupied_cells
from clmfit.design.matrices import values_of
from clmfit.inference.fitted_model import FittedModel
from clmfit.links import link_named
from clmfit.model.columns import Coded
from clmfit.ordinary.replicates import Replicates
from clmfit.survey.sampling import owners_of
from clmfit.variables.observations import Observations

_VALUES_AT_A_TIME = 2**22


class CellScores:
    """The score of one observation in each of some cells, as an operator."""

    def __init__(self, model: FittedModel, observations: Observations, rows: Array, levels: Array) -> None:
        self._predictor = predictor = model.predictor(values_of(observations, rows), len(rows))[0]
        category, link = (np.cumsum(model.kept) - 1)[levels], link_named(model.link)
        self._thresholds = np.maximum(category - 1, 0), np.minimum(category, predictor.n_thresholds - 1)
        offset, parameters = 0 if predictor.offset is None else predictor.offset, model.parameters[None]
        self._precision = np.exp(-predictor.scale.expand(model.parameters[predictor.scale_span]))
        lower, upper = ((side[0] - offset) * self._precision for side in self._linear(parameters))
        bottom, top = category == 0, category == predictor.n_thresholds
        inner, self._above, self._below = ~(bottom | top), np.empty(len(rows)), np.empty(len(rows))
        for own, terms in (
            (inner, lambda own: link.cell_terms(lower[own], upper[own], upper[own] - lower[own])),
            (bottom, lambda own: link.bottom_terms(upper[own])),
            (top, lambda own: link.top_terms(lower[own])),
        ):
            if own.any():
                with np.errstate(all="ignore"):
                    _, self._above[own], self._below[own], *_ = terms(own)
        self._in_log_scale = self._above * lower - self._below * upper

    def along(self, directions: Array) -> Array:
        """Return d'U for each of the `directions` and each cell."""
        (lower, upper), predictor = self._linear(directions), self._predictor
        through_scale = self._in_log_scale * predictor.scale.expand(directions[:, predictor.scale_span])
        return (self._below * upper - self._above * lower) * self._precision + through_scale

    def _linear(self, parameters: Array) -> list[Array]:
        """Return t'a - x'beta at the threshold below each cell, and at the one above."""
        predictor = self._predictor
        shift = predictor.location.expand(parameters[:, predictor.location_span])
        return [predictor.own_thresholds(parameters, own) - shift for own in self._thresholds]


@dataclass(frozen=True)
class Units:
    """Runs of sampling units that have the same influence. Each is a cluster, or the observations in a cell."""

    owner: Array  # the cluster or the row that it belongs to
    count: Array
    stratum: Array


class Influence:
    """An average is summed separately for each owner, which is a cluster, or without these a row of the table."""

    def __init__(self, model: FittedModel, observations: Observations) -> None:
        """The covariance of `model` must be J^-1, under the sampling weights as they are in `observations`."""
        assert observations.sample
        self._bread, cells = model.covariance, occupied_cells(observations)
        self._scores = CellScores(model, observations, cells.rows, cells.category)
        self.owners, strata, self.owner_sizes = owners_of(observations.sample)
        population = observations.sample.population
        self._population = np.full(int(strata.max()) + 1, np.inf) if population is None else population
        self.n_owners, owner = len(strata), self.owners[observations.positions[cells.rows]]
        sampled = observations.sampling_weights
        weights = np.ones(len(owner)) if sampled is None else sampled[cells.rows]
        if observations.sample.clusters is None:
            outside = np.setdiff1d(np.arange(self.n_owners), owner)
            owner, count = np.append(owner, outside), np.append(cells.count, self.owner_sizes[outside])
            self._of_cells = Coded(np.arange(len(cells.rows)), weights, len(owner))
        else:
            self._of_cells = Coded(owner, weights * cells.count, self.n_owners)
            owner, count = np.arange(self.n_owners), self.owner_sizes
        self.units = Units(owner, count, strata[owner])

    def loadings(self, gradients: Array, shares: Array) -> Array:
        """Return a vector for each average, such that their products are the covariances.

        `shares` has the sum of w_r (h_r - psi) / sum w for each average and owner.
        """
        units, (in_strata, factors) = self.units, self._strata
        found = shares[:, units.owner] / self.owner_sizes[units.owner]
        for part in portions(len(found), _VALUES_AT_A_TIME // len(self._of_cells.codes)):
            found[part] += self._of_cells.reduce(self._scores.along(gradients[part] @ self._bread))
        return (found - in_strata.reduce(found)[:, units.stratum]) * factors

    @cached_property
    def _strata(self) -> tuple[Coded, Array]:
        """What takes the mean of each stratum, and the root of the weight of each run in the sum of squares."""
        count, stratum = self.units.count, self.units.stratum
        sizes = np.bincount(stratum, count)
        own = sizes[stratum]
        unsampled = np.maximum(1 - own / self._population[stratum], 0)
        return Coded(stratum, count / own, len(sizes)), np.sqrt(unsampled * count * own / np.maximum(own - 1, 1))


class ReplicatedInfluence(Influence):
    """The loadings are the changes of an average in the replicates, where the model's are its `deviations`."""

    def __init__(
        self, model: FittedModel, observations: Observations, over_table: Replicates, deviations: Array
    ) -> None:
        super().__init__(model, observations)
        rows, cells = np.zeros(self.n_owners, np.intp), occupied_cells(observations)
        rows[self.owners[self.owners >= 0]] = np.flatnonzero(self.owners >= 0)
        weights = np.bincount(self.owners[observations.positions[cells.rows]], cells.weight, self.n_owners)
        multipliers, roots = over_table.at(rows).multipliers(slice(None)), np.sqrt(over_table.factors)[:, None]
        self._of_shares = roots * multipliers / (multipliers @ weights / weights.sum())[:, None]
        self._of_gradients = roots * deviations

    def loadings(self, gradients: Array, shares: Array) -> Array:
        return gradients @ self._of_gradients.T + shares @ self._of_shares.T
