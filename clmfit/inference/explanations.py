"""Says in the user's own names why a fit failed, or what is unusual about one that did not."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.design.matrices import Design
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.inference.closed_gaps import meeting_failure, meeting_notices
from clmfit.model.algebra import LARGE
from clmfit.model.faces import invert_on_face
from clmfit.model.likelihood import likelihood
from clmfit.progress import hint
from clmfit.quoting import listing

# In the solver's parameters, whose columns have a spread of 1.
_FLAT_STD_ERROR = 1e3
_RUNAWAY = 25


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


def status_of(sign: float) -> str:
    return {0: "finite", 1: "+inf", -1: "-inf"}.get(sign, "undetermined")  # type: ignore[call-overload]


def failure(design: Design, estimates: Estimates, method: str, most_iterations: int) -> tuple[str, str] | None:
    """Return the cause and the remedy if the fit failed."""
    outcome = estimates.outcome[0]
    if outcome == Outcome.FITTED:
        return None
    if outcome == Outcome.THRESHOLDS_MEET:
        return meeting_failure(design, estimates)
    if outcome == Outcome.UNDEFINED:
        fault = "not unique" if _is_plateau(estimates) else "infinite"
        cause = f"Bias correction is undefined because maximum likelihood is {fault}"
        return f"{cause}: {not_finite(design, estimates.signs)}", "Use --method rb, which stays finite."
    if outcome == Outcome.CORRECTION_CROSSES:
        return "Bias correction overshoots and puts the thresholds out of order", "Use --method rb."
    return _not_converged(design, estimates, method, most_iterations)


def _not_converged(design: Design, estimates: Estimates, method: str, most_iterations: int) -> tuple[str, str]:
    layout, steps = design.layout, int(estimates.iterations[0])
    cause, remedies = f"The {method} fit did not converge in {steps} iteration{'s' * (steps != 1)}", []
    runs_away = method == "median" and np.abs(estimates.parameters[0]).max() > _RUNAWAY
    if steps >= most_iterations and not runs_away:
        remedies.append("raise --max-iterations")
    if layout.scale:
        terms = listing([term.label for term in layout.scale])
        cause += f"; the scale effects of {terms} may be infinite or not identified"
        numeric = [v.name for term in layout.scale for v in term.variables if not (v.levels or v.standard_deviation)]
        # Only beside an offset are the scale columns not centred already.
        remedies += [*(f"use --standardize {name}" for name in numeric[:1] if layout.offset), "drop a --scale term"]
    elif runs_away:
        cause += ": it drifts without bound, so its equations may have no finite solution for these data"
    elif steps < most_iterations:
        cause += ": the data are almost separated, or some values are so extreme that rounding hides the solution"
    if layout.nominal:
        remedies.append(f"move {listing([term.label for term in layout.nominal])} from --nominal to --covariates")
    if layout.offset:
        remedies.append(f"check that the offset {layout.offset.name} is on the scale of the link")
    if design.problem.link.name != "logit" and not runs_away:
        remedies.append("try --link logit")
    if method != "rb":
        remedies.append("use --method rb")
    advice = ", or ".join(remedies) or "look for outliers, or drop a term"
    return cause, f"{advice[0].upper()}{advice[1:]}."


def _is_plateau(estimates: Estimates) -> bool:
    """Whether the likelihood has many finite maxima, and does not rise toward infinity."""
    recession = estimates.problem.recession if estimates.problem else None
    return recession is not None and not recession.any()


def describe_statuses(names: Mapping[str, Sequence[str]]) -> str:
    return "; ".join(f"{listing(own)} {'is' if len(own) == 1 else 'are'} {status}" for status, own in names.items())


def not_finite(design: Design, signs: Array) -> str:
    groups: dict[str, list[str]] = {}
    for parameter in design.layout.parameters:
        if parameter.position is not None and signs[parameter.position] != 0:
            groups.setdefault(status_of(signs[parameter.position]), []).append(parameter.name)
    return describe_statuses(groups)


def flat_notice(names: Sequence[str]) -> Notice:
    return Notice(
        "almost_separated",
        f"The data are almost separated: the likelihood is nearly flat in {listing(names)}, so do not rely on "
        "those figures. Use --method rb.",
    )


def flatness_notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    """A maximum can be finite and yet so flat that rounding decides where on it the solver stops."""
    if (problem := estimates.problem) is None:
        return
    covariances = [estimates.covariance]
    if problem.gaps_can_close and problem.concave:
        # The expected information counts empty cells too, so with nominal terms it can hide a flat likelihood.
        observed = likelihood(problem, estimates.parameters).information
        covariances.append(invert_on_face(problem, observed, estimates.parameters)[0])
    bounds = _FLAT_STD_ERROR * np.linalg.norm(estimates.reported, axis=1) / np.sqrt(min(problem.unit, 1))
    flat = np.any([estimates.std_errors(covariance)[0] > bounds for covariance in covariances], axis=0)
    if names := [p.name for p in design.layout.parameters if p.position is not None and flat[p.position]]:
        yield flat_notice(names)


def peak_notices(maximum: Estimates) -> Iterator[Notice]:
    if maximum.problem and (gain := maximum.gain_elsewhere):
        remedy = "Drop a --scale term" if maximum.problem.predictor.scale.width else "Use another --link"
        yield Notice(
            "local_maximum",
            f"This is the highest peak of the likelihood that was found, but the log-likelihood is higher by "
            f"{gain:.2g} where the estimates drift without bound. The data do not settle this model, so do not rely "
            f"on its figures. {remedy}.",
        )


def aliased_notices(layout: Layout) -> Iterator[Notice]:
    if aliased := [parameter.name for parameter in layout.effects if parameter.position is None]:
        yield Notice(
            "aliased",
            f"Left out as aliased, being constant or a combination of earlier columns: {listing(aliased)}. "
            "The other estimates are those of the model without.",
        )


def empty_notices(levels: Sequence[str], empty: Array, kept: Array, finite: Array | None = None) -> Iterator[Notice]:
    """Say what became of the `empty` categories. `finite` marks the finite thresholds, by default all that are kept."""
    treated: dict[str, list[str]] = {}
    lowest, highest = np.flatnonzero(kept)[[0, -1]]
    for category in np.flatnonzero(empty).tolist():
        if kept[category]:
            bounded = finite is None or finite[min(category, len(levels) - 2)]
            treatment = "Kept in the fit, with finite thresholds" if bounded else "Kept in the fit"
        elif lowest < category < highest:
            treatment = "Merged with a neighbour, so the thresholds on either side are equal"
        else:
            treatment = "Left out of the fit, so the threshold towards the data is infinite"
        treated.setdefault(treatment, []).append(levels[category])
    for treatment, names in treated.items():
        yield Notice("empty_category", f"No observations in category {listing(names)}. {treatment}.")


def infinite_notice(described: str, separated: bool, finite_method: str = "rb") -> Notice:
    cause = "the data are separated" if separated else "an end of the scale is empty"
    return Notice(
        "infinite_estimates",
        f"The likelihood has no finite maximum, because {cause}: {described}. "
        f"The other figures are limiting values. Use --method {finite_method} for finite estimates.",
    )


def notices(design: Design, estimates: Estimates, finite_method: str = "rb") -> Iterator[Notice]:
    layout, signs = design.layout, estimates.signs
    yield from aliased_notices(layout)
    finite = signs[:: layout.reporting.width] == 0
    yield from empty_notices(layout.levels, design.problem.category_totals[0] == 0, estimates.kept, finite)
    yield from meeting_notices(design, estimates)
    if _is_plateau(estimates):
        yield Notice(
            "infinite_estimates",
            "The likelihood has no single maximum, because some categories are seen at too few values of the nominal "
            f"terms: {not_finite(design, signs)}. Use --method {finite_method} for an estimate of each.",
        )
    elif (signs != 0).any():
        separated = estimates.problem is not None and estimates.problem.recession is not None
        yield infinite_notice(not_finite(design, signs), separated, finite_method)
