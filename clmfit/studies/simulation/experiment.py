"""What a simulation needs of any kind of model: a truth, and a way to draw replicates and fit them."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.scope import overlapping_limits, too_many_levels
from clmfit.design.layout import Layout
from clmfit.errors import FitError, InputError, Notice
from clmfit.flag_values import require_seed
from clmfit.inference.explanations import Failure, not_finite
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.methods import finite_method
from clmfit.model.problem import Problem
from clmfit.studies.measures import Fits
from clmfit.variables.observations import Observations

_WHOLE = 1e-9  # a total this near to a whole number is one
_LARGEST_TOTAL = 2**53
# The log of the factor by which a replicate's parameters may grow from the scale columns' centres to zero.
_MOST_STRETCH = 30
_REACH = 4  # of a replicate, in standard errors


# Each method's fits with the ends of their intervals, and the number of replicates that have an empty category.
Replicated = tuple[list[tuple[Fits, Array | None]], int]


@dataclass(frozen=True)
class Experiment:
    replicate: Callable[[np.random.Generator, int], Replicated]  # draws and fits so many
    task_size: int
    names: tuple[tuple[str, str], ...]  # of the parameters, with their kinds
    truth: Array
    notices: tuple[Notice, ...]  # about the fit that is the truth


def random_stream(seed: int, task: int) -> np.random.Generator:
    """Each task has its own, so that the workers do not matter."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(task,)))


def chosen_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(10**9)
    require_seed(seed)
    return int(seed)


def require_simulable(observations: Observations, settings: Settings, command: str) -> None:
    formula = observations.formula
    if flag := formula.design_flag or ("--vcov jackknife" if settings.vcov == "jackknife" else None):
        raise InputError(
            f"Simulation draws new responses from the model, not new samples from a population, so it cannot allow "
            f"for {flag}. Drop the flags of the design to study the model on these rows."
        )
    if formula.imputation:
        raise InputError(
            "Simulation would have to impute each replicate anew, and clmfit does not impute. "
            "Give the rows of one imputation, without --imputation."
        )
    if observations.open_side is not None:
        raise overlapping_limits(observations, f"clmfit {command}")
    if len(observations.levels) > MAX_RESPONSE_LEVELS:
        raise too_many_levels(len(observations.levels), f"clmfit {command}", "Simulate from a sample of the rows")
    if formula.group_weights:
        raise InputError(
            f"{command} draws each group by itself, so it cannot use --group-weights. Give each its own rows."
        )
    if formula.cluster:
        raise InputError(f"{command} draws independent responses, so it cannot allow for --cluster. Use --random.")


def require_finite_truth(method: str, layout: Layout, failure: Failure | None, signs: Callable[[], Array]) -> None:
    """The `signs` of the estimates are asked for only if there is a fit."""
    if failure or signs().any():
        cause, finite = failure.cause if failure else not_finite(layout, signs()), finite_method(layout.slopes)
        remedy = failure.remedy if failure and method == finite else f"Use --truth-method {finite}."
        raise FitError(f"The {method} fit cannot serve as the truth. {cause}. {remedy}")


def whole_totals(problem: Problem) -> Array:
    totals = problem.row_totals
    if (np.abs(totals - np.round(totals)) > _WHOLE * totals).any() or totals.max() > _LARGEST_TOTAL:
        raise InputError(
            "Simulation draws whole observations, but the weights or counts are not whole numbers. Round them."
        )
    return np.round(totals).astype(np.int64)


def stated_at_centre(observations: Observations, truth: FittedModel) -> Observations | None:
    """Return the observations to use instead, if at a scale column's zero the replicates would differ vastly."""
    if truth.layout.reporting.origin is None:
        return None
    stretch, variance = truth.log_stretch()
    if abs(stretch) + _REACH * sqrt(variance) <= _MOST_STRETCH:
        return None
    return replace(observations, formula=replace(observations.formula, scale_origin="centre"))
