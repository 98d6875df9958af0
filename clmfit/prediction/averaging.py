"""Average effects on the probability scale, and ordinal superiority, with delta-method intervals.

Each quantity is summed over the rows together with its gradient in the parameters, as one array whose last axis
holds the value followed by the gradient.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values, Variable
from clmfit.errors import InputError, Notice
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.fitted_model import FittedModel
from clmfit.model.cells import category_probabilities, differences
from clmfit.model.links import LINKS
from clmfit.model.predictor import Jacobian
from clmfit.prediction.effects_record import Effect
from clmfit.prediction.forecaster import crossing_categories, logit_interval
from clmfit.prediction.new_rows import NewRows, RowWarnings


@dataclass(frozen=True)
class _Point:
    """The model at some rows."""

    z: Jacobian
    cdf: Array
    density: Array
    slope: Array
    probability: Array
    flaw: str | None  # why an average over these rows would have no meaning


class _Averager:
    def __init__(self, model: FittedModel) -> None:
        self.model, self.parameters = model, model.parameters[None]
        self.cumulative: dict[tuple[str, int], Array] = {}  # by variable and level: the effect on each P(Y <= s)
        self.superiority: dict[tuple[str, int], Array] = {}
        self.flaws: dict[tuple[str, int], str] = {}
        self.total = 0.0

    def add(self, values: Values, weights: Array) -> None:
        self.total += weights.sum()
        as_given = self._point(values, len(weights))
        for name, variable in self.model.layout.variables.items():
            if variable.levels:
                self._add_contrasts(variable, values, weights)
            else:
                sums, flaw = self._slopes(variable, values, weights, as_given)
                self._store((name, 0), sums, flaw)

    def _store(self, key: tuple[str, int], sums: Array, flaw: str | None) -> None:
        self.cumulative[key] = self.cumulative.get(key, 0) + sums
        if flaw:
            self.flaws[key] = flaw

    def _point(self, values: Values, n_rows: int) -> _Point:
        predictor, determined = self.model.predictor(values, n_rows)
        z, link = predictor.at(self.parameters), LINKS[self.model.link]
        cdf, survival, density = link.evaluate(z.eta)
        flaw = _ALIASED if not determined.all() else _CROSSING if crossing_categories(z).any() else None
        return _Point(z, cdf, density, link.slope(z.eta, cdf, survival), category_probabilities(cdf, survival), flaw)

    def _add_contrasts(self, variable: Variable, values: Values, weights: Array) -> None:
        def with_level(level: int) -> tuple[_Point, Array]:
            codes = np.full(len(weights), level)
            at = self._point(lambda name: codes if name == variable.name else values(name), len(weights))
            return at, np.column_stack([at.cdf[0] @ weights, _by_threshold(at.z, at.density * weights)])

        base, base_sums = with_level(0)
        for level in range(1, len(variable.levels or ())):
            other, sums = with_level(level)
            key = variable.name, level
            self._store(key, sums - base_sums, other.flaw or base.flaw)
            self.superiority[key] = self.superiority.get(key, 0) + _superiority(other, base, weights)

    def _slopes(self, variable: Variable, values: Values, weights: Array, at: _Point) -> tuple[Array, str | None]:
        """Differentiate G(eta), where eta = L / sigma, so that eta' = L' / sigma - eta (log sigma)'."""
        derivative, determined = self.model.predictor(values, len(weights), variable.name)
        z, unit = at.z, variable.standard_deviation or 1
        offset = None if derivative.offset is None else derivative.offset * unit
        linear = derivative.linear(self.parameters, offset=offset) * (1 if z.precision is None else z.precision)
        log_scale = derivative.scale.expand(self.parameters[:, None, derivative.scale_span])
        change, weighted = linear - z.eta * log_scale, at.density * weights
        gradient = _by_threshold(z, weighted * (at.slope * change - log_scale))
        gradient += _by_threshold(Jacobian(derivative, z.window, z.eta, z.precision), weighted)
        if z.precision is not None:
            gradient[:, derivative.scale_span] -= z.predictor.scale.reduce((weighted * linear)[0])
        sums = np.column_stack([(weighted * change)[0].sum(axis=1), gradient]) / unit
        return sums, at.flaw or (None if determined.all() else _ALIASED)


