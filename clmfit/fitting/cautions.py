"""Warnings about the terms of a model, which hold however it is fitted."""

from collections.abc import Container, Iterator

import numpy as np

from clmfit.design.coding import Variable
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.fitted_model import FittedModel
from clmfit.quoting import listing, shell_word

_FAR = 1.0  # zero is far from a column if it lies this many of its ranges outside it
_NOTABLE = 0.1  # a change in z, as a share of its value at the centre


def cautions(layout: Layout, model: FittedModel | None, not_finite: Container[str] = ()) -> Iterator[Notice]:
    if model and layout.scale:
        yield from _scale_origin(layout, model, not_finite)
    yield from _baselines(layout)
    for label, basis in layout.bases.items():
        variable = layout.variables[basis.transform.column]
        lost = any(effect.position is None and label in (effect.term or "") for effect in layout.effects)
        if lost and not (basis.knots or basis.transform.inner) and _is_far(variable):
            yield Notice(
                "powers_lost",
                f"{variable.name} is so far from zero that rounding may be what makes {label} aliased. "
                f"Use --standardize {shell_word(variable.name)}.",
            )


def _is_far(variable: Variable) -> bool:
    distance, extent = max(variable.minimum, -variable.maximum), variable.maximum - variable.minimum
    return not variable.standard_deviation and distance > _FAR * extent > 0


def _scale_origin(layout: Layout, model: FittedModel, not_finite: Container[str]) -> Iterator[Notice]:
    numbers = [part.variable for term in layout.scale for part in term.parts if not part.variable.levels]
    far = list(dict.fromkeys(v.name for v in numbers if _is_far(v)))
    plain = {
        basis.transform.column for basis in layout.bases.values() if basis.transform.domain or basis.transform.inner
    }
    names = list(dict.fromkeys(v.name for v in numbers if not (v.standard_deviation or v.recipe or v.name in plain)))
    standardize = names and f"Use --standardize {shell_word(','.join(names))}"
    if layout.at_centre:
        yield Notice(
            "scale_centred",
            "The thresholds and effects are stated with the scale columns at their centres, because at zero they "
            "would be astronomically large or small. The scale effects and the probabilities are the same either way.",
        )
    elif layout.offset and far:
        yield Notice(
            "scale_far_from_zero",
            f"The offset has its coefficient of 1 where {listing(far)} is 0, far outside the data, so the scale "
            f"effects also measure how well the offset fits there. "
            f"{standardize or 'Rescale the column so that its term is near 0'}.",
        )
    elif layout.reporting.origin is not None and (changed := _changed_by_origin(layout, model, not_finite)):
        name, printed, centred = changed
        yield Notice(
            "scale_far_from_zero",
            f"The thresholds and effects are stated where the scale terms are 0, away from the centre of the data, so "
            f"their z, p and intervals mislead: {name} has z = {printed:.3g} there, and {centred:.3g} at the centre. "
            f"The tests of the terms and the probabilities are not affected. "
            f"{standardize or 'Go by those, and by clmfit means'}.",
        )


def _changed_by_origin(
    layout: Layout, model: FittedModel, not_finite: Container[str]
) -> tuple[str, float, float] | None:
    """Return the name and both values of a z that differs notably from that at the centre: an effect's, if any does."""
    with np.errstate(all="ignore"):
        printed, centred = (
            values / np.sqrt(variances) for values, variances in map(model.fixed_estimates, (False, True))
        )
    changed = [
        (own.kind != "threshold", abs(printed[at] - centred[at]), own.name, printed[at], centred[at])
        for own in layout.parameters
        if (at := own.position) is not None and own.name not in not_finite
        if abs(printed[at] - centred[at]) >= _NOTABLE * abs(centred[at]) > 0
    ]
    return max(changed)[2:] if changed else None


def _baselines(layout: Layout) -> Iterator[Notice]:
    """A nominal interaction leaves out a factor's baseline, which then has common effects where others do not."""
    nominal = {frozenset(term) for term in ((), *(own.term for own in layout.nominal))}
    for term in layout.nominal:
        if any(
            p.variable.levels and not p.full and frozenset(term.term) - {p.label} not in nominal for p in term.parts
        ):
            yield Notice(
                "baseline_matters",
                f"{term.label} is nominal but not all of its main effects are, so the model changes with --reference. "
                f"Use --nominal {shell_word('*'.join(term.term))}.",
            )
