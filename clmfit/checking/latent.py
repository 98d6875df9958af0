"""Where a fitted model places each observation on its latent scale. Every kind of model can say that."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import Occupied, occupied_cells
from clmfit.design.matrices import values_of
from clmfit.inference.fitted_model import FittedModel
from clmfit.links import link_named
from clmfit.model.predictor import Predictor
from clmfit.pooling.model import PooledModel
from clmfit.variables.observations import Observations

_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class Latent(Occupied):
    """The response says that the latent error lies between `lower` and `upper`."""

    lower: Array
    upper: Array
    rank: Array  # orders the rows by the response that their covariates predict


def latent_cells(model: FittedModel, observations: Observations) -> list[Latent]:
    """Return the cells of each imputation under its own fit. The estimates must be finite."""
    imputation = observations.imputation
    if imputation is None:
        return [_cells(model, observations, np.arange(len(observations.positions)))]
    assert isinstance(model, PooledModel)
    members = enumerate(model.members)
    return [_cells(member, observations, np.flatnonzero(imputation.codes == number)) for number, member in members]


def _cells(model: FittedModel, observations: Observations, rows: Array) -> Latent:
    cells = occupied_cells(observations, rows)
    rows = cells.rows
    predictor, _ = model.predictor(values_of(observations, rows), len(rows))
    parameters, location = model.parameters, predictor.locations(model.parameters)
    spread = np.exp(predictor.scale.expand(parameters[predictor.scale_span]))
    centre = location + _group_effects(model, observations, rows)
    fitted_category = (np.cumsum(model.kept) - 1)[cells.category]
    lower, upper = (
        (_thresholds_at(predictor, parameters, fitted_category + side) - centre) / spread for side in (-1, 0)
    )
    if (side := observations.open_side) is not None:
        lower, upper = np.where(side[rows] < 0, -np.inf, lower), np.where(side[rows] > 0, np.inf, upper)
    parallel = not predictor.has_nominal and not predictor.scale.width
    rank = location if parallel else _expected_category(model, predictor)
    return Latent(**vars(cells), lower=lower, upper=np.maximum(upper, lower), rank=rank)


def _group_effects(model: FittedModel, observations: Observations, rows: Array) -> Array | float:
    if not observations.formula.random:
        return 0.0
    from clmfit.mixed.model import MixedModel

    assert isinstance(model, MixedModel)
    codes = {}
    for name, factor in observations.groups.items():
        places = {label: place for place, label in enumerate(model.random.labels[name])}
        codes[name] = np.array([places.get(label, -1) for label in factor.levels])[factor.codes[rows]]
    return model.random.shifts(values_of(observations, rows), len(rows), "fitted", codes).mean


def _thresholds_at(predictor: Predictor, parameters: Array, positions: Array) -> Array:
    """Return one threshold for each row, and an infinite one beyond the ends of the scale."""
    inside = np.clip(positions, 0, predictor.n_thresholds - 1)
    return np.where(positions == inside, predictor.own_thresholds(parameters, inside), np.copysign(np.inf, positions))


def _expected_category(model: FittedModel, predictor: Predictor) -> Array:
    blocks = map(predictor.take, portions(predictor.n_rows, _BLOCK_CELLS // predictor.n_thresholds))
    above = (link_named(model.link).evaluate(block.at(model.parameters[None]).eta[0])[1] for block in blocks)
    return np.concatenate([shares.sum(axis=0) for shares in above])
