"""Says in the user's own names why a fit failed, or what is unusual about one that did not."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import Design, values_of
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.peaks import gain_elsewhere
from clmfit.quoting import listing

# In the solver's parameters, whose columns have a spread of 1.
_FLAT_STD_ERROR = 1e3
_RUNAWAY = 25


def status_of(sign: float) -> str:
    return {0: "finite", 1: "+inf", -1: "-inf"}.get(sign, "undetermined")  # type: ignore[call-overload]


def failure(design: Design, estimates: Estimates, method: str, most_iterations: int) -> tuple[str, str] | None:
    """Return the cause and the remedy if the fit failed."""
    outcome = estimates.outcome[0]
    if outcome == Outcome.FITTED:
        return None
    if outcome == Outcome.THRESHOLDS_MEET:
        return _thresholds_meet(design, estimates)
    if outcome == Outcome.UNDEFINED:
        cause = "Bias correction is undefined because maximum likelihood is infinite"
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
        remedies += [*(f"use --standardize {name}" for name in numeric[:1]), "drop a --scale term"]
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


def _thresholds_meet(design: Design, estimates: Estimates) -> tuple[str, str]:
    problem, layout = estimates.problem, design.layout
    assert problem
    gaps = np.concatenate([problem.gaps(estimates.parameters, chunk)[0] for chunk in problem.chunks], axis=1)
    gap, row = np.unravel_index(np.argmin(gaps), gaps.shape)
    category = int(np.flatnonzero(estimates.kept)[gap + 1])
    below, above = layout.threshold_names[category - 1 : category + 1]
    cause = (
        f"Thresholds {below} and {above} meet or cross, which leaves category {layout.levels[category]} no probability"
    )
    merge = f"merge category {layout.levels[category]} with a neighbour"
    if not layout.nominal:
        return cause, f"Use --thresholds flexible, or {merge}."
    values = values_of(design.observations, design.representatives[[row]])
    variables = {variable.name: variable for term in layout.nominal for variable in term.variables}
    where = [
        f"{name} = {variable.levels[values(name)[0]] if variable.levels else format(values(name)[0], 'g')}"
        for name, variable in variables.items()
    ]
    terms = listing([term.label for term in layout.nominal])
    return f"{cause} where {listing(where)}", f"Move {terms} from --nominal to --covariates, or {merge}."


def not_finite(design: Design, signs: Array) -> str:
    groups: dict[str, list[str]] = {}
    for parameter in design.layout.parameters:
        if parameter.position is not None and signs[parameter.position] != 0:
            groups.setdefault(status_of(signs[parameter.position]), []).append(parameter.name)
    return "; ".join(
        f"{listing(names)} {'is' if len(names) == 1 else 'are'} {status}" for status, names in groups.items()
    )


def flatness_notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    """A maximum can be finite and yet so flat that rounding decides where on it the solver stops."""
    if estimates.problem is None:
        return
    bounds = _FLAT_STD_ERROR * np.linalg.norm(estimates.reported, axis=1) / np.sqrt(min(estimates.problem.unit, 1))
    flat = estimates.std_errors(estimates.covariance)[0] > bounds
    if names := [p.name for p in design.layout.parameters if p.position is not None and flat[p.position]]:
        yield Notice(
            "almost_separated",
            f"The data are almost separated: the likelihood is nearly flat in {listing(names)}, so do not rely on "
            "those figures. Use --method rb.",
        )


def peak_notices(maximum: Estimates) -> Iterator[Notice]:
    if maximum.problem and (gain := gain_elsewhere(maximum.problem, maximum.parameters)):
        remedy = "Drop a --scale term" if maximum.problem.predictor.scale.width else "Use another --link"
        yield Notice(
            "local_maximum",
            f"This is one peak of the likelihood: the log-likelihood is higher by {gain:.2g} at other estimates. "
            f"The data do not settle this model, so do not rely on its figures. {remedy}.",
        )


def notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    layout = design.layout
    if aliased := [parameter.name for parameter in layout.parameters if parameter.position is None]:
        yield Notice(
            "aliased",
            f"Left out as aliased, being constant or a combination of earlier columns: {listing(aliased)}. "
            "The other estimates are those of the model without.",
        )
    last = len(layout.levels) - 1
    empty: dict[str, list[str]] = {}
    for category in map(int, np.flatnonzero(design.problem.category_totals[0] == 0)):
        if estimates.kept[category]:
            treatment = "Kept in the fit, with finite thresholds"
        elif estimates.kept[:category].any() and estimates.kept[category:].any():
            treatment = "Merged with a neighbour, so the thresholds on either side are equal"
        else:
            treatment = "Left out of the fit, so the threshold towards the data is infinite"
        if estimates.kept[category] and estimates.signs[min(category, last - 1) * layout.reporting.width] != 0:
            treatment = "Kept in the fit"
        empty.setdefault(treatment, []).append(layout.levels[category])
    for treatment, levels in empty.items():
        yield Notice("empty_category", f"No observations in category {listing(levels)}. {treatment}.")
    if (estimates.signs != 0).any():
        separated = estimates.problem is not None and estimates.problem.recession is not None
        cause = "the data are separated" if separated else "an end of the scale is empty"
        yield Notice(
            "infinite_estimates",
            f"The likelihood has no finite maximum, because {cause}: {not_finite(design, estimates.signs)}. "
            "The other figures are limiting values. Use --method rb for finite estimates.",
        )
