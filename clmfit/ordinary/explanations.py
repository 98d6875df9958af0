"""Why a fit of independent observations failed, or what is unusual about one that did not."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clmfit.design.layout import Layout
from clmfit.design.matrices import Design
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.inference.explanations import (
    Failure,
    aliased_notices,
    empty_notices,
    flat_notices,
    infinite_notices,
    no_correction,
    not_converged,
    not_finite,
)
from clmfit.inference.settings import Settings
from clmfit.methods import finite_method
from clmfit.model.algebra import LARGE
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood
from clmfit.ordinary.closed_gaps import meeting_failure, meeting_notices
from clmfit.progress import hint

_RUNAWAY = 25  # in the solver's parameters, whose columns have a spread of 1


def hint_at_size(design: Design) -> None:
    """Say, before a fit with very many parameters, which term makes it slow and what would be quicker."""
    layout, size = design.layout, design.problem.predictor.n_parameters
    if size < LARGE or not layout.effects:
        return
    (kind, term), count = Counter((effect.kind, effect.term) for effect in layout.effects).most_common(1)[0]
    if 2 * count < size:
        return
    remedy = "Move it to --covariates" if kind == "nominal" else "Use it in --random instead"
    hint(f"{term} has {count:,} of the {size:,} parameters, which makes each pass slow. {remedy}, or group its levels.")


def why_no_fit(design: Design, estimates: Estimates, settings: Settings) -> Failure | None:
    layout, outcome, steps = design.layout, estimates.outcome[0], int(estimates.iterations[0])
    if outcome == Outcome.FITTED:
        return None
    if outcome == Outcome.THRESHOLDS_MEET:
        # A scale that shrinks to nothing in some rows draws the thresholds together, and merging seldom helps.
        return not_converged(layout, settings, steps) if layout.scale else Failure(*meeting_failure(design, estimates))
    if outcome != Outcome.NOT_CONVERGED:
        return no_correction(outcome, layout, estimates.signs, "not unique" if _is_plateau(estimates) else "infinite")
    if settings.traits.bias == "median" and not layout.scale and np.abs(estimates.parameters[0]).max() > _RUNAWAY:
        # Neither more iterations nor another link would help.
        endless = replace(settings, max_iterations=steps + 1, link="logit")
        drift = ": it drifts without bound, so its equations may have no finite solution for these data"
        return not_converged(layout, endless, steps, suspicion=drift)
    return not_converged(layout, settings, steps)


def _is_plateau(estimates: Estimates) -> bool:
    """Whether the likelihood has many finite maxima, and does not rise toward infinity."""
    recession = estimates.problem.recession if estimates.problem else None
    return recession is not None and not recession.any()


def notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    layout, signs = design.layout, estimates.signs
    yield from aliased_notices(layout)
    finite = signs[:: layout.reporting.width] == 0
    yield from empty_notices(layout.levels, design.problem.category_totals[0] == 0, estimates.kept, finite)
    yield from meeting_notices(design, estimates)
    if _is_plateau(estimates):
        yield Notice(
            "infinite_estimates",
            "The likelihood has no single maximum, because some categories are seen at too few values of the nominal "
            f"terms: {not_finite(layout, signs)}. Use --method {finite_method(layout.slopes)} for an estimate of each.",
        )
    else:
        yield from infinite_notices(layout, signs, estimates.problem is not None and estimates.is_separated)


def flatness_notices(layout: Layout, estimates: Estimates) -> Iterator[Notice]:
    if (problem := estimates.problem) is None:
        return
    std_errors = estimates.std_errors(estimates.covariance)[0]
    if problem.gaps_can_close and problem.concave and not layout.slopes:
        # The expected information counts empty cells too, so with nominal terms it can hide a flat likelihood.
        observed = invert_on_face(problem, likelihood(problem, estimates.parameters).information, estimates.parameters)
        std_errors = np.fmax(std_errors, estimates.std_errors(observed[0])[0])
    yield from flat_notices(layout, std_errors, np.linalg.norm(estimates.reported, axis=1), problem.unit)


def peak_notices(maximum: Estimates) -> Iterator[Notice]:
    if maximum.problem and (gain := maximum.gain_elsewhere):
        remedy = "Drop a --scale term" if maximum.problem.predictor.scale.width else "Use another --link"
        yield Notice(
            "local_maximum",
            f"This is the highest peak of the likelihood that was found, but the log-likelihood is higher by "
            f"{gain:.2g} where the estimates drift without bound. The data do not settle this model, so do not rely "
            f"on its figures. {remedy}.",
        )