_ALIASED = "The fitted data do not tell this variable apart from others. Refit without the aliased terms."
_CROSSING = "Thresholds cross in some rows. Move the nominal terms to --covariates, or leave those rows out."


def _by_threshold(z: Jacobian, values: Array) -> Array:
    """Return the sum over the rows of v_rs z_rs, for each threshold s."""
    sums = np.zeros((z.eta.shape[1], z.predictor.n_parameters))
    for threshold in range(len(sums)):
        one = slice(threshold, threshold + 1)
        Jacobian(z.predictor, one, z.eta[:, one], z.precision).add_transposed(sums[one], values[:, one])
    return sums


def _superiority(first: _Point, second: _Point, weights: Array) -> Array:
    """Sum P(Y_1 > Y_2) + P(Y_1 = Y_2) / 2 over the rows."""
    midranks = np.cumsum(second.probability, axis=1) - second.probability / 2
    gradient = np.zeros((1, first.z.predictor.n_parameters))
    for moving, fixed, sign in ((first, second, -1), (second, first, 1)):
        around = (fixed.probability[:, :-1] + fixed.probability[:, 1:]) / 2
        moving.z.add_transposed(gradient, sign * around * moving.density * weights)
    return np.append((first.probability * midranks)[0].sum(axis=0) @ weights, gradient)


def average_effects(
    model: FittedModel, pieces: Iterable[tuple[NewRows, Array]], confidence: float
) -> tuple[list[Effect], float, list[Notice]]:
    """Average over pieces of a file, each with its weights. Return the effects, the total weight and warnings."""
    if not model.layout.variables:
        raise InputError("The model has no covariates, so it has no effects. Use clmfit predict for its probabilities.")
    averager, warnings = _Averager(model), RowWarnings(model)
    for rows, weights in pieces:
        warnings.look_at(rows)
        complete = rows.complete & ~np.isnan(weights)
        warnings.add("rows_dropped", "A value is missing", rows, np.flatnonzero(~complete))
        if len(used := np.flatnonzero(complete & (weights > 0))):
            with np.errstate(all="ignore"):
                averager.add(rows.values_in(used), weights[used])
    if not averager.total:
        raise InputError(
            "No row is complete and has a positive weight, so there is nothing to average. Check the file."
        )
    notices = warnings.notices({"rows_dropped": "The averages leave such rows out."})
    return list(_records(averager, confidence)), float(averager.total), notices


def _records(averager: _Averager, confidence: float) -> Iterator[Effect]:
    model, critical = averager.model, critical_value(confidence)

    def figures(sums: Array) -> tuple[float, float]:
        mean = sums / averager.total
        return float(mean[0]), max(float(mean[1:] @ model.covariance @ mean[1:]), 0) ** 0.5

    for key, cumulative in averager.cumulative.items():
        variable = model.layout.variables[key[0]]
        kind = "contrast" if variable.levels else "slope"
        name = f"{variable.name}[{variable.levels[key[1]]}]" if variable.levels else variable.name
        keys = name, variable.name, variable.levels[0] if variable.levels else None
        flaw = averager.flaws.get(key) or (None if np.isfinite(cumulative).all() else "The values are too extreme.")
        by_level = np.zeros((len(model.kept), cumulative.shape[1]))
        by_level[model.kept] = differences(cumulative)
        for level, sums in zip(model.layout.levels, by_level, strict=True):
            if flaw:
                yield Effect(*keys, kind, level, note=flaw)
                continue
            estimate, std_error = figures(sums)
            p_value = normal_p_value(estimate / std_error) if std_error else None
            ends = estimate - critical * std_error, estimate + critical * std_error
            yield Effect(*keys, kind, level, estimate, std_error, p_value, *ends)
        if variable.levels and flaw:
            yield Effect(*keys, "superiority", None, note=flaw)
        elif variable.levels:
            estimate, std_error = figures(averager.superiority[key])
            share = np.array(estimate)
            lower, upper = logit_interval(share, 1 - share, np.array(std_error), confidence)
            z = np.log(share / (1 - share)) * share * (1 - share) / std_error if std_error and 0 < share < 1 else None
            p_value = None if z is None else normal_p_value(z)
            yield Effect(*keys, "superiority", None, estimate, std_error, p_value, float(lower), float(upper))
