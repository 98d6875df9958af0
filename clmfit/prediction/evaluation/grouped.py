"""Responses under random effects, which shift a row's latent variable by a normal amount with a mean m and variance v.

    F_rs = H(eta_rs, V_r),    V = v / sigma^2,    H(eta, V) = the mean of G(eta - u) over u ~ N(0, V)

m acts as an offset, so it is part of eta. H obeys the heat equation, H_V = H_eta,eta / 2.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values, Variable
from clmfit.inference.fitted_model import FittedModel
from clmfit.mixed.model import MixedModel
from clmfit.mixed.population import average_link
from clmfit.mixed.shifts import Shifts
from clmfit.model.columns import Columns, Dense, Ones, blocks
from clmfit.model.predictor import Predictor
from clmfit.prediction.evaluation.evaluator import Evaluator
from clmfit.prediction.evaluation.tabulated import TabulatedResponses, Tangent
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.response_scale import ResponseScale
from clmfit.prediction.vocabulary import Groups
from clmfit.reading.frames import spell
from clmfit.reading.numerals import plain_number
from clmfit.variables.labels import Matcher

# Only the standard error of a slope needs H's third and fourth derivatives. Differences over this step give 6 digits.
_STEP = 2e-3


class GroupedEvaluator(Evaluator):
    """The gradients go on, after the parameters, to the known groups' own effects."""

    model: MixedModel

    def __init__(self, model: FittedModel, scale: ResponseScale, groups: Groups, inputs: dict[str, Variable]) -> None:
        super().__init__(model, scale)
        self.groups, self._inputs = groups, inputs
        labels = model.group_labels if groups == Groups.fitted else {}
        self._matchers = {column: Matcher(own, model.keep_case) for column, own in labels.items() if column in inputs}

    def at(self, values: Values, n_rows: int) -> "GroupedResponses":
        return GroupedResponses(self, values, n_rows)

    def shifts(self, values: Values, n_rows: int, slope_in: Variable | None = None) -> Shifts:
        codes = {column: self._label_positions(column, values(column)) for column in self._matchers}
        return self.model.random.shifts(values, n_rows, self.groups, codes, slope_in.name if slope_in else None)

    @cached_property
    def n_gradient(self) -> int:
        one_row = self.shifts(lambda name: np.array([0 if self._inputs[name].levels else self._inputs[name].mean]), 1)
        return len(self.model.parameters) + len(one_row.own_gradients(np.zeros(1)))

    def times_covariance(self, gradients: Array) -> Array:
        fixed, own = np.split(gradients, [len(self.model.parameters)], axis=1)
        return np.hstack([fixed @ self.model.covariance, self.model.random.errors.times(own) if own.size else own])

    def _label_positions(self, column: str, values: Array) -> Array:
        """A grouping may also be a covariate, whose values are coded in another way."""
        if self._inputs[column].levels:
            return self._of_levels[column][values]
        distinct, position = np.unique(values, return_inverse=True)
        return self._find(column, [spell(value) for value in distinct.tolist()])[position]

    @cached_property
    def _of_levels(self) -> dict[str, Array]:
        return {column: self._find(column, list(self._inputs[column].levels or ())) for column in self._matchers}

    def _find(self, column: str, texts: list[str]) -> Array:
        found = (self._matchers[column].find(text, plain_number(text)) for text in texts)
        return np.array([-1 if position is None else position for position in found], np.intp)


