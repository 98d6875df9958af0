"""A comparison of fits that have been made already."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.errors import InputError
from clmfit.fitting.compare.result import Candidate, Comparison, compare_formulas, shared_warnings
from clmfit.fitting.origin import origin_of
from clmfit.fitting.result import Fit
from clmfit.formula.spec import Formula
from clmfit.variables.observations import Factor, Observations


def compare_fits(given: Sequence[object]) -> Comparison:
    """They differ in their terms, or else in their methods and links."""
    fits = [fit for fit in given if isinstance(fit, Fit)]
    if len(fits) < max(len(given), 2):
        raise InputError(
            'compare takes a list of two or more fits, or data and formulas: compare(frame, "y ~ a", "y ~ b").'
        )
    first, *others = origins = [origin_of(fit, "compare") for fit in fits]
    if not all(_same_rows(first.observations, other.observations) for other in others):
        raise InputError(
            "The fits differ in their rows, response or weights, so their likelihoods cannot be compared. "
            'compare(frame, "y ~ a", "y ~ b") fits each formula to the rows that are complete for all.'
        )
    if all(other.observations.formula == first.observations.formula for other in others):
        labels = [
            " ".join(getattr(fit, name) for name in ("method", "link") if len({getattr(own, name) for own in fits}) > 1)
            for fit in fits
        ]
        labels = labels if len(set(labels)) == len(fits) else [f"fit {number + 1}" for number in range(len(fits))]
        candidates = [Candidate(label, fit.method, fit.link, fit) for label, fit in zip(labels, fits, strict=True)]
        return Comparison(tuple(candidates), shared_warnings(candidates))
    settings = [
        replace(own.settings.suited_to(own.observations), method_by_default=False, hypothesis=()) for own in origins
    ]
    mixed = [own for own, origin in zip(settings, origins, strict=True) if origin.observations.formula.random]
    formulas = (origin.observations.formula for origin in origins)
    shapes = {
        (own.link, own.thresholds, terms.nominal, terms.scale) for own, terms in zip(settings, formulas, strict=True)
    }
    if len(shapes) > 1 or len({(own.method, own.vcov) for own in mixed or settings}) > 1:
        raise InputError(
            "Fits with different terms are compared under one link and method, and with the same thresholds, nominal "
            "and scale terms. Refit them so, or compare their aic."
        )
    return compare_formulas(
        [(_written(own.observations.formula), own.observations) for own in origins], (mixed or settings)[0]
    )


def _same_rows(first: Observations, second: Observations) -> bool:
    def columns(own: Observations) -> list[object]:
        shared = (own.predictors[name] for name in sorted(set(first.predictors) & set(second.predictors)))
        numbers = (column for column in shared if not isinstance(column, Factor))
        return [
            own.levels,
            own.positions,
            own.category,
            own.counts,
            own.weights,
            own.sampling_weights,
            own.cluster,
            *numbers,
        ]

    pairs = zip(columns(first), columns(second), strict=False)
    return all(np.array_equal(np.asarray(one), np.asarray(other)) for one, other in pairs)


def _written(formula: Formula) -> str:
    terms = [*map(":".join, formula.location), *(term.label for term in formula.random)]
    terms += [f"offset({formula.offset})"] * bool(formula.offset)
    return f"{formula.response or ''} ~ {' + '.join(terms) or 1}".strip()
