"""What each kind of model must supply.

A sum over rows travels with its gradient in the parameters, as one array whose last axis holds the value followed by
the gradient. Such arrays can be added over the pieces of a file, and subtracted to make contrasts. If the rows are
sampled, the gradient of a finished average gives way to its loadings on the sampling units.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values, Variable
from clmfit.inference.fitted_model import FittedModel
from clmfit.links import link_named
from clmfit.model.predictor import Predictor
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.response_scale import ResponseScale
from clmfit.prediction.vocabulary import Quantity
from clmfit.survey.influence import Influence


class Evaluator(ABC):
    """One model, made ready for a whole file."""

    def __init__(self, model: FittedModel, scale: ResponseScale, influence: Influence | None = None) -> None:
        self.model, self.scale, self.link, self.influence = model, scale, link_named(model.link), influence
        self.threshold_above = np.cumsum(model.kept) - 1  # of each level, among the thresholds that were fitted

    @abstractmethod
    def at(self, values: Values, n_rows: int) -> "Responses": ...

    @property
    def n_gradient(self) -> int:
        return len(self.model.parameters)

    def times_covariance(self, gradients: Array) -> Array:
        """Take and return arrays of shape (figures, gradient)."""
        return gradients if self.influence else gradients @ self.model.covariance

    def uncertain(self, figures: Array) -> Uncertain:
        """Apply the delta method to an array of shape (figures, 1 + gradient)."""
        gradients = figures[:, 1:]
        variance = np.einsum("fp,fp->f", self.times_covariance(gradients), gradients)
        df = self.model.degrees.of_each(gradients, variance) if self.model.degrees else None
        return Uncertain(figures[:, 0], variance, df=df)


class Responses(ABC):
    """The distribution of the response at each of some rows. Levels are those of the whole scale, fitted or not."""

    def __init__(self, evaluator: Evaluator, values: Values, n_rows: int) -> None:
        self.evaluator, self.model, self.values, self.n_rows = evaluator, evaluator.model, values, n_rows
        self.predictor, self.determined = self._predictor()
        # By level, the rows in which its two thresholds cross, or meet. Only nominal effects can do either.
        self.crossed: dict[int, Array] = {}
        self.closed: dict[int, Array] = {}
        self.new_groups, self.share_known = np.zeros(n_rows, bool), np.zeros(n_rows)  # with --groups fitted

    def cumulative(self, levels: Array) -> Uncertain:
        """Return P(Y <= level), at one level for each row. Level -1 lies below the scale."""
        last = self.predictor.n_thresholds - 1
        thresholds = np.where(levels < 0, -1, self.evaluator.threshold_above[levels])
        cdf, survival, variance = self._at_thresholds(np.clip(thresholds, 0, last))
        above = thresholds > last
        inside = (thresholds >= 0) & ~above
        return Uncertain(np.where(inside, cdf, above), variance * inside, np.where(inside, survival, ~above))

    @abstractmethod
    def scores(self) -> Uncertain:
        """Return each row's expected score."""

    @abstractmethod
    def sums(self, quantity: Quantity, weights: Array) -> Array:
        """Return the weighted sum over the rows of each figure of `quantity`, with shape (figures, 1 + gradient)."""

    @abstractmethod
    def by_row(self, quantity: Quantity) -> Array:
        """Return the terms of `sums` before they are weighted, with shape (figures, rows)."""

    def slopes_by_row(self, quantity: Quantity, variable: Variable) -> Array:
        return self._slopes_by_row(quantity, self._predictor(variable)[0]) / (variable.standard_deviation or 1)

    def latent_by_row(self) -> Array:
        predictor, parameters = self.predictor, self.model.parameters
        mean_threshold = predictor.per_threshold.expand(predictor.by_threshold(parameters).mean(axis=0))
        location = predictor.locations(parameters) - mean_threshold
        return np.array(np.broadcast_arrays(location, predictor.scale.expand(parameters[predictor.scale_span])))

    def slope_sums(self, quantity: Quantity, variable: Variable, weights: Array) -> tuple[Array, bool]:
        """Return the derivative of `sums` per unit of the file's variable, and whether the fit determines it."""
        derivative, determined = self._predictor(variable)
        sums = self._slope_sums(quantity, variable, derivative, weights)
        return sums / (variable.standard_deviation or 1), bool(determined.all())

    def latent_sums(self, weights: Array) -> Array:
        """Return two sums: of the latent location, measured from the mean of the thresholds, and of log sigma."""
        predictor = self.predictor
        sums = np.zeros((2, 1 + self.evaluator.n_gradient))
        location, log_scale = sums[:, 1 : 1 + predictor.n_parameters]
        predictor.by_threshold(location)[:] = -predictor.per_threshold.reduce(weights) / predictor.n_thresholds
        location[predictor.location_span] = predictor.location.reduce(weights)
        log_scale[predictor.scale_span] = predictor.scale.reduce(weights)
        sums[:, 0] = np.array([location, log_scale]) @ self.model.parameters[: predictor.n_parameters]
        if predictor.offset is not None:
            sums[0, 0] += predictor.offset @ weights
        return sums

    def closed_throughout(self) -> set[int]:
        return {level for level, rows in self.closed.items() if rows.all()}

    def _predictor(self, slope_in: Variable | None = None) -> tuple[Predictor, Array]:
        """A derivative is per unit of the model's column, which for a standardized variable is not the file's."""
        predictor, determined = self.model.predictor(self.values, self.n_rows, slope_in.name if slope_in else None)
        offset = self.model.layout.offset
        if slope_in and slope_in.standard_deviation and predictor.offset is not None and offset and not offset.recipe:
            predictor = replace(predictor, offset=predictor.offset * slope_in.standard_deviation)
        return predictor, determined

    @abstractmethod
    def _at_thresholds(self, thresholds: Array) -> tuple[Array, Array, Array]:
        """Return the cumulative probability, its complement and its variance, at one fitted threshold for each row."""

    @abstractmethod
    def _slope_sums(self, quantity: Quantity, variable: Variable, derivative: Predictor, weights: Array) -> Array: ...

    @abstractmethod
    def _slopes_by_row(self, quantity: Quantity, derivative: Predictor) -> Array: ...
