"""The truth of a power calculation: the model fitted to a pilot, with some effects set to those worth detecting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.design.matrices import Design
from clmfit.errors import InputError, Notice
from clmfit.fitting.engines import choose_engine
from clmfit.inference.hypotheses import Hypothesis, user_hypothesis
from clmfit.inference.settings import Settings
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.methods import METHODS
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.replicates import MixedReplicator
from clmfit.model.algebra import invert
from clmfit.model.problem import Problem
from clmfit.ordinary.analysis import Analysis
from clmfit.quoting import listing, quote
from clmfit.studies.power.studies import GroupedStudy, IndependentStudy, Study
from clmfit.studies.simulation.draws import true_probabilities
from clmfit.studies.simulation.experiment import require_finite_truth, require_simulable, whole_totals
from clmfit.variables.observations import Observations

_KINDS = ("term", "main", "total", "scale")  # a term's test is of the first kind that it has
_ZERO = 1e-9


@dataclass(frozen=True)
class Pilot:
    study: Study
    truth: str
    noncentrality: float  # of the Wald test, per unit of the size
    df: int
    notices: list[Notice]


def from_pilot(
    observations: Observations,
    settings: Settings,
    term: str | None,
    effects: Sequence[str],
    test: str,
    truth_method: str | None,
) -> Pilot:
    require_simulable(observations, settings, "power")
    grouped = bool(observations.formula.random)
    if settings.add_constant or not settings.traits.thresholds:
        raise InputError("power has no --add-constant or --method el. Use --method rb, which needs neither.")
    if grouped and test == "score":
        raise InputError("There is no score test with random effects. Use --test wald.")
    choose_engine(observations, settings)  # what no replicate could do
    allowed = [name for name, own in METHODS.items() if (own.random_effects if grouped else own.is_ordinary)]
    if (method := truth_method or ("ml" if grouped else "rb")) not in allowed:
        raise InputError(f"--truth-method cannot be '{method}' for this model. Choose from {', '.join(allowed)}.")
    analysis: Analysis | MixedAnalysis
    if grouped:
        analysis = mixed = MixedAnalysis(observations, settings.with_method(method))
        require_finite_truth(method, mixed.design.layout, mixed.failure(method), lambda: mixed.estimates.fixed_signs)
        fit, covariance = mixed.estimates.fixed_part(), mixed.estimates.solver_covariance
    else:
        analysis = plain = Analysis(observations, replace(settings.with_method(method), vcov=None))
        require_finite_truth(method, plain.layout, plain.failure, lambda: plain.attempt.signs)
        fit, covariance = plain.estimates, plain.covariance
    design, layout, size = analysis.design, analysis.design.layout, fit.reported.shape[1]
    assert fit.problem
    whole_totals(design.problem)
    hypothesis = _hypothesis(layout, term)
    parameters, given = _with_effects(design, fit.problem, fit.reported, fit.parameters[0, :size], effects)

    study: Study
    if isinstance(analysis, MixedAnalysis):
        source = MixedReplicator.of(analysis)
        source = replace(source, parameters=np.append(parameters, source.parameters[size:]))
        study = GroupedStudy(design, hypothesis, settings, test, source)
    else:
        probabilities = true_probabilities(replace(fit, parameters=parameters[None]))
        study = IndependentStudy(design, hypothesis, settings, test, probabilities)
    rows, values = hypothesis.rows @ fit.reported, fit.reported @ parameters
    distance = rows @ parameters
    distance[np.abs(distance) <= _ZERO * np.abs(rows) @ (1 + np.abs(parameters))] = 0
    noncentrality = distance @ invert((rows @ covariance[:size, :size] @ rows.T)[None])[0][0] @ distance
    tested = [own for own in layout.effects if own.position is not None and hypothesis.rows[:, own.position].any()]
    shown = layout.reporting.as_given(values)
    stated = listing([f"{own.name} = {shown[own.position]:z.4g}" for own in tested])
    truth = f"the {method} fit to the pilot, with {stated}"
    notices = list(observations.notices)
    if estimated := [own.name for own in tested if not given[own.position]]:
        message = (
            f"The power is for the pilot's own estimate of {listing(estimated)}. That is uncertain, and too large if "
            "the pilot was followed up because it looked good. Set the smallest effect worth detecting, as with "
            f'--effect "{estimated[0]}=0.5".'
        )
        notices.append(Notice("pilot_effect", message))
    if isinstance(analysis, MixedAnalysis) and (analysis.estimates.values[len(values) :] == 0).any():
        message = (
            "The pilot puts a variance at 0. If the groups do differ, the power is too high. Use --truth-method spl."
        )
        notices.append(Notice("pilot_variance", message))
    return Pilot(study, truth, float(noncentrality) / study.pilot_size, len(rows), notices)


def _hypothesis(layout: Layout, term: str | None) -> Hypothesis:
    found = [own for own in standard_hypotheses(layout) if own.kind in _KINDS and len(own.rows)]
    found.sort(key=lambda own: _KINDS.index(own.kind))
    if not (terms := list(dict.fromkeys(own.term for own in found))):
        raise InputError("The model has no term that could be tested. Add --covariates.")
    spellings = terms if term is None and len(terms) == 1 else (term, str(term).replace(" ", ""))
    if (chosen := next((own for own in found if own.term in spellings), None)) is None:
        problem = "power needs the term to test" if term is None else f"The model has no term {quote(term)} to test"
        raise InputError(f"{problem}. Give --term one of {listing(terms, 12)}.")
    return chosen


def _with_effects(
    design: Design, problem: Problem, reported: Array, parameters: Array, effects: Sequence[str]
) -> tuple[Array, Array]:
    """Return the parameters, and a mark for each reported one that was set.

    The thresholds follow the effects so that the mean of eta stays, and so roughly the shares of the levels.
    """
    layout, predictor = design.layout, problem.predictor
    if not effects:
        return parameters, np.zeros(len(reported), bool)
    try:
        wanted = user_hypothesis(layout, ";".join(effects))
    except InputError as error:
        raise InputError(str(error).replace("--hypothesis", "--effect")) from None
    given = np.abs(wanted.rows).sum(axis=0) > 0
    thresholds = slice(0, predictor.location_span.start, predictor.per_threshold.width)
    if any(own.kind == "threshold" and given[own.position] for own in layout.parameters):
        raise InputError("--effect sets effects, and the thresholds follow the pilot. Name an effect.")
    if not wanted.is_linear(layout):
        raise InputError(
            "--effect is ambiguous while a --scale column is away from 0. Name that column in --standardize."
        )
    miss = wanted.values - wanted.rows @ reported @ parameters
    change, effect_rows = np.zeros(len(parameters)), np.ones(len(reported), bool)
    effect_rows[: (len(layout.levels) - 1) * layout.reporting.width : layout.reporting.width] = False
    own = np.ones(len(parameters), bool)
    own[thresholds] = False
    moves, block = np.linalg.lstsq(wanted.rows, miss, rcond=None)[0][effect_rows], reported[np.ix_(effect_rows, own)]
    sizes = np.abs(block).max(axis=1) + 1e-300
    change[own] = np.linalg.lstsq(block / sizes[:, None], moves / sizes, rcond=None)[0]
    change[thresholds] = -predictor.linear(change) @ problem.row_totals / problem.total
    if problem.smallest_gap((parameters + change)[None])[0] < 0:
        raise InputError(
            "With this --effect the thresholds cross, so there is no such model. Give nominal effects that differ less."
        )
    return parameters + change, given
