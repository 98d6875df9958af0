"""Why a fit with random effects failed, and what to know about one that did not."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import labels_of
from clmfit.design.matrices import Design
from clmfit.errors import Notice
from clmfit.inference.explanations import Failure, not_converged, not_finite, one_of
from clmfit.inference.settings import Settings
from clmfit.inference.testing import is_liberal
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.search.accuracy import misjudged_spreads
from clmfit.mixed.search.settling import ladder
from clmfit.mixed.search.unbounded import overwhelms_noise
from clmfit.ordinary.explanations import flatness_notices, notices
from clmfit.quoting import listing, quote, shell_word

_FEW_GROUPS = 5
_WEAK = 2.5  # standard errors of a standard deviation
# An unsettled change in the log-likelihood below this is a tiny part of a standard error.
_WORTH_A_WARNING = 1e-4
_KEEPS_OFF = "--method spl keeps variances off zero and correlations off 1."


def why_no_fit(design: Design, estimates: MixedEstimates | None, settings: Settings) -> Failure | None:
    if estimates is None:
        cause = "All observations are in one category, so maximum likelihood has nothing to estimate"
        return Failure(cause, "Use --method spl.")
    if (failure := estimates.failure) is None:
        return None
    if failure.unbounded is not None:
        sizes = [np.linalg.norm(failure.unbounded[span]) for span in estimates.whole.spans]
        name = quote(estimates.readout.groupings[int(np.argmax(sizes))].name)
        cause = (
            f"The variance between the groups of {name} is infinite under maximum likelihood: the groups and the "
            "covariates account for the responses, and leave no noise to measure it against"
        )
        return Failure(cause, "Use --method spl, which stays finite.")
    if failure.flat is not None:
        cause, advice = _flat(design, estimates, failure.flat)
        remedy = one_of([advice, *["use --method spl"] * (not settings.traits.finite)])
    else:
        modes = "; with this link a group's effect can have several modes" * (not design.problem.link.log_concave)
        own = ["drop a slope or a grouping from --random"]
        cause, remedy = not_converged(design.layout, settings, failure.iterations, own, modes)
    if estimates.beginning.cone:
        cause += f". The data are also separated: {not_finite(design.layout, estimates.fixed_signs)}"
    return Failure(cause, remedy)


def _flat(design: Design, estimates: MixedEstimates, direction: Array) -> tuple[str, str]:
    problem, sizes = estimates.whole, np.abs(direction)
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
    if ci == "wald":
        yield from _weak_spread_notices(estimates)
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
    elif not maximum.objective.settles:
        yield from _approximation_notices(estimates)
    yield from _baseline_notices(estimates)
    sizes = zip(estimates.readout.groupings, map(maximum.problem.count_groups, maximum.problem.terms), strict=True)
    if few := [f"{own.name} has {size:g}" for own, size in sizes if size < _FEW_GROUPS]:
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
    elif ci != "wald" and estimates.df is not None and is_liberal(np.nanmin(estimates.df), 1):
        yield Notice(
            "intervals_not_robust",
            f"With so few groups the {ci} intervals of effects between groups are too narrow. Only the Wald intervals "
            "are adjusted for that.",
        )


def _approximation_notices(estimates: MixedEstimates) -> Iterator[Notice]:
    maximum, groupings = estimates.maximum, estimates.readout.groupings
    with np.errstate(all="ignore"):
        shares = misjudged_spreads(maximum)
    if shares or overwhelms_noise(maximum):
        moves = [
            f"the spread of {groupings[index].name} would be roughly {min(abs(share), 0.99):.0%} "
            f"{'larger' if share > 0 else 'smaller'}"
            for index, share in shares.items()
        ]
        remedy = (
            "With fit and no --quadrature, points are added until it settles."
            if ladder(maximum.problem.terms)
            else "Nested intercepts, or one grouping of one or two effects, are integrated accurately."
        )
        yield Notice(
            "quadrature_unsettled",
            "This approximation to the likelihood is poor for these data. Under the exact one "
            f"{listing(moves) or 'the variances could be far from these'}, and the effects would move with that. "
            f"{remedy}",
        )


def _baseline_notices(estimates: MixedEstimates) -> Iterator[Notice]:
    """Uncorrelated effects of a factor give the baseline the least variance of all levels."""
    for grouping in estimates.readout.groupings:
        apart = (term for term, block in zip(grouping.terms, grouping.blocks, strict=True) if term and block)
        if factors := [p.label for term in apart for p in term.parts if p.variable.levels and not p.full]:
            yield Notice(
                "baseline_matters",
                f"The effects of {factors[0]} for {grouping.name} are uncorrelated contrasts with its baseline, so the "
                f"model changes with --reference. Use --random {shell_word(f'{factors[0]}|{grouping.name}')}, or a "
                f"variance for each level: --random {shell_word(f'{grouping.name},0+{factors[0]}||{grouping.name}')}.",
            )


def _weak_spread_notices(estimates: MixedEstimates) -> Iterator[Notice]:
    own = slice(len(estimates.fixed_signs), None)
    spreads = zip(estimates.readout.spreads, estimates.values[own], estimates.std_errors[own], strict=True)
    if weak := [spread.name for spread, value, error in spreads if spread.is_deviation and value < _WEAK * error]:
        yield Notice(
            "variance_near_zero",
            f"The data allow {listing(weak)} to be 0 or nearly so, whatever the lower end of the Wald interval says. "
            "--ci profile gives an interval that can reach 0.",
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
            f"The likelihood is highest on the boundary, where {what}. That is a valid estimate"
            f"{'' if estimates.adjustment else ', and the other standard errors take it as known'}. {_KEEPS_OFF}",
        )