class GroupedResponses(TabulatedResponses):
    evaluator: GroupedEvaluator

    def __init__(self, evaluator: GroupedEvaluator, values: Values, n_rows: int) -> None:
        self.shifts = evaluator.shifts(values, n_rows)
        super().__init__(evaluator, values, n_rows)
        if evaluator.groups == Groups.fitted:
            self.new_groups, self.share_known = self.shifts.new_groups, self.shifts.share_known

    def by_level(self, cumulative: bool) -> Uncertain:
        return self._with_df(lambda own: TabulatedResponses.by_level(own, cumulative))

    def scores(self) -> Uncertain:
        return self._with_df(TabulatedResponses.scores)

    def cumulative(self, levels: Array) -> Uncertain:
        return self._with_df(lambda own: TabulatedResponses.cumulative(own, levels))

    def _with_df(self, figures: Callable[["GroupedResponses"], Uncertain]) -> Uncertain:
        found, degrees = figures(self), self.model.degrees
        if degrees is None:
            return found
        changes = np.array([figures(other).variance - found.variance for other in self._disturbed])
        return replace(found, df=degrees.of_changes(found.variance, changes))

    @cached_property
    def _disturbed(self) -> list["GroupedResponses"]:
        """These responses with each sensitivity added to the covariance, in which all variances are linear."""
        assert self.model.degrees
        others, size = [], len(self.covariance)
        for change in self.model.degrees.sensitivities:
            others.append(other := copy(self))
            other.covariance = self.covariance + change
            covariance = self.model.covariance + np.pad(change, (0, len(self.model.covariance) - size))
            other.model = replace(self.model, covariance=covariance)
            for cached in ("_variances", "_random_errors"):
                vars(other).pop(cached, None)
        return others

    def latent_sums(self, weights: Array) -> Array:
        sums = super().latent_sums(weights)
        sums[0, 1:] += self._through(self.shifts, weights, np.zeros(self.n_rows))
        return sums

    def _predictor(self, slope_in: Variable | None = None) -> tuple[Predictor, Array]:
        predictor, determined = super()._predictor(slope_in)
        mean = (self.evaluator.shifts(self.values, self.n_rows, slope_in) if slope_in else self.shifts).mean
        return replace(predictor, offset=mean if predictor.offset is None else predictor.offset + mean), determined

    @cached_property
    def _blur(self) -> Array:
        """V."""
        return self.shifts.variance * self.precision**2

    def _distribution(self) -> tuple[Array, Array, Array]:
        cdf, survival, density, self._in_blur = average_link(self.evaluator.link, self.eta, self._blur)
        return cdf, survival, density

    @cached_property
    def _curvature(self) -> Array:
        return 2 * self._in_blur

    def _gradients(self, weights: Array) -> Array:
        random = self._random_gradients(self.shifts, self.predictor, self.density * weights, self._in_blur * weights)
        return super()._gradients(weights) + random

    def _slopes(self, variable: Variable, tangent: Tangent, weights: Array) -> Array:
        """F' gains H_V V', where V' = v' / sigma^2 - 2 V (log sigma)'."""
        slopes = super()._slopes(variable, tangent, weights)
        moved = self.evaluator.shifts(self.values, self.n_rows, variable)
        spreading = moved.variance * self.precision**2
        change = spreading - 2 * self._blur * tangent.log_scale
        third, fourth = self._derivatives_of_in_blur
        on_eta = third * change
        on_blur = third * tangent.change + fourth * change - 2 * self._in_blur * tangent.log_scale
        weighted = self._in_blur * weights
        gradients = self._pulled_back(self.z, on_eta * weights)
        gradients += self._random_gradients(
            self.shifts, self.predictor, (tangent.on_eta + on_eta) * weights, on_blur * weights
        )
        gradients += self._random_gradients(moved, tangent.z.predictor, self.density * weights, weighted)
        self._subtract_scale(gradients, self.predictor, 2 * weighted * spreading)
        return slopes + np.column_stack([weighted @ change, gradients])

    @cached_property
    def _derivatives_of_in_blur(self) -> tuple[Array, Array]:
        """H_V,eta and H_V,V."""
        step = _STEP * np.sqrt(1 + self._blur)
        below, above = (average_link(self.evaluator.link, self.eta + side * step, self._blur)[3] for side in (-1, 1))
        return (above - below) / (2 * step), (above + below - 2 * self._in_blur) / (2 * step**2)

    def _random_gradients(self, shifts: Shifts, predictor: Predictor, on_eta: Array, on_blur: Array) -> Array:
        """Return what the derivatives of a sum in eta and V add to its gradient, through m and V."""
        gradients = self._through(shifts, -on_eta * self.precision, on_blur * self.precision**2)
        self._subtract_scale(gradients, predictor, 2 * on_blur * self._blur)
        return gradients

    @staticmethod
    def _through(shifts: Shifts, on_mean: Array, on_variance: Array) -> Array:
        return np.concatenate([shifts.pull_back(on_mean, on_variance), shifts.own_gradients(on_mean)], axis=-1)

    def _covariances(self, lag: int) -> Array:
        rates, with_fixed, _ = self._random_errors
        first, second = slice(0, len(self.eta) - lag), slice(lag, None)
        random = self._random_covariance(rates[:, first], with_fixed[:, first], rates[:, second], with_fixed[:, second])
        return super()._covariances(lag) + random

    def _variance_of(self, multipliers: Array) -> Array:
        rates, with_fixed = ((multipliers @ part)[:, None] for part in self._random_errors[:2])
        return super()._variance_of(multipliers) + self._random_covariance(rates, with_fixed, rates, with_fixed)[0]

    def _random_covariance(self, rates: Array, with_fixed: Array, other_rates: Array, other_with_fixed: Array) -> Array:
        own = np.einsum("jsr,jkr,ksr->sr", rates, self._random_errors[2], other_rates)
        return own + (rates * other_with_fixed + with_fixed * other_rates).sum(axis=0)

    @cached_property
    def _random_errors(self) -> tuple[Array, Array, Array]:
        """The error of F is that of a model without random effects, plus two rates times the errors of m and of V.

        Return those rates, and the covariances of the two errors with the first part and with each other.
        """
        of_mean, of_variance = self.shifts.row_gradients()
        of_blur, scale = of_variance * self.precision**2, self.predictor.scale
        of_blur[self.predictor.scale_span] -= 2 * self._blur * scale.expand(np.eye(scale.width))
        gradients = np.array([of_mean, of_blur])
        spread = self.model.covariance @ gradients
        between = np.einsum("jpr,kpr->jkr", gradients, spread)
        between[0, 0] += self.shifts.row_own_variances(self.evaluator.model.random)
        with_fixed = np.array([self.density * self._along(directions) for directions in spread])
        return np.array([-self.density * self.precision, self._in_blur]), with_fixed, between

    def _along(self, directions: Array) -> Array:
        """Return z_rs' d_r, for a direction d_r in the parameters for each row."""
        predictor = self.predictor
        by_threshold = directions[: predictor.location_span.start].reshape(len(self.eta), -1, self.n_rows)
        linear = _row_products(predictor.per_threshold, by_threshold)
        linear -= _row_products(predictor.location, directions[predictor.location_span])
        return linear * self.precision - self.eta * _row_products(predictor.scale, directions[predictor.scale_span])


def _row_products(columns: Columns, vectors: Array) -> Array:
    """Return x_r' v_r, for `vectors` of shape (..., columns, rows)."""
    total = np.zeros((*vectors.shape[:-2], vectors.shape[-1]))
    for part, span in blocks(columns):
        own = vectors[..., span, :]
        if isinstance(part, Ones):
            total += own[..., 0, :]
        elif isinstance(part, Dense):
            total += (own * part.values).sum(axis=-2)
        else:
            total += own[..., part.codes, np.arange(len(part.codes))] * part.values
    return total
