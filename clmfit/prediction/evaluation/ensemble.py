"""Chooses the evaluator for a kind of model, and combines the answers of a model's imputations."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Variable
from clmfit.errors import InputError, Notice
from clmfit.flag_values import choose
from clmfit.inference.fitted_model import FittedModel
from clmfit.pooling.model import PooledModel
from clmfit.pooling.rubin import pool
from clmfit.prediction.evaluation.evaluator import Evaluator
from clmfit.prediction.evaluation.tabulated import TabulatedEvaluator
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.provenance import Provenance
from clmfit.prediction.response_scale import ResponseScale
from clmfit.prediction.vocabulary import Groups
from clmfit.quoting import listing
from clmfit.survey.influence import Influence

MAX_GRADIENT_VALUES = 100_000_000
NEW_GROUP = "(new)"

_MOST_LEVELS_WORTH_TABULATING = 200
_FEW_OBSERVATIONS, _MORE_PER_EFFECT = 20, 5
_CELLS_AT_A_TIME = 100_000
_FEWEST_ROWS_AT_A_TIME = 100
_ROWS_AT_A_TIME_IF_INTERPOLATED = 50_000


@dataclass(frozen=True)
class Sampling:
    """What --rows sampled needs: each imputation's model as it was fitted again, and the influence of its rows."""

    members: Sequence[FittedModel]
    influences: Sequence[Influence]
    df: float
    noun: str  # for the sampling units
    notices: Sequence[Notice]


class TooManyFigures(InputError):
    """Each figure is kept with its gradient, or its part from each unit, until the last row has been read."""

    reason = "there are too many figures for so many sampling units (ask for fewer at a time)"


class NotTheFittedData(InputError):
    def __init__(self, reason: str, plainly: bool = False) -> None:
        """Data that are `plainly` others need no warning when their rows are taken as fixed."""
        super().__init__(f"--rows sampled needs the data that were fitted, but {reason}. Give those, or --rows fixed.")
        self.reason = "" if plainly else f"these are not the data that were fitted: {reason}"


