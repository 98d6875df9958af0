"""The methods that put a fit to use. They import their code when called, so that fitting does not wait for it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Unpack

from clmfit.errors import announce
from clmfit.flag_values import Numbers
from clmfit.inference.fitted_model import FittedModel
from clmfit.keywords import FileKeywords, Words
from clmfit.reading import ReadOptions
from clmfit.reading.opening import Data

if TYPE_CHECKING:
    from clmfit.prediction.effects.result import Effects
    from clmfit.prediction.evaluation.ensemble import Ensemble
    from clmfit.prediction.means.result import Means
    from clmfit.prediction.predict.result import Prediction
    from clmfit.prediction.rows.grid import At


class ModelUses(ABC):
    """A base of `Fit`, which supplies the model and these fields.

    With random effects, `groups` is average (the default), typical or fitted.
    """

    response: str | None
    confidence: float

    @abstractmethod
    def usable_model(self) -> FittedModel:
        """Return the model if it can predict."""

    def predict(
        self,
        data: Data | None = None,
        *,
        at: "At | None" = None,
        cumulative: bool = False,
        summary: Numbers | None = None,
        exceed: Numbers | None = None,
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Prediction":
        """Return probabilities for the rows of `data`, for the values in `at`, or for the grid of the factors.

        `summary`, such as "mean,median,0.9", and `exceed` give a few figures for each row in place of the levels.
        """
        from clmfit.prediction.predict.piecewise import Predictions

        prediction = Predictions.of(
            self._ensemble(groups),
            data,
            ReadOptions(**file),
            at=at,
            cumulative=cumulative,
            summary=summary,
            exceed=exceed,
            confidence=self.confidence if confidence is None else confidence,
        ).gathered()
        announce(prediction.warnings)
        return prediction

    def effects(
        self,
        data: Data,
        *,
        weights: str | None = None,
        by: Words = (),
        quantity: str | None = None,
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Effects":
        """Return effects averaged over the rows of `data`, or of each group that `by` makes, weighted as in the fit."""
        from clmfit.prediction.effects.result import effects_in

        effects = effects_in(
            self._ensemble(groups),
            data,
            ReadOptions(**file),
            weights=weights,
            by=by,
            quantity=quantity,
            confidence=self.confidence if confidence is None else confidence,
        )
        announce(effects.warnings)
        return effects

    def means(
        self,
        data: Data | None = None,
        *,
        over: Words = (),
        by: Words = (),
        at: "At | None" = None,
        quantity: str | None = None,
        pairs: bool = False,
        adjust: str = "tukey",
        exp: bool = False,
        weights: str | None = None,
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Means":
        """Return a mean for each combination of the variables in `over` and `by`.

        It is averaged over the rows of `data`, or else equally over the other factors, with numbers at their means.
        """
        from clmfit.prediction.means.grid import MeansGrid
        from clmfit.prediction.means.result import means_in

        means = means_in(
            MeansGrid.of(self._ensemble(groups), over, by, at),
            data,
            ReadOptions(**file),
            quantity=quantity,
            pairs=pairs,
            adjust=adjust,
            exp=exp,
            weights=weights,
            confidence=self.confidence if confidence is None else confidence,
        )
        announce(means.warnings)
        return means

    def _ensemble(self, groups: str | None) -> "Ensemble":
        from clmfit.prediction.evaluation.ensemble import Ensemble

        return Ensemble(self.usable_model(), self.response, groups)
