"""Why a fit with random effects failed, and what to know about one that did not."""

from collections.abc import Iterator

import numpy as np

from clmfit.design.matrices import Design
from clmfit.errors import Notice
from clmfit.inference.explanations import not_finite, notices
from clmfit.inference.settings import Settings
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.search.outcomes import NoMaximum, Obstacle
from clmfit.mixed.search.unbounded import strains_approximation
from clmfit.quoting import listing, plural, quote

_FEW_GROUPS = 5
_FLAT_STD_ERROR = 1e3  # for a column of unit spread
# An unsettled change in the log-likelihood below this is a tiny part of a standard error.
_WORTH_A_WARNING = 1e-4
_KEEPS_OFF = "--method spl keeps variances off zero and correlations off 1."


def why_no_fit(
    design: Design, estimates: MixedEstimates | None, settings: Settings, method: str
) -> tuple[str, str] | None:
    """Return the cause and the remedy, if there is no fit."""
    if estimates is None:
        return (
            "All observations are in one category, so maximum likelihood has nothing to estimate",
            "Use --method spl.",
        )
    if (failure := estimates.failure) is None:
        return None
    if failure.obstacle is Obstacle.UNBOUNDED:
        sizes = [np.linalg.norm(failure.parameters[span]) for span in estimates.whole.spans]
        name = quote(estimates.readout.groupings[int(np.argmax(sizes))].name)
        cause = (
            f"The variance between the groups of {name} is infinite under maximum likelihood: the groups and the "
            "covariates account for the responses, and leave no noise to measure it against"
        )
        return cause, "Use --method spl, which stays finite."
    cause, remedies = _flat(design, estimates, failure) or _not_converged(design, settings, failure, method)
    if estimates.beginning.cone:
        cause += f". The data are also separated: {not_finite(design, estimates.fixed_signs)}"
    advice = ", or ".join([*remedies, *["use --method spl"] * (method == "ml")])
    return cause, f"{advice[0].upper()}{advice[1:]}."


def _flat(design: Design, estimates: MixedEstimates, failure: NoMaximum) -> tuple[str, list[str]] | None:
    if failure.direction is None:
        return None
    problem, sizes = estimates.whole, np.abs(failure.direction)
    shares = [sizes[span].max() for span in problem.spans]
    if max(shares) < sizes[problem.fixed.predictor.scale_span].max(initial=0):
        terms = listing([term.label for term in design.layout.scale])
        return f"The scale effects of {terms} are infinite or not identified", ["drop a --scale term"]
    if max(shares) < sizes.max() / 100:
        return "The information is singular at the estimate: the data are almost separated", ["drop a term"]
    grouping = estimates.readout.groupings[int(np.argmax(shares))]
    cause = (
        f"The data do not identify the spread of the effects of {quote(grouping.name)}: the likelihood is flat in it"
    )
    if not grouping.slopes:
        return cause, [f"drop {grouping.name} from --random"]
    return cause, ["drop a slope from --random"]


def _not_converged(design: Design, settings: Settings, failure: NoMaximum, method: str) -> tuple[str, list[str]]:
    cause = f"The {method} fit did not converge in {plural(failure.iterations, 'iteration')}"
    more = ["raise --max-iterations"] * (failure.iterations >= settings.max_iterations)
    if design.layout.scale:
        terms = listing([term.label for term in design.layout.scale])
        return f"{cause}; the scale effects of {terms} may be infinite or not identified", [
            "drop a --scale term",
            *more,
        ]
    if more:
        return cause, more
    if not design.problem.link.log_concave:
        return f"{cause}; with this link a group's effect can have several modes", ["try --link logit"]
    offset = design.layout.offset
    checks = [f"check that the offset {offset.name} is on the scale of the link"] if offset else []
    return cause, [*checks, "drop a slope or a grouping from --random"]


def fit_notices(design: Design, estimates: MixedEstimates, method: str) -> Iterator[Notice]:
    fixed, maximum = estimates.fixed_part(), estimates.maximum
    yield from notices(design, fixed, finite_method="spl")
    if method == "ml":
        yield from _flatness_notices(design, estimates)
    points = maximum.objective.points
    if maximum.is_certain:
        return
    yield from _boundary_notices(estimates)
    if maximum.penalised_information:
        yield Notice(
            "penalised_information",
            "The information of the likelihood is not positive definite at the estimate, or only just, so the standard "
            "errors come from the penalised likelihood. The data say little about some parameters, and the penalty "
            "says the rest.",
        )
    if maximum.problem.floored and points == 1:
        yield Notice(
            "curvature_floored",
            "With this link Laplace's approximation has no maximum for these data, because a group's effect has two "
            "modes that merge. Each response's curvature was kept positive instead, so the fit is a rougher "
            "approximation. Another --link avoids this.",
        )
    if maximum.unsettled > _WORTH_A_WARNING:
        yield Notice(
            "quadrature_unsettled",
            f"The log-likelihood still changed by {maximum.unsettled:.2g} at {points} quadrature "
            "points, the most that are tried, because the groups differ far more than the responses within them. "
            "The estimates are approximate: see how they move with a smaller --quadrature.",
        )
    elif not estimates.settles and strains_approximation(maximum.problem, maximum.parameters, points):
        yield Notice(
            "quadrature_unsettled",
            "The groups differ so much more than the responses within them that this approximation to the likelihood "
            "can be far out, most of all in the variances. With one grouping of one or two effects and no "
            "--quadrature, points are added until it settles.",
        )
    if few := [f"{own.name} has {own.n_groups}" for own in estimates.readout.groupings if own.n_groups < _FEW_GROUPS]:
        yield Notice(
            "few_groups",
            f"A variance is poorly estimated from fewer than {_FEW_GROUPS} groups, and {listing(few)}. "
            "Consider making it a factor among the --covariates.",
        )


def _flatness_notices(design: Design, estimates: MixedEstimates) -> Iterator[Notice]:
    fixed = estimates.fixed_part()
    bounds = _FLAT_STD_ERROR * np.linalg.norm(fixed.reported, axis=1) / np.sqrt(min(estimates.whole.fixed.unit, 1))
    flat = fixed.std_errors(fixed.covariance)[0] > bounds
    if names := [p.name for p in design.layout.parameters if p.position is not None and flat[p.position]]:
        yield Notice(
            "almost_separated",
            f"The data are almost separated: the likelihood is nearly flat in {listing(names)}, so do not rely on "
            "those figures. Use --method spl.",
        )


def _boundary_notices(estimates: MixedEstimates) -> Iterator[Notice]:
    values = dict(zip(estimates.readout.spreads, estimates.values[len(estimates.fixed_signs) :], strict=True))
    factors = estimates.whole.cholesky_factors(estimates.maximum.parameters)
    for grouping, factor in zip(estimates.readout.groupings, factors, strict=True):
        if np.diag(factor).all():
            continue
        found = [
            f"{spread.name} is {values[spread]:g}"
            for spread in grouping.spreads
            if (values[spread] == 0 if spread.is_deviation else abs(values[spread]) == 1)
        ]
        what = listing(found) or f"a combination of the effects of {grouping.name} has no variance"
        yield Notice(
            "zero_variance",
            f"The likelihood is highest on the boundary, where {what}. That is a valid estimate, and the other "
            f"standard errors take it as known. {_KEEPS_OFF}",
        )
