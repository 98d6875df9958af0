"""The fixed part of the model at each response: the two thresholds around it, and its scale."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.model.columns import Coded, Dense
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem

# Stands for an infinite end: every link saturates there, and its square is finite.
FAR = 1e100

_OUTWARD = np.array([[1.0], [-1.0]])


@dataclass(frozen=True)
class Responses:
    predictor: Predictor  # with a row per response
    weights: Array
    thresholds: Array  # (2, responses): the one above each response and the one below
    bounded: Array  # (2, responses): False at the ends of the scale, and where a threshold has gone to infinity

    @classmethod
    def of(cls, problem: Problem, rows: Array, categories: Array, weights: Array) -> "Responses":
        predictor = problem.predictor.take(rows)
        wanted = np.stack([categories, categories - 1])
        thresholds = np.clip(wanted, 0, predictor.n_thresholds - 1)
        responses = cls(predictor, weights, thresholds, wanted == thresholds)
        if problem.recession is not None:
            responses.bounded[np.abs(responses._linear(problem.recession)) > 0.5] = False
        return responses

    def _linear(self, parameters: Array) -> Array:
        predictor = self.predictor
        shift = predictor.location.expand(parameters[predictor.location_span])
        return predictor.own_thresholds(parameters, self.thresholds) - shift

    def at(self, parameters: Array) -> tuple[Array, Array]:
        """Return eta at both ends, with any random effects at 0, and 1 / sigma."""
        predictor, ends, precision = self.predictor, self._linear(parameters), np.ones(1)
        if predictor.offset is not None:
            ends -= predictor.offset
        if predictor.scale.width:
            precision = np.exp(-predictor.scale.expand(parameters[predictor.scale_span]))
            ends *= precision
        return np.where(self.bounded, ends, FAR * _OUTWARD), precision

    def gradient(self, of_ends: Array, of_log_precision: Array) -> Array:
        """Return a function's gradient from its derivatives in the unscaled ends (negated for the lower one)."""
        predictor = self.predictor
        gradient, signed = np.zeros(predictor.n_parameters), np.where(self.bounded, of_ends, 0.0) * _OUTWARD
        for thresholds, values in zip(self.thresholds, signed, strict=True):
            columns = predictor.per_threshold.values if isinstance(predictor.per_threshold, Dense) else np.ones((1, 1))
            predictor.by_threshold(gradient)[...] += Coded(thresholds, values, predictor.n_thresholds).reduce(columns).T
        gradient[predictor.location_span] = -predictor.location.reduce(signed.sum(axis=0))
        gradient[predictor.scale_span] = -predictor.scale.reduce(of_log_precision)
        return gradient
