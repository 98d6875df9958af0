"""Why a fit with random effects failed, and what to know about one that did not."""

from collections.abc import Iterator

import numpy as np

from clmfit.design.coding import labels_of
from clmfit.design.matrices import Design
from clmfit.errors import Notice
from clmfit.inference.explanations import Failure, not_converged, not_finite, one_of
from clmfit.inference.settings import Settings
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.search.outcomes import NoMaximum, Obstacle
from clmfit.mixed.search.unbounded import strains_approximation
from clmfit.ordinary.explanations import flatness_notices, notices
from clmfit.quoting import listing, quote

FEW_DEGREES = 30  # of freedom, below which the likelihood ratio rejects over 6.5% of the time at 5%
_FEW_GROUPS = 5
# An unsettled change in the log-likelihood below this is a tiny part of a standard error.
_WORTH_A_WARNING = 1e-4
_KEEPS_OFF = "--method spl keeps variances off zero and correlations off 1."


def why_no_fit(design: Design, estimates: MixedEstimates | None, settings: Settings) -> Failure | None:
    if estimates is None:
        cause = "All observations are in one category, so maximum likelihood has nothing to estimate"
        return Failure(cause, "Use --method spl.")
    if (failure := estimates.failure) is None:
        return None
    if failure.obstacle is Obstacle.UNBOUNDED:
        sizes = [np.linalg.norm(failure.parameters[span]) for span in estimates.whole.spans]
        name = quote(estimates.readout.groupings[int(np.argmax(sizes))].name)
        cause = (
            f"The variance between the groups of {name} is infinite under maximum likelihood: the groups and the "
            "covariates account for the responses, and leave no noise to measure it against"
        )
        return Failure(cause, "Use --method spl, which stays finite.")
    if flat := _flat(design, estimates, failure):
        cause, remedy = flat[0], one_of([flat[1], *["use --method spl"] * (not settings.traits.finite)])
    else:
        modes = "; with this link a group's effect can have several modes" * (not design.problem.link.log_concave)
        own = ["drop a slope or a grouping from --random"]
        cause, remedy = not_converged(design.layout, settings, failure.iterations, own, modes)
    if estimates.beginning.cone:
        cause += f". The data are also separated: {not_finite(design.layout, estimates.fixed_signs)}"
    return Failure(cause, remedy)


def _flat(design: Design, estimates: MixedEstimates, failure: NoMaximum) -> tuple[str, str] | None:
    if failure.direction is None:
        return None
    problem, sizes = estimates.whole, np.abs(failure.direction)
    shares = [sizes[span].max() for span in problem.spans]
    if max(shares) < sizes[problem.fixed.predictor.scale_span].max(initial=0):
        terms = labels_of(design.layout.scale)
        return f"The scale effects of {terms} are infinite or not identified", "drop a --scale term"
    if max(shares) < sizes.max() / 100:
        return "The information is singular at the estimate: the data are almost separated", "drop a term"
    grouping = estimates.readout.groupings[int(np.argmax(shares))]
    cause = (
        f"The data do not identify the spread of the effects of {quote(grouping.name)}: the likelihood is flat in it"
    )
    return cause, f"drop {'a slope' if grouping.slopes else grouping.name} from --random"


def fit_notices(design: Design, estimates: MixedEstimates, ci: str = "wald") -> Iterator[Notice]:
    fixed, maximum = estimates.fixed_part(), estimates.maximum
    yield from notices(design, fixed)
    if not maximum.objective.penalty:
        yield from flatness_notices(design.layout, fixed)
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
    elif estimates.adjusts and not (estimates.adjustment and estimates.adjustment.determined):
        yield Notice(
            "few_groups",
            "The groups say too little about their variance for the standard errors to allow for its uncertainty, so "
            "tests of effects between groups reject too often. Drop such effects, or try --method spl.",
        )
    elif ci != "wald" and estimates.df is not None and estimates.df[estimates.df > 0].min() < FEW_DEGREES:
        yield Notice(
            "intervals_not_robust",
            f"With so few groups the {ci} intervals of effects between groups are too narrow. Only the Wald intervals "
            "are adjusted for that.",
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
