"""Responses with many levels and neither nominal nor scale terms. No array of rows by levels is ever formed."""

from collections.abc import Callable
from functools import cached_property

from clmfit.arrays import Array
from clmfit.continuous.numeric_response import NumericResponse
from clmfit.design.coding import Values, Variable
from clmfit.model.predictor import Predictor
from clmfit.prediction.evaluation.evaluator import Evaluator, Responses
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.vocabulary import Quantity


class InterpolatedEvaluator(Evaluator):
    @cached_property
    def numeric(self) -> NumericResponse:
        return NumericResponse(self.model, self.scale.scores)

    def at(self, values: Values, n_rows: int) -> "InterpolatedResponses":
        return InterpolatedResponses(self, values, n_rows)


class InterpolatedResponses(Responses):
    """Its sums are those of the expected score."""

    evaluator: InterpolatedEvaluator

    def scores(self) -> Uncertain:
        mean, std_error = self.evaluator.numeric.mean(self.predictor)
        return Uncertain(mean, std_error**2)

    def sums(self, quantity: Quantity, weights: Array) -> Array:
        assert quantity == Quantity.score
        return self.evaluator.numeric.mean_sums(self.predictor, weights)[None]

    def _slope_sums(self, quantity: Quantity, variable: Variable, derivative: Predictor, weights: Array) -> Array:
        assert quantity == Quantity.score
        return self.evaluator.numeric.mean_sums(self.predictor, weights, derivative)[None]

    def by_row(self, quantity: Quantity) -> Array:
        return self.evaluator.numeric.means(self.predictor)[None]

    def _slopes_by_row(self, quantity: Quantity, derivative: Predictor) -> Array:
        return self.evaluator.numeric.means(self.predictor, derivative)[None]

    def _at_thresholds(self, thresholds: Array) -> tuple[Array, Array, Array]:
        eta, variance = self._eta_at(thresholds)
        cdf, survival, density = self.evaluator.link.evaluate(eta)
        return cdf, survival, density**2 * variance

    @cached_property
    def _eta_at(self) -> Callable[[Array], tuple[Array, Array]]:
        return self.evaluator.numeric.at_thresholds(self.predictor)
