"""One model's forecasts as they come in, and the figures that follow from them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isfinite
from statistics import fmean

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.methods import finite_method
from clmfit.output.numbers import count
from clmfit.output.rows import whole
from clmfit.quoting import plural, quote_all
from clmfit.studies.validation.folds import Cases, Fold
from clmfit.studies.validation.forecasts import Forecast
from clmfit.studies.validation.record import Calibration, Score
from clmfit.studies.validation.scores import Figure, calibration, calibration_slope, figures_of

NAMES = ("rps", "log_score", "mae", "accuracy", "concordance")

_GROUPS_TO_A_FOLD = 5
_WITHIN_FOLDS = "It compares observations within a fold, so many of its pairs are from one group, which can raise it."


class Tally:
    def __init__(self, cases: Cases, link: str, label: str | None, has_slope: bool) -> None:
        self.cases, self._link, self._label, self._has_slope = cases, link, label, has_slope
        self._rounds: list[dict[str, Figure]] = []
        self._slopes: list[tuple[float, float] | None] = []
        self._apparent: dict[str, float] = {}
        self._sums = np.zeros((len(cases.count), len(cases.observations.levels)))
        self._unknown, self._impossible = np.zeros((2, len(cases.count)), bool)
        self._troubles = Counter[str | None]()

    def add_round(self, folds: Sequence[Fold], forecasts: Sequence[Forecast]) -> None:
        """Together the folds hold every observation once."""
        joined = Fold.joined(folds)
        probabilities, linear, unknown = (
            np.concatenate([getattr(own, name) for own in forecasts]) for name in ("probabilities", "linear", "unknown")
        )
        self._rounds.append(figures_of(self.cases, folds, probabilities))
        self._slopes.append(self._slope(joined, linear))
        for fold, own in zip(folds, forecasts, strict=True):
            self._sums[fold.cells] += own.probabilities * (fold.counts / self.cases.count[fold.cells])[:, None]
        of_response = probabilities[np.arange(len(joined.cells)), self.cases.category[joined.cells]]
        self._unknown[joined.cells[unknown]] = True
        self._impossible[joined.cells[of_response == 0]] = True
        self._n_folds = len(folds)
        self._troubles.update(own.trouble for own in forecasts)

    def add_apparent(self, found: Forecast) -> None:
        figures = figures_of(self.cases, [self.cases.everything], found.probabilities)
        self._apparent = {name: own.value for name, own in figures.items()}
        if slope := self._slope(self.cases.everything, found.linear):
            self._apparent["calibration_slope"] = slope[0]
        self._troubles[found.trouble] += 1

    def _slope(self, fold: Fold, linear: Array) -> tuple[float, float] | None:
        return calibration_slope(self.cases, fold, linear, self._link) if self._has_slope else None

    def figure(self, name: str) -> Figure | None:
        if not all(name in own for own in self._rounds):
            return None
        each = [own[name] for own in self._rounds]
        return Figure(fmean(own.value for own in each), np.mean([own.influence for own in each], axis=0))

    def scores(self, first: "Tally | None") -> Iterator[Score]:
        """Each is compared with that of the `first` model."""
        note: str | None
        cases = self.cases
        null = figures_of(cases, [cases.everything], np.broadcast_to(cases.shares(), self._sums.shape))
        for name in NAMES:
            if (own := self.figure(name)) is None:
                note = "It needs two different responses within a fold. Use fewer folds."
                yield Score(name, None, None, self._apparent.get(name), None, note, self._label)
                continue
            error, note = (
                (cases.std_error(own.influence), None) if isfinite(own.value) else (None, self._why_infinite())
            )
            if name == "concordance" and cases.units is not None and self._apparent:
                note = _WITHIN_FOLDS if cases.n_units < _GROUPS_TO_A_FOLD * self._n_folds else None
            score = Score(name, own.value, error, self._apparent.get(name), null[name].value, note, self._label)
            if first and (other := first.figure(name)) and isfinite(difference := own.value - other.value):
                paired = cases.std_error(own.influence - other.influence)
                score = replace(score, difference=difference, difference_std_error=paired)
            yield score
        slope = Score("calibration_slope", None, None, self._apparent.get("calibration_slope"), None, None, self._label)
        if None in self._slopes:
            cause = "It has no finite estimate." if self._has_slope else "It needs a model with location effects alone."
            yield replace(slope, note=cause)
        else:
            estimate, error = np.mean(self._slopes, axis=0).tolist()  # type: ignore[arg-type]
            yield replace(slope, estimate=estimate, std_error=error)

    def _why_infinite(self) -> str:
        levels = np.array(self.cases.observations.levels, object)[np.unique(self.cases.category[self._impossible])]
        return (
            f"The log score is infinite, because some responses at {quote_all(list(levels))} were given probability 0, "
            "as a level is that the fitted rows lack. Go by rps, or join the level to a neighbour with --merge."
        )

    def calibration(self) -> Iterator[Calibration]:
        return (replace(own, formula=self._label) for own in calibration(self.cases, self._sums / len(self._rounds)))

    def predictions(self) -> pd.DataFrame:
        """With repeats, the probabilities are their means."""
        cases, levels = self.cases, self.cases.observations.levels
        columns = {"row": cases.observations.positions + 1, "observed": np.array(levels, object)[cases.category]}
        columns["count"] = cases.count.astype(np.int64) if cases.are_whole else cases.count
        shares = pd.DataFrame(self._sums / len(self._rounds), columns=[f"P({level})" for level in levels])
        frame = pd.concat([pd.DataFrame(columns), shares], axis=1)
        return frame.assign(formula=self._label) if self._label else frame

    def notices(self) -> Iterator[Notice]:
        start, fits = f"{self._label}: " if self._label else "", plural(self._troubles.total(), "fit")
        if number := self._troubles["refitted"]:
            finite = finite_method(self.cases.observations.formula.random)
            message = (
                f"{start}{number:,} of the {fits} were separated or failed, and were made by {finite} instead. That "
                f"flatters the chosen method, whose predictions there would be 0 or 1. Use --method {finite}."
            )
            yield Notice("fold_refitted", message)
        if number := self._troubles["failed"]:
            message = (
                f"{start}{number:,} of the {fits} failed, and their rows were predicted by the shares of the levels."
            )
            yield Notice("fit_failed", f"{message} Simplify the model.")
        if self._unknown.any():
            size = whole(self.cases.count[self._unknown].sum())
            row = self.cases.observations.positions[self._unknown][0]
            message = (
                f"{start}The model has no prediction for {count(size)} of the observations, first in row {row + 1:,}, "
                "because the fitted rows lack their level of a factor, or the thresholds cross there. They were "
                "predicted by the shares of the levels. --combine merges a rare level with another."
            )
            yield Notice("not_predicted", message)
        if self._impossible.any():
            yield Notice("infinite_score", start + self._why_infinite())
