"""A variable's effect in sentences that are made from the numbers."""

from collections.abc import Iterator, Sequence
from math import exp, floor, log10

import numpy as np

from clmfit.design.coding import CodedTerm
from clmfit.design.layout import Layout
from clmfit.fitting.result import Fit
from clmfit.inference.records import LARGEST_EXPONENT, Coefficient
from clmfit.output.numbers import percent
from clmfit.quoting import listing
from clmfit.reports.interactions import Interaction
from clmfit.reports.phrases import best_test, citation, figure_texts, is_clear, rounded, setting
from clmfit.reports.variable_profiles import Profiler
from clmfit.variables.observations import Observations

_MOST_LISTED = 5


def effect_in_words(profiler: Profiler, name: str, interactions: Sequence[Interaction]) -> str:
    """A variable in a clear interaction gets no average, which could hide effects of opposite signs."""
    fit, observations = profiler.fit, profiler.observations
    assert fit.model
    layout, own = fit.model.layout, [each for each in interactions if name in each.variables]
    leading = [other for each in own if each.is_clear for other in each.variables if other != name]
    sentences = [f"Its effect depends on {listing([*dict.fromkeys(leading)])}, as above." if leading else None]
    prediction = None if leading else _prediction(profiler, name)
    sentences.append(prediction)
    terms = [term for term in layout.location + layout.nominal if _has(term, name)]
    if layout.offset and layout.offset.name == name:
        return " ".join(
            filter(None, [*sentences, "It is also the offset, so its estimate is only a part of its effect."])
        )
    if any(_is_confounded(layout, name, term) for term in terms):
        sentences.append("Some or all of its effect cannot be told apart from those of other terms.")
    elif len(terms) == 1 and terms[0] in layout.location and terms[0].term == (name,) and not layout.scale:
        sentences += _common_effect(fit, terms[0], _held_fixed(observations, name))
    sentences += [] if leading else _partners(name, terms, own, fit, bool(prediction))
    sentences += [*_shape(layout, name, terms), _infinite(fit, terms), _evidence(fit, name, terms)]
    return " ".join(filter(None, sentences)) or "See the table of estimates."


def _has(term: CodedTerm, name: str) -> bool:
    return any(variable.follows(name) for variable in term.variables)


def _is_confounded(layout: Layout, name: str, term: CodedTerm) -> bool:
    """An alias among a variable's own terms, as when a spline spans its nominal slope, hides nothing of it."""
    columns = [other for other in layout.nominal + layout.location for _ in range(other.width)]
    own, kin = np.array([(other is term, _has(other, name)) for other in columns], bool).T
    involved = np.abs(layout.linear_columns.aliases[:, 1:]) > 0
    within_kin = ~involved[:, ~kin].any(axis=1) & (involved.sum(axis=1) > 1)
    return len(term.parts) == 1 and bool(involved[~within_kin][:, own].any())


def _prediction(profiler: Profiler, name: str) -> str | None:
    if (profile := profiler.profiles.get(name)) is None:
        return None
    figures = profiler.headline(profile.probabilities or profile.scores)
    known = [(figure, value) for figure, value in zip(figures, profile.values, strict=True) if figure is not None]
    if len(known) < 2:
        return None
    shown = known if len(known) <= _MOST_LISTED else [min(known), max(known)]
    texts = figure_texts([figure for figure, _ in shown], profiler.per_level)
    phrases = [f"{text} when {setting(name, value)}" for text, (_, value) in zip(texts, shown, strict=True)]
    if shown is known:
        return f"The {profiler.subject} is {listing(phrases)}."
    partial = len(profiler.fit.usable_model().layout.variables[name].levels or ()) > len(profile.values)
    among = f", among its {len(profile.values)} commonest levels" * partial
    return f"The {profiler.subject} ranges from {phrases[0]} to {phrases[1]}{among}."


