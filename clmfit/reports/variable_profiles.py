"""What the model predicts as one variable changes and the others stay as they are in the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import floor, log10

import numpy as np
import pandas as pd

from clmfit.arrays import Array, weighted_quantiles
from clmfit.checking.residuals import own_generator
from clmfit.design.aggregation import occupied_cells, row_sizes
from clmfit.errors import Notice
from clmfit.fitting.refit import sampling_of
from clmfit.fitting.result import Fit
from clmfit.output.page import MOST_LEVELS_SHOWN
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.means.grid import MeansGrid
from clmfit.prediction.means.result import Means, means_in
from clmfit.reading import open_source
from clmfit.reports.observed_shares import MOST_GROUPS, commonest
from clmfit.variables.observations import Factor, Observations

MOST_AVERAGED_ROWS = 10_000
_MOST_SAMPLED_ROWS = 300_000  # each figure is kept with its part from every one
_MOST_COMPARED = 6  # values whose pairs are listed
_TYPICAL = np.array([0.1, 0.5, 0.9])
_CURVE_ENDS = np.array([0.01, 0.99])
_POINTS_ON_A_CURVE = 21
_FEW_VALUES = 4

Value = str | float


@dataclass(frozen=True)
class Profile:
    values: Sequence[Value]  # levels, or typical numbers
    scores: Means
    probabilities: Means | None  # None if the response has many levels

    def shares(self) -> list[list[float] | None]:
        """For each value, the probability of each level."""
        assert self.probabilities
        table = np.array([mean.estimate for mean in self.probabilities.means], float).reshape(len(self.values), -1)
        return [None if np.isnan(row).any() else row.tolist() for row in table]


class Profiler:
    """Averages predictions over the rows of the fit. It keeps the warnings that come with them."""

    def __init__(self, fit: Fit, observations: Observations, seed: int) -> None:
        self.fit, self.observations, self.seed = fit, observations, seed
        self.per_level = len(fit.levels) <= MOST_LEVELS_SHOWN
        self.notices: list[Notice] = []
        self._cells = occupied_cells(observations)
        self.profiles: dict[str, Profile] = {}  # those computed so far

    def profile(self, name: str) -> Profile:
        if name not in self.profiles:
            at = {name: self.typical_values(name)}
            scores = self.means(at, "score", pairs=1 < len(at[name]) <= _MOST_COMPARED)
            probabilities = self.means(at, "probability") if self.per_level else None
            self.profiles[name] = Profile(at[name], scores, probabilities)
        return self.profiles[name]

    def means(self, at: Mapping[str, Sequence[Value]], quantity: str, pairs: bool = False) -> Means:
        frame, weights = self._rows
        with open_source(frame) as source:
            means = means_in(
                MeansGrid.of(self._ensemble, list(at), (), at),
                source,
                quantity=quantity,
                pairs=pairs,
                versus=None,
                adjust=None,
                drop_crossing=False,
                exp=False,
                weights=weights,
                confidence=self.fit.confidence,
            )
        self.notices += means.warnings
        return means

    @cached_property
    def _ensemble(self) -> Ensemble:
        """A survey's rows are sampled. Those of the frame are the observations, not the rows of the file."""
        model, observations, sampling = self.fit.usable_model(), self.observations, None
        if self.for_population:
            sampling = sampling_of(self.fit, observations)
            for influence in sampling.influences:
                influence.owners = influence.owners[observations.positions]
        return Ensemble(
            model, self.fit.response, self.fit.n_observations, None, sampling, observations.formula.is_survey
        )

    @property
    def for_population(self) -> bool:
        return self.observations.formula.is_survey and len(self.observations.positions) <= _MOST_SAMPLED_ROWS

    @property
    def subject(self) -> str:
        """What the figures of `headline` are."""
        fit = self.fit
        if not self.per_level:
            return self._ensemble.provenance.expected
        higher = " or higher" * (self.upper_levels < len(fit.levels) - 1)
        return f"chance that {fit.response or 'the response'} is “{fit.levels[self.upper_levels]}”{higher}"

    def headline(self, means: Means) -> list[float | None]:
        """Return one figure for each cell: the chance of the upper levels, or with many levels the expected value."""
        figures = np.array([mean.estimate for mean in means.means], float)
        if self.per_level:
            figures = figures.reshape(-1, len(self.fit.levels))[:, self.upper_levels :].sum(axis=1)
        return [None if np.isnan(figure) else figure for figure in figures.tolist()]

    def typical_values(self, name: str, most: int = MOST_GROUPS) -> list[Value]:
        """A number's are round values near its 10th, 50th and 90th percentiles."""
        column = self.observations.predictors[name]
        if isinstance(column, Factor):
            return [column.levels[code] for code in commonest(column, self._cells, most)]
        if len(distinct := np.unique(column)) <= _FEW_VALUES:
            return list(distinct.tolist())
        values = self._quantiles(column, _TYPICAL)
        decimals = 1 - floor(log10(np.ptp(values)))
        whole = bool((distinct == distinct.round()).all())
        rounded = (round(value, min(decimals, 0) if whole else decimals) for value in values.tolist())
        return list(np.unique(np.clip(list(rounded), distinct[0], distinct[-1]) + 0.0).tolist())  # and no -0

    def curve_values(self, name: str) -> list[Value] | None:
        """Return points along a number, or None for a variable with nothing between its few values."""
        column = self.observations.predictors[name]
        if isinstance(column, Factor) or len(np.unique(column)) <= _FEW_VALUES:
            return None
        low, high = self._quantiles(column, _CURVE_ENDS)
        return list(np.linspace(low, high, _POINTS_ON_A_CURVE).tolist())

    def _quantiles(self, column: Array, shares: Array) -> Array:
        """Where nearly all values are the same, these give way to the ends of the range."""
        values = weighted_quantiles(column[self._cells.rows], self._cells.weight, shares)
        return values if np.ptp(values) else np.array([column.min(), column.max()])

    @cached_property
    def upper_levels(self) -> int:
        """The position of the level from which on the responses come nearest to being half of all."""
        totals = np.bincount(self._cells.category, self._cells.weight, len(self.fit.levels))
        return 1 + int(np.abs(np.cumsum(totals)[:-1] / totals.sum() - 0.5).argmin())

    @property
    def is_sampled(self) -> bool:
        return (
            not self.for_population
            and len(self.observations.positions) > MOST_AVERAGED_ROWS * self.observations.n_copies
        )

    @cached_property
    def _rows(self) -> tuple[pd.DataFrame, str]:
        """The rows to average over, and the name of the column that says what each counts for."""
        observations, formula, size = self.observations, self.observations.formula, len(self.observations.positions)
        columns: dict[str, Array | Factor] = dict(observations.predictors)
        for name, column in ((formula.offset, observations.offset), (formula.imputation, observations.imputation)):
            if name is not None and column is not None:
                columns[name] = column
        weight = row_sizes(observations)
        weight = weight if observations.sampling_weights is None else weight * observations.sampling_weights
        rows = np.arange(size)
        if self.is_sampled:
            draws = MOST_AVERAGED_ROWS * self.observations.n_copies
            chosen = own_generator(self.seed).choice(size, draws, p=weight / weight.sum())
            rows, weight = np.unique(chosen, return_counts=True)
        heading = formula.sampling_weights or "weight"
        while heading in columns:
            heading += "_"
        frame = {
            name: pd.Categorical.from_codes(own.codes[rows], own.levels) if isinstance(own, Factor) else own[rows]
            for name, own in columns.items()
        }
        return pd.DataFrame({**frame, heading: weight}), heading
