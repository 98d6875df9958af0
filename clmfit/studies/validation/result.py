"""Cross-validation of one or several formulas, or the validation of a saved model on new rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, tee

import numpy as np
import pandas as pd

from clmfit.arrays import Array, one_per_group
from clmfit.continuous.scope import overlapping_limits, too_many_levels
from clmfit.errors import InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.fitting.engines import choose_engine
from clmfit.fitting.result import Fit
from clmfit.flag_values import require_seed
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, records_frame, strict_rows, whole
from clmfit.quoting import quote
from clmfit.studies.groupings import outermost
from clmfit.studies.simulation.experiment import random_stream
from clmfit.studies.validation.folds import Cases, Fold, given_folds, random_folds, require_folds
from clmfit.studies.validation.forecasts import FoldFitter, forecast
from clmfit.studies.validation.page import validation_page
from clmfit.studies.validation.record import Calibration, Score, ValidationRecord
from clmfit.studies.validation.tally import Tally
from clmfit.variables.observations import Observations

_FOLDS, _REPEATS = 10, 5
_MANY_OBSERVATIONS = 20_000  # from here, one repeat differs too little from another to be worth making
_MOST_PROBABILITIES = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Validation(ValidationRecord, Result):
    """`result["rps"]` is that score of the first formula."""

    tables = ("results", "calibration", "predictions")

    def __getitem__(self, name: str) -> Score:
        return {score.name: score for score in reversed(self.results)}[name]

    def to_dict(self) -> Row:
        own = {name: value for name, value in vars(self).items() if name != "predictions"}
        return own | {name: strict_rows(own[name]) for name in ("results", "calibration", "warnings")}

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "predictions":
            return self.predictions.copy()
        return records_frame(getattr(self, table), Score if table == "results" else Calibration)

    def _page(self) -> Page:
        return validation_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.studies.validation.plot import calibration_figure

        return calibration_figure(self)


@dataclass(frozen=True)
class Splitting:
    """How the folds are made. `column` is a name, and the code in it of each row of the table."""

    folds: int | None = None
    repeats: int | None = None
    seed: int = 1
    column: tuple[str, Array] | None = None


def cross_validate(
    models: Sequence[tuple[str | None, Observations]], settings: Settings, splitting: Splitting, executor: Executor
) -> Validation:
    """The `models` have the same rows, and each has a label if there are several."""
    for _, observations in models:
        settings = settings.suited_to(observations)
    for _, observations in models:
        _require_scorable(observations, settings)
    every = [Cases.of(observations) for _, observations in models]
    grouped = min(every, key=lambda own: own.n_units)
    every = [replace(own, units=grouped.units, unit_name=grouped.unit_name) for own in every]
    rounds, n_folds, repeats = _rounds(grouped, splitting)
    tallies = [
        Tally(own, settings.link, label, _has_slope(own.observations))
        for (label, _), own in zip(models, every, strict=True)
    ]
    # The executor reads ahead, so the folds are kept only until their forecasts are in.
    to_fit, to_score = tee(rounds)
    numbers = range(len(every))
    tasks = ((number, fold) for folds in to_fit for number in numbers for fold in folds)
    apparent = [(number, None) for number in numbers]
    count = len(every) * (1 + n_folds * repeats)
    forecasts = executor.run(FoldFitter(every, settings), chain(apparent, tasks), count)
    for tally in tallies:
        tally.add_apparent(next(forecasts))
    for folds in to_score:
        for tally in tallies:
            tally.add_round(folds, list(islice(forecasts, len(folds))))
    next(forecasts, None)  # which ends the workers
    notices = [notice for _, own in models for notice in own.notices] + [*_leaks(grouped, splitting)]
    seed, column = (None, splitting.column[0]) if splitting.column else (splitting.seed, None)
    return _gathered(tallies, settings.method, settings.link, (n_folds, repeats, seed, column), notices)


def validate_model(fit: Fit, observations: Observations, unseen: Array) -> Validation:
    """`unseen` marks the rows that have a level which the model does not know."""
    model, cases = fit.usable_model(), Cases.of(observations)
    _require_few_levels(observations)
    has_slope = bool(model.layout.location) and not (model.layout.nominal or model.layout.scale or model.layout.slopes)
    tally, shares = Tally(cases, fit.link, None, has_slope), cases.shares()
    found = forecast(model, cases.observations, cases.everything.cells, shares)
    unknown = found.unknown | np.isin(cases.observations.positions, observations.positions[unseen])
    found.probabilities[unknown], found.linear[unknown] = shares, 0
    tally.add_round([cases.everything], [replace(found, unknown=unknown)])
    return _gathered([tally], fit.method, fit.link, (None, 1, None, None), observations.notices)


def _gathered(
    tallies: Sequence[Tally],
    method: str,
    link: str,
    folding: tuple[int | None, int, int | None, str | None],
    notices: Sequence[Notice],
) -> Validation:
    first, cases = tallies[0], tallies[0].cases
    return Validation(
        *(cases.observations.formula.response, method, link, whole(cases.count.sum())),
        *folding,
        groups=cases.unit_name,
        results=tuple(score for own in tallies for score in own.scores(None if own is first else first)),
        calibration=tuple(point for own in tallies for point in own.calibration()),
        warnings=tuple(dict.fromkeys([*notices, *(notice for own in tallies for notice in own.notices())])),
        predictions=pd.concat([own.predictions() for own in tallies], ignore_index=True),
    )


def _has_slope(observations: Observations) -> bool:
    formula = observations.formula
    return bool(formula.location) and not (formula.nominal or formula.scale or formula.random)


def _rounds(cases: Cases, splitting: Splitting) -> tuple[Iterator[list[Fold]], int, int]:
    """Return the folds of each repeat, their number, and that of the repeats."""
    if splitting.column:
        name, codes = splitting.column
        if splitting.folds is not None or splitting.repeats not in (None, 1):
            raise InputError("--fold-column gives the folds, so there are no --folds or --repeats to draw. Drop those.")
        if len(folds := given_folds(cases, codes[cases.observations.positions])) < 2:
            raise InputError(f"--fold-column needs two folds or more, but {quote(name)} has one value. Name another.")
        return iter([folds]), len(folds), 1
    n_folds = min(_FOLDS, max(cases.n_units, 2)) if splitting.folds is None else splitting.folds
    require_folds(cases, n_folds)
    require_seed(splitting.seed)
    once = n_folds == cases.n_units or (cases.units is None and cases.n_units >= _MANY_OBSERVATIONS)
    if (repeats := (1 if once else _REPEATS) if splitting.repeats is None else splitting.repeats) < 1:
        raise InputError(f"--repeats cannot be {repeats}. Give 1 or more.")
    streams = (random_stream(splitting.seed, number) for number in range(repeats))
    return (list(random_folds(cases, n_folds, random)) for random in streams), n_folds, repeats


def _leaks(cases: Cases, splitting: Splitting) -> Iterator[Notice]:
    observations = cases.observations
    if splitting.column and cases.units is not None:
        if one_per_group(splitting.column[1][observations.positions], cases.units) is None:
            message = (
                f"{quote(splitting.column[0])} puts some groups of {cases.unit_name} in several folds, so the figures "
                "may be better than those for new groups. Drop --fold-column, and they stay whole."
            )
            yield Notice("groups_split", message)
    elif len(crossed := outermost(observations)) > 1:
        message = (
            f"{cases.unit_name} and {':'.join(crossed[1])} are crossed, so only the first stays whole. The figures are "
            "for new groups of the first, among the same ones of the second."
        )
        yield Notice("groups_split", message)


def _require_scorable(observations: Observations, settings: Settings) -> None:
    formula = observations.formula
    if formula.imputation:
        raise InputError(
            "Each imputation was made from all the rows, so a fold would have seen its own responses. Validate the "
            "complete rows of the original data, without --imputation."
        )
    if formula.group_weights:
        raise InputError(
            "validate deals whole groups into folds, so it cannot use --group-weights. Give each its own rows."
        )
    if not settings.traits.thresholds:
        raise InputError("--method el estimates no thresholds, so it cannot predict. Use --method rb.")
    _require_few_levels(observations)
    choose_engine(observations, settings)  # what no fold could do


def _require_few_levels(observations: Observations) -> None:
    if observations.open_side is not None:
        raise overlapping_limits(observations, "clmfit validate")
    if (size := len(observations.levels)) > MAX_RESPONSE_LEVELS:
        raise too_many_levels(size, "clmfit validate", "Validate a sample of the rows")
    if size * len(observations.positions) > _MOST_PROBABILITIES:
        raise InputError(
            f"The rows times the levels are over {_MOST_PROBABILITIES:,}, which is the limit of validate. Use a sample "
            "of the rows, or round the response."
        )