def _common_effect(fit: Fit, term: CodedTerm, within: str) -> Iterator[str]:
    """The odds ratios of a term that stands alone, or with another link its shifts of the latent response."""
    variable, odds = term.variables[0], fit.link == "logit"
    own = [c for c in fit.effect_coefficients if c.kind == "location" and c.term == term.label]
    if len(own) > _MOST_LISTED or any(c.estimate is None for c in own):
        return
    response = fit.response or "response"
    subject = f"the odds of a higher {response} are multiplied by" if odds else f"the latent {response} moves by"
    if variable.levels:
        figures = [
            f"{_figure(fit, c, 1, odds, first=c is own[0])} for {variable.name} = {level}"
            for c, level in zip(own, variable.levels[1:], strict=True)
        ]
        yield f"Against {variable.name} = {variable.levels[0]}{within}, {subject} {listing(figures)}."
    elif variable.standard_deviation:
        amount = f"standard deviation ({rounded(variable.standard_deviation)})"
        yield f"With each {amount} more of {variable.name}{within}, {subject} {_figure(fit, own[0], 1, odds)}."
    else:
        size = variable.maximum - variable.minimum
        step = 10.0 ** floor(log10(size if size == 1 else size / 2))
        rise = f"With each rise of {step:,.12g} in {variable.name}"
        yield f"{rise}{within}, {subject} {_figure(fit, own[0], step, odds)}."


def _held_fixed(observations: Observations, name: str) -> str:
    """A coefficient holds the random effects fixed, which is within one group only if its variable varies there."""
    groups = [term.group for term in observations.formula.random]
    names = {own: ":".join(own[-1:] if own[:-1] in groups else own) for own in groups}  # clinic:patient is a patient
    varies = {label: observations.varies_within(name, own) for own, label in names.items()}
    within, between = ([grouping for grouping in varies if varies[grouping] == side] for side in (True, False))
    same = f", within the same {listing(within)}" * bool(within)
    return same + f", from one {listing(between)} to another with the same random effect" * bool(between)


def _figure(fit: Fit, coefficient: Coefficient, step: float, odds: bool, first: bool = True) -> str:
    def shown(value: float | None) -> str:
        if value is None:
            return "unknown"
        value *= step
        return rounded((exp(value) if value < LARGEST_EXPONENT else np.inf) if odds else value)

    own = fit.with_open_ends(coefficient)
    if own.ci_lower == -np.inf and own.ci_upper == np.inf:
        return "an amount that the data do not bound"
    if own.ci_lower == -np.inf or own.ci_upper == np.inf:
        side, end, limit = (
            ("least", own.ci_lower, "upper") if own.ci_upper == np.inf else ("most", own.ci_upper, "lower")
        )
        return (
            f"at {side} {shown(end)} (the end of a {percent(fit.confidence)} interval; the data set no {limit} limit)"
        )
    name = f"{percent(fit.confidence)} interval " * first
    return f"{shown(own.estimate)} ({name}{shown(own.ci_lower)} to {shown(own.ci_upper)})"


def _partners(name: str, terms: Sequence[CodedTerm], own: Sequence[Interaction], fit: Fit, averaged: bool) -> list[str]:
    if not (partners := [*dict.fromkeys(v.name for term in terms for v in term.variables if not v.follows(name))]):
        return []
    sentence = f"Its effect is allowed to depend on {listing(partners)}{', so these are averages' * averaged}"
    if tests := [each.test for each in own if each.test]:
        strongest = min(tests, key=lambda test: test.p_value or 0)
        sentence += f"; there is no clear evidence that it does {citation(strongest, fit)}"
    return [f"{sentence}."]


def _shape(layout: Layout, name: str, terms: Sequence[CodedTerm]) -> Iterator[str]:
    if any(part.basis and part.variable.name == name for term in terms for part in term.parts):
        yield "Its effect is modelled as a curve."
    if any(term in layout.nominal for term in terms):
        yield "Its effect is allowed to differ between thresholds."
    if any(_has(term, name) for term in layout.scale):
        yield "It is allowed to change the spread of the responses."


def _infinite(fit: Fit, terms: Sequence[CodedTerm]) -> str | None:
    labels = {term.label for term in terms}
    names = [c.name for c in fit.effect_coefficients if c.term in labels and c.status not in ("finite", "aliased")]
    if names:
        return f"There is no finite estimate of {listing(names, _MOST_LISTED)}."
    if any(c.name in fit.open_ends for c in fit.effect_coefficients if c.term in labels):
        return "The data are separated, so its effect may be much stronger than these figures say."
    return None


def _evidence(fit: Fit, name: str, terms: Sequence[CodedTerm]) -> str | None:
    """Only a test of all its terms speaks for a variable."""
    if any(own.kind == "total" and own.term == name for own in fit.tests):
        test = best_test(fit, ["total"], name)
    else:
        test = best_test(fit, ["term"], terms[0].label) if len(terms) == 1 else None
    if test is None:
        return None
    verdict = "There is evidence of an effect" if is_clear(test, fit) else "The data are compatible with no effect"
    return f"{verdict}{', taking all its terms together' * (test.kind == 'total')} {citation(test, fit)}."
