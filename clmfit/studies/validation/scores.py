"""How good probabilities are, each figure with the influence of each case on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array, weighted_quantiles
from clmfit.checking.concordance import tie_groups
from clmfit.formula.spec import Formula
from clmfit.inference.distributions import critical_value
from clmfit.inference.settings import Settings
from clmfit.ordinary.analysis import Analysis
from clmfit.studies.validation.folds import Cases, Fold
from clmfit.studies.validation.record import Calibration
from clmfit.variables.observations import Observations

_ROUNDING = 1e-12
_MOST_BINS, _FEWEST_IN_A_BIN = 10, 20
_MOST_THRESHOLDS = 12


@dataclass(frozen=True)
class Figure:
    value: float
    influence: Array  # per cell, and per unit of its weight


def figures_of(cases: Cases, folds: Sequence[Fold], probabilities: Array) -> dict[str, Figure]:
    """The rows of the probabilities are for the cells of each fold in turn."""
    cells, counts = (whole := Fold.joined(folds)).cells, whole.counts
    category, weight = cases.category[cells], counts * cases.sampling[cells]
    cumulative, size = np.cumsum(probabilities, axis=1)[:, :-1], probabilities.shape[1]
    with np.errstate(divide="ignore"):
        losses = {
            "rps": ((cumulative - (category[:, None] <= np.arange(size - 1))) ** 2).mean(axis=1),
            "log_score": -np.log(probabilities[np.arange(len(cells)), category]),
            "mae": np.abs((cumulative < 0.5 - _ROUNDING).sum(axis=1) - category),
            "accuracy": (probabilities > probabilities.max(axis=1, keepdims=True) - _ROUNDING).argmax(1) == category,
        }

    def by_cell(influence: Array) -> Array:
        return np.bincount(cells, influence * counts, len(cases.count)) / cases.count

    with np.errstate(invalid="ignore"):
        means = {name: float(loss @ weight / weight.sum()) for name, loss in losses.items()}
        found = {name: Figure(mean, by_cell(losses[name] - mean) / weight.sum()) for name, mean in means.items()}
    # Between folds the ranks would differ by the noise of the fits, which runs against the held-out responses.
    ends = np.cumsum([len(fold.cells) for fold in folds])[:-1]
    parts = (np.split(own, ends) for own in (probabilities @ np.arange(size), category, weight))
    right, others = np.hstack([_pairs(*own) for own in zip(*parts, strict=True)])
    if (total := weight @ others) > _ROUNDING * weight.sum() ** 2:
        value = float(weight @ right / total)
        found["concordance"] = Figure(value, by_cell(2 * (right - value * others) / total))
    return found


def _pairs(rank: Array, category: Array, weight: Array) -> Array:
    """Return each case's weight of others in the right order, and of all with another response.

    `concordance` needs less room, but gives only the sums of these.
    """
    group, size = tie_groups(rank), int(category.max()) + 1
    tied = np.bincount(group * size + category, weight, (group.max() + 1) * size).reshape(-1, size)
    before = np.cumsum(np.cumsum(tied, axis=0) - tied / 2, axis=1)  # half of the ties, and all levels up to each
    totals = np.cumsum(tied.sum(axis=0))
    lower = np.where(category > 0, before[group, category - 1], 0)
    higher = totals[-1] - totals[category] - (before[group, -1] - before[group, category])
    return np.array([lower + higher, totals[-1] - tied.sum(axis=0)[category]])


def calibration_slope(cases: Cases, fold: Fold, linear: Array, link: str) -> tuple[float, float] | None:
    """Return the coefficient of the linear predictor with its standard error, if it has a finite one."""
    given, cells = cases.observations, fold.cells
    units = None if cases.units is None else cases.units[cells]
    if units is None and given.sampling_weights is not None:
        units = cells
    weights, formula = fold.counts * cases.sampling[cells], Formula(response="y", location=(("x",),))
    own = Observations(
        formula, given.levels, cases.category[cells], None, weights, {"x": linear}, None, units, cells, cells[:0], ()
    )
    if np.ptp(linear) < _ROUNDING or cases.n_units < 2:
        return None
    analysis = Analysis(own, Settings(link, "ml", tests="none"))
    if analysis.failure or analysis.estimates.is_separated:
        return None
    estimates = analysis.estimates
    return float(estimates.values()[0, -1]), float(estimates.std_errors(analysis.covariance[None])[0, -1])


def calibration(cases: Cases, probabilities: Array) -> Iterator[Calibration]:
    """The intervals are Wilson's, and take the observations as independent. Of many thresholds some are chosen."""
    levels, weight, z = cases.observations.levels, cases.weight, critical_value(0.95)
    n_bins = int(np.clip(cases.count.sum() // _FEWEST_IN_A_BIN, 2, _MOST_BINS))
    chosen = np.arange(len(levels) - 1)
    if len(chosen) > _MOST_THRESHOLDS:
        shares = np.arange(1, _MOST_THRESHOLDS + 1) / (_MOST_THRESHOLDS + 1)
        chosen = np.unique(np.minimum(weighted_quantiles(cases.category, weight, shares), chosen[-1]))
    for threshold in chosen.tolist():
        predicted = probabilities[:, : threshold + 1].sum(axis=1).round(12)
        bins = np.searchsorted(weighted_quantiles(predicted, weight, np.arange(1, n_bins) / n_bins), predicted)
        name, below = f"{levels[threshold]}|{levels[threshold + 1]}", cases.category <= threshold
        terms = weight, weight * predicted, weight * below, weight * cases.sampling, cases.count
        for total, expected, seen, squares, count in np.transpose([np.bincount(bins, own) for own in terms]).tolist():
            if total:
                share, ratio = seen / total, z * z * squares / total**2
                centre, margin = share + ratio / 2, (ratio * (share * abs(1 - share) + ratio / 4)) ** 0.5
                lower, upper = (min(max((centre + side * margin) / (1 + ratio), 0.0), 1.0) for side in (-1, 1))
                yield Calibration(name, expected / total, share, lower, upper, count)
