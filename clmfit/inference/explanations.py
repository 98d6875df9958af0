"""Says in the user's own names why a fit failed, or what is unusual about one that did not."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import labels_of
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.estimation.estimates import Outcome
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.methods import finite_method
from clmfit.quoting import listing, plural

_FLAT_STD_ERROR = 1e3  # in the solver's parameters, whose columns have a spread of 1
_ROUNDING = ": the data are almost separated, or some values are so extreme that rounding hides the solution"


class Failure(NamedTuple):
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def one_of(remedies: Iterable[str]) -> str:
    advice = ", or ".join(remedies) or "look for outliers, or drop a term"
    return f"{advice[0].upper()}{advice[1:]}."


def not_converged(
    layout: Layout, settings: Settings, iterations: int, remedies: Sequence[str] = (), suspicion: str = _ROUNDING
) -> Failure:
    """`suspicion` ends the cause if the search stopped early. The engine's own `remedies` join the usual ones."""
    cause = f"The {settings.method} fit did not converge in {plural(iterations, 'iteration')}"
    exhausted, finite = iterations >= settings.max_iterations, finite_method(layout.slopes)
    advice = [*["raise --max-iterations"] * exhausted, *remedies]
    if layout.scale:
        cause += f"; the scale effects of {labels_of(layout.scale)} may be infinite or not identified"
        numeric = [v.name for term in layout.scale for v in term.variables if not (v.levels or v.standard_deviation)]
        # Only beside an offset are the scale columns not centred already.
        advice += [*(f"use --standardize {name}" for name in numeric[:1] if layout.offset), "drop a --scale term"]
    elif not exhausted:
        cause += suspicion
    if layout.nominal:
        advice.append(f"move {labels_of(layout.nominal)} from --nominal to --covariates")
    if layout.offset:
        advice.append(f"check that the offset {layout.offset.name} is on the scale of the link")
    advice += ["try --link logit"] * (settings.link != "logit")
    return Failure(cause, one_of(advice + [f"use {layout.finite_flags}"] * (settings.method != finite)))


def no_correction(outcome: Outcome, layout: Layout, signs: Array, fault: str = "infinite") -> Failure:
    if outcome == Outcome.CORRECTION_CROSSES:
        return Failure("Bias correction overshoots and puts the thresholds out of order", "Use --method rb.")
    cause = f"Bias correction is undefined because maximum likelihood is {fault}: {not_finite(layout, signs)}"
    return Failure(cause, "Use --method rb, which stays finite.")


def marked(layout: Layout, marks: Array) -> list[tuple[str, int]]:
    """Return the names and positions of the marked reported parameters. Countless thresholds come last."""
    levels, width = layout.levels, layout.reporting.width
    own = np.flatnonzero(marks[::width][: len(levels) - 1]).tolist()
    thresholds = [(f"{levels[at]}|{levels[at + 1]}", at * width) for at in own]
    effects = [(p.name, p.position) for p in layout.effects if p.position is not None and marks[p.position]]
    return effects + thresholds if len(levels) > MAX_RESPONSE_LEVELS else thresholds + effects


def not_finite(layout: Layout, signs: Array) -> str:
    names: dict[str, list[str]] = {}
    for name, position in marked(layout, signs != 0):
        names.setdefault(status_of(signs[position]), []).append(name)
    return "; ".join(f"{listing(own)} {'is' if len(own) == 1 else 'are'} {status}" for status, own in names.items())


def infinite_notices(layout: Layout, signs: Array, separated: bool) -> Iterator[Notice]:
    if (signs != 0).any():
        cause = "the data are separated" if separated else "an end of the scale is empty"
        yield Notice(
            "infinite_estimates",
            f"The likelihood has no finite maximum, because {cause}: {not_finite(layout, signs)}. "
            f"The other figures are limiting values. Use {layout.finite_flags} for finite estimates.",
        )


def flat_notices(layout: Layout, std_errors: Array, sizes: Array, unit: float) -> Iterator[Notice]:
    """A maximum can be finite and yet so flat that rounding decides where on it the solver stops.

    `sizes` are those of the reported parameters in the solver's, and `unit` is what one observation weighs.
    """
    if flat := marked(layout, std_errors > _FLAT_STD_ERROR * sizes / np.sqrt(min(unit, 1))):
        yield Notice(
            "almost_separated",
            f"The data are almost separated: the likelihood is nearly flat in {listing([name for name, _ in flat])}, "
            f"so do not rely on those figures. Use {layout.finite_flags}.",
        )


def status_of(sign: float) -> str:
    return {0: "finite", 1: "+inf", -1: "-inf"}.get(sign, "undetermined")  # type: ignore[call-overload]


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
