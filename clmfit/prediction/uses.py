"""The methods that put a fit to use."""

from abc import ABC, abstractmethod
from typing import Unpack

from clmfit.errors import announce
from clmfit.inference.fitted_model import FittedModel
from clmfit.keywords import FileKeywords
from clmfit.prediction.effects import Effects, effects_in
from clmfit.prediction.new_rows import At
from clmfit.prediction.probabilities import Prediction, Predictions
from clmfit.reading import ReadOptions
from clmfit.reading.opening import Data


class ModelUses(ABC):
    """A base of `Fit`, which supplies the model and these fields."""

    response: str | None
    confidence: float

    @abstractmethod
    def usable_model(self) -> FittedModel:
        """Return the model if it can predict."""

    def predict(
        self,
        data: Data | None = None,
        *,
        at: At | None = None,
        cumulative: bool = False,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> Prediction:
        """Return probabilities for the rows of `data`, for the values in `at`, or for the grid of the factors."""
        level = self.confidence if confidence is None else confidence
        prediction = Predictions(self.usable_model(), data, at, cumulative, level, ReadOptions(**file)).gathered()
        announce(prediction.warnings)
        return prediction

    def effects(
        self, data: Data, *, weights: str | None = None, confidence: float | None = None, **file: Unpack[FileKeywords]
    ) -> Effects:
        """Return effects on the probabilities, averaged over the rows of `data`, weighted as in the fit."""
        level = self.confidence if confidence is None else confidence
        effects = effects_in(self.usable_model(), data, weights, level, ReadOptions(**file))
        announce(effects.warnings)
        return effects
