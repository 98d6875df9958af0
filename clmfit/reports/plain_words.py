"""A variable's effect in sentences that are made from the numbers."""

from collections.abc import Iterator, Sequence
from math import exp, floor, isfinite, log10

import numpy as np

from clmfit.checking.record import LARGEST_EXPONENT
from clmfit.design.coding import CodedTerm
from clmfit.design.layout import Layout
from clmfit.fitting.result import Fit
from clmfit.fitting.tests_page import name_of_test
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.testing import is_noted_as_liberal
from clmfit.output.numbers import percent, value_text
from clmfit.quoting import listing
from clmfit.reports.variable_profiles import Profile
from clmfit.variables.observations import Observations

_MOST_LISTED = 5
_SMALLEST_P_VALUE = 0.001
_PREFERENCE = ("score", "lr", "wald")


def effect_in_words(fit: Fit, observations: Observations, name: str, profile: Profile | None, upper_levels: int) -> str:
    """`upper_levels` is the position of the first of the levels whose joint chance is quoted."""
    assert fit.model
    layout = fit.model.layout
    sentences = [_prediction(fit, profile, upper_levels) if profile else None]
    terms = [term for term in layout.location + layout.nominal if _has(term, name)]
    if layout.offset and layout.offset.name == name:
        return " ".join(
            filter(None, [*sentences, "It is also the offset, so its estimate is only a part of its effect."])
        )
    if any(_is_confounded(layout, term) for term in terms):
        sentences.append("Some or all of its effect cannot be told apart from those of other terms.")
    elif len(terms) == 1 and terms[0] in layout.location and terms[0].term == (name,) and not layout.scale:
        sentences += _common_effect(fit, terms[0], _held_fixed(observations, name))
    sentences += [*_shape(layout, name, terms, profile is not None), _infinite(fit, terms), _evidence(fit, terms)]
    return " ".join(filter(None, sentences)) or "See the table of estimates."


def rounded(value: float, spread: float | None = None) -> str:
    """Show three digits of the value, or two of the `spread` of the values beside it."""
    if not isfinite(value):
        return "infinity" if value > 0 else "minus infinity"
    if not value:
        return "0"
    decimals = 1 - floor(log10(spread)) if spread and isfinite(spread) else 2 - floor(log10(abs(value)))
    return f"{value:z,.{max(decimals, 0)}f}" if decimals < 8 and abs(value) < 1e12 else f"{value:.3g}"


def _has(term: CodedTerm, name: str) -> bool:
    return any(variable.name == name for variable in term.variables)


def _is_confounded(layout: Layout, term: CodedTerm) -> bool:
    own = np.array([other is term for other in layout.nominal + layout.location for _ in range(other.width)])
    return len(term.parts) == 1 and bool(layout.linear_columns.aliases[:, 1:][:, own].any())


def _chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _prediction(fit: Fit, profile: Profile, upper_levels: int) -> str | None:
    if profile.probabilities:
        figures = [None if own is None else sum(own[upper_levels:]) for own in profile.shares()]
        higher = " or higher" * (upper_levels < len(fit.levels) - 1)
        subject = f"The chance that {fit.response or 'the response'} is “{fit.levels[upper_levels]}”{higher}"
    else:
        figures, subject = [mean.estimate for mean in profile.scores.means], f"The {profile.scores.outcome}"
    known = [(figure, value) for figure, value in zip(figures, profile.values, strict=True) if figure is not None]
    if len(known) < 2:
        return None
    (low, _), (high, _) = min(known), max(known)

    def phrase(figure: float, value: str | float) -> str:
        where = f"for {value}" if isinstance(value, str) else f"at {value_text(value)}"
        return f"{_chance(figure) if profile.probabilities else rounded(figure, high - low)} {where}"

    if len(known) > _MOST_LISTED:
        assert fit.model
        partial = len(fit.model.layout.variables[profile.name].levels or ()) > len(profile.values)
        among = f", among its {len(profile.values)} commonest levels" * partial
        return f"{subject} ranges from {phrase(*min(known))} to {phrase(*max(known))}{among}."
    return f"{subject} is {listing([phrase(*pair) for pair in known])}."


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
            f"{_figure(fit, c, 1, odds, first=c is own[0])} for {level}"
            for c, level in zip(own, variable.levels[1:], strict=True)
        ]
        yield f"Against {variable.levels[0]}{within}, {subject} {listing(figures)}."
    elif variable.standard_deviation:
        amount = f"standard deviation ({rounded(variable.standard_deviation)})"
        yield f"With each {amount} more{within}, {subject} {_figure(fit, own[0], 1, odds)}."
    else:
        size = variable.maximum - variable.minimum
        step = 10.0 ** floor(log10(size if size == 1 else size / 2))
        yield f"With each rise of {step:,.12g}{within}, {subject} {_figure(fit, own[0], step, odds)}."


def _held_fixed(observations: Observations, name: str) -> str:
    """A coefficient holds the random effects fixed, which is within one group only if its variable varies there."""
    varies = {term.grouping: observations.varies_within(name, term.group) for term in observations.formula.random}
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


def _shape(layout: Layout, name: str, terms: Sequence[CodedTerm], predicted: bool) -> Iterator[str]:
    if partners := [*dict.fromkeys(v.name for term in terms for v in term.variables if v.name != name)]:
        yield f"Its effect is allowed to depend on {listing(partners)}{', so these are averages' * predicted}."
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


def _evidence(fit: Fit, terms: Sequence[CodedTerm]) -> str | None:
    """Only a variable with one term has one test that speaks for all of its effect on the location."""
    if len(terms) != 1 or len(terms[0].parts) != 1:
        return None
    tests = [t for t in fit.tests if (t.kind, t.term) == ("term", terms[0].label) and t.p_value is not None]
    if not tests:
        return None
    return _verdict(min(tests, key=lambda test: (is_noted_as_liberal(test), _PREFERENCE.index(test.test))), fit)


def _verdict(test: HypothesisTest, fit: Fit) -> str:
    assert test.p_value is not None
    figure = f"p < {_SMALLEST_P_VALUE}" if test.p_value < _SMALLEST_P_VALUE else f"p = {test.p_value:.2g}"
    clear = test.p_value < 1 - fit.confidence
    verdict = "There is evidence of an effect" if clear else "The data are compatible with no effect"
    return f"{verdict} ({name_of_test(test, fit.score_method)} test, {figure})."