class Ensemble:
    def __init__(
        self,
        model: FittedModel,
        response: str | None,
        n_observations: float,
        groups: str | None,
        sampling: Sampling | None = None,
        is_survey: bool = True,
    ) -> None:
        self.model, self.layout, self.scale = model, model.layout, ResponseScale(model.layout.levels)
        pooled = model if isinstance(model, PooledModel) else None
        self._members = sampling.members if sampling else pooled.members if pooled else (model,)
        self.n_observations = n_observations
        self.sampling, self.df = sampling, sampling.df if sampling else model.df
        self.imputation = pooled.imputation if pooled else None
        self.imputations: tuple[str, ...] = pooled.imputations if pooled else ()
        self.groups = self._chosen_groups(groups)
        numeric, n_imputations = self.scale.numbers is not None, len(self.imputations) or None
        self.provenance = Provenance(
            response,
            numeric,
            self.groups and str(self.groups),
            model.df,
            n_imputations,
            adjusted=bool(model.degrees),
            source="survey design" if is_survey else "clusters",
            clipping=self.scale.clipping,
        )

    def _chosen_groups(self, groups: str | None) -> Groups | None:
        chosen = Groups(choose("--groups", groups or Groups.average, Groups))
        if self.layout.slopes:
            return chosen
        if chosen != Groups.average:
            raise InputError(f"--groups {chosen} needs a model with random effects. Drop it, or refit with --random.")
        return None

    @cached_property
    def groupings(self) -> dict[str, tuple[str, ...]]:
        """The columns that are read only to find a row's groups, with their known labels."""
        found: dict[str, dict[str, None]] = {}
        for member in self._members if self.groups == Groups.fitted else ():
            for column, labels in member.group_labels.items():
                found.setdefault(column, {}).update(dict.fromkeys(labels))
        return {column: tuple(labels) for column, labels in found.items() if column not in self.layout.inputs}

    @cached_property
    def inputs(self) -> dict[str, Variable]:
        """Every variable that a row needs. The last level of a grouping stands for all groups that are new."""
        groupings = {name: Variable(name, (*labels, NEW_GROUP)) for name, labels in self.groupings.items()}
        return self.layout.inputs | groupings

    @property
    def settable(self) -> dict[str, Variable]:
        """What `means` may set: the inputs, and the variables that the formula makes from them."""
        return self.inputs | {name: own for name, own in self.layout.variables.items() if own.recipe}

    def knowing(self, is_named: Callable[[str], bool], inner_only: bool = False) -> "Ensemble":
        """Return the ensemble that averages over the groupings which a request leaves out, if it names any."""
        named = [*filter(is_named, self.groupings), *self.layout.inputs]
        if not self.groupings or not (unnamed := self._members[0].left_unnamed(named, inner_only)):
            return self
        other = copy(self)
        other.groupings = {name: labels for name, labels in self.groupings.items() if name not in unnamed}
        other.inputs = {name: own for name, own in self.inputs.items() if name not in unnamed}
        other.provenance = replace(self.provenance, unnamed=tuple(sorted(unnamed)))
        return other

    def evaluators(self, per_level: bool) -> list[Evaluator]:
        """With `per_level`, they are all tabulated."""
        if self.groups:
            from clmfit.prediction.evaluation.grouped import GroupedEvaluator

            return [GroupedEvaluator(member, self.scale, self.groups, self.inputs) for member in self._members]
        kind: type[Evaluator] = TabulatedEvaluator
        if self._interpolates(per_level):
            from clmfit.prediction.evaluation.interpolated import InterpolatedEvaluator

            kind = InterpolatedEvaluator
        influences = self.sampling.influences if self.sampling else [None] * len(self._members)
        return [kind(member, self.scale, own) for member, own in zip(self._members, influences, strict=True)]

    def rows_at_a_time(self, per_level: bool) -> int:
        if self._interpolates(per_level):
            return _ROWS_AT_A_TIME_IF_INTERPOLATED
        return max(_CELLS_AT_A_TIME // len(self.scale.levels), _FEWEST_ROWS_AT_A_TIME)

    def _interpolates(self, per_level: bool) -> bool:
        proportional = not (self.groups or self.layout.nominal or self.layout.scale)
        return proportional and not per_level and len(self.scale.levels) > _MOST_LEVELS_WORTH_TABULATING

    def combine(self, answers: Sequence[Uncertain]) -> Uncertain:
        """Take one answer from each evaluator."""
        own_df = [np.asarray(own.df) for own in answers if own.df is not None]
        df = np.mean(own_df, axis=0) if own_df else self.df
        if len(answers) == 1:
            return replace(answers[0], df=df)
        values, variances = np.array([(own.value, np.maximum(own.variance, 0)) for own in answers]).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            pooled = pool(values, variances, df)
        complements = [own.complement for own in answers if own.complement is not None]
        complement = np.mean(complements, axis=0) if complements else None
        return Uncertain(pooled.estimate, pooled.variance, complement, pooled.df, pooled.missing_information)

    def delta_method(
        self, evaluators: Sequence[Evaluator], figures: Sequence[Array], shares: bool = False
    ) -> Uncertain:
        """Take each evaluator's values with their gradients. `shares` says that the values are probabilities."""
        whole = self.combine([evaluator.uncertain(own) for evaluator, own in zip(evaluators, figures, strict=True)])
        if not shares:
            return whole
        value = np.clip(whole.value, 0, 1)
        return replace(whole, value=value, complement=1 - value)

    def score_interval(self, scores: Uncertain, confidence: float) -> tuple[Array, Array]:
        """An expected score cannot lie beyond the ends of the scale."""
        lower, upper = np.clip(scores.interval(confidence), self.scale.scores.min(), self.scale.scores.max())
        return lower, upper

    def empty_levels(self) -> list[Notice]:
        empty = [self.scale.levels[level] for level in np.flatnonzero(~self.model.kept)]
        message = (
            f"Nobody chose {listing(empty)} in the fitted data, so it has probability 0. That is no proof that it "
            "cannot occur, whatever its interval says."
        )
        return [Notice("empty_category", message)] if empty else []

    def clipped_scores(self) -> list[Notice]:
        low, high = self.scale.censored
        bound = "neither its mean nor a bound" if low and high else f"{'an upper' if low else 'a lower'} bound"
        message = (
            f"The response is censored, so its own mean is not known. Here {self.scale.clipping}, which gives {bound}, "
            "and differences that may be smaller than the true ones. A median, from clmfit predict, needs no such rule."
        )
        return [Notice("beyond_limit", message)] if self.scale.clipping else []

    def small_sample(self) -> list[Notice]:
        """The intervals of probabilities, made on the logit scale, hold in smaller samples than those of means."""
        n_effects = self.layout.reporting.single.shape[0] - 1
        message = (
            f"The fit has only {self.n_observations:,g} observations, so intervals for means and average effects tend "
            "to be too narrow: one of 95% can miss 10% of the time."
        )
        few = 1 < self.n_observations < _FEW_OBSERVATIONS + _MORE_PER_EFFECT * n_effects
        return [Notice("small_sample", message)] if few else []


def require_room(evaluators: Sequence[Evaluator], figures: int, remedy: str) -> None:
    size = sum(own.n_gradient + (len(own.influence.units.count) if own.influence else 0) for own in evaluators)
    if figures * size > MAX_GRADIENT_VALUES:
        remedy += " --rows fixed needs less room." * bool(evaluators[0].influence)
        raise TooManyFigures(
            f"That is {figures:,} figures, and the limit for a model of this size is {MAX_GRADIENT_VALUES // size:,}. "
            f"{remedy}"
        )
