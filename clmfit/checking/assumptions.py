"""Tests of proportional effects and of constant scale, each against the model that relaxes just that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.checking.brant import brant_tests
from clmfit.errors import InputError
from clmfit.formula.spec import Term
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import coefficients
from clmfit.inference.hypotheses import equal_effects, no_effect
from clmfit.inference.records import OVERALL, Coefficient, HypothesisTest
from clmfit.inference.testing import run_tests
from clmfit.variables.observations import Factor, Observations

# The scale is 1 where its columns are zero. If that is this many spreads from the data, the fit cannot reach it.
_FAR_FROM_ZERO = 20


def _label(term: Term) -> str:
    return ":".join(term)


def _groups(terms: Sequence[Term], together: Sequence[Term]) -> dict[str, tuple[Term, ...]]:
    return {_label(term): (term,) for term in terms} | ({OVERALL: tuple(together)} if together else {})


def _relaxed(base: Analysis, observations: Observations) -> Analysis:
    """The constant is in `observations` already, and the tests stay those that suit the base model."""
    if observations.formula == base.design.observations.formula:
        return base
    return Analysis(observations, replace(base.settings, add_constant=0.0, tests=base.tests, ci="wald"))


def _blank(base: Analysis, kind: str, label: str, note: str) -> list[HypothesisTest]:
    return [HypothesisTest(kind, label, test, note=note) for test in base.tests]


def parallel_tests(base: Analysis) -> tuple[list[HypothesisTest], list[Coefficient]]:
    """Return the tests, and each location term's effects by threshold where that model has a fit."""
    observations = base.design.observations
    formula = observations.formula
    groups = _groups(formula.location + formula.nominal, formula.location)
    common = {label: list(map(_label, terms)) for label, terms in groups.items() if terms[0] in formula.location}
    brant = brant_tests(base, common) if base.settings.link == "logit" and common else {}
    records, by_threshold = [], []
    done: dict[tuple[Term, ...], list[HypothesisTest]] = {}
    for label, terms in groups.items():
        if len(observations.levels) == 2:
            done[terms] = _blank(base, "parallel", label, "With two categories there is nothing to test.")
        elif terms not in done:
            nominal = tuple(dict.fromkeys(formula.nominal + terms))
            location = tuple(term for term in formula.location if term not in terms)
            try:
                larger = _relaxed(
                    base, replace(observations, formula=replace(formula, nominal=nominal, location=location))
                )
            except InputError as error:
                done[terms] = _blank(base, "parallel", label, str(error))
            else:
                done[terms] = run_tests(larger, equal_effects(larger.design.layout, label, list(map(_label, terms))))
                if label != OVERALL and not larger.failure:
                    by_threshold += [c for c in coefficients(larger) if c.kind == "nominal" and c.term == label]
        records += [replace(record, term=label) for record in done[terms]] + ([brant[label]] if label in brant else [])
    return records, by_threshold


def scale_tests(base: Analysis) -> list[HypothesisTest]:
    observations = base.design.observations
    formula = observations.formula
    present = {frozenset(term): term for term in formula.scale}
    added = tuple(term for term in formula.location if frozenset(term) not in present)
    records = []
    done: dict[tuple[Term, ...], list[HypothesisTest]] = {}
    for label, terms in _groups(added + formula.scale, added).items():
        if terms not in done:
            scale = tuple(dict.fromkeys(formula.scale + terms))
            centred = tuple(dict.fromkeys(formula.standardize + _far_from_zero(observations, terms)))
            try:
                larger = _relaxed(
                    base, replace(observations, formula=replace(formula, scale=scale, standardize=centred))
                )
            except InputError as error:
                done[terms] = _blank(base, "scale", label, str(error))
            else:
                done[terms] = run_tests(
                    larger, no_effect(larger.design.layout, "scale", label, list(map(_label, terms)))
                )
        records += [replace(record, term=label) for record in done[terms]]
    return records


def _far_from_zero(observations: Observations, terms: Sequence[Term]) -> tuple[str, ...]:
    """Name the numbers, such as years, that must be centred to be scale terms and can be without changing the model."""
    formula = observations.formula
    linear = {frozenset(term) for term in (*formula.location, *formula.nominal, ())}
    names = []
    for name in dict.fromkeys(name for term in terms for name in term):
        column = observations.predictors[name]
        has_margins = all(term - {name} in linear for term in linear) and not any(name in t for t in formula.scale)
        if not isinstance(column, Factor) and has_margins and abs(column.mean()) > _FAR_FROM_ZERO * np.std(column):
            names.append(name)
    return tuple(names)
