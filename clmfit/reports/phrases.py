"""Figures and tests in words that can be read alone."""

from collections.abc import Sequence
from math import floor, isfinite, log10

from clmfit.fitting.result import Fit
from clmfit.fitting.tests_page import name_of_test
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import most_reliable
from clmfit.output.numbers import value_text
from clmfit.reports.variable_profiles import Value

_SMALLEST_P_VALUE = 0.0001


def rounded(value: float, spread: float | None = None) -> str:
    """Show three digits of the value, or two of the `spread` of the values beside it."""
    if not isfinite(value):
        return "infinity" if value > 0 else "minus infinity"
    if not value:
        return "0"
    decimals = 1 - floor(log10(spread)) if spread and isfinite(spread) else 2 - floor(log10(abs(value)))
    return f"{value:z,.{max(decimals, 0)}f}" if decimals < 8 and abs(value) < 1e12 else f"{value:.3g}"


def figure_texts(figures: Sequence[float], are_chances: bool) -> list[str]:
    if are_chances:
        return ["under 1%" if own < 0.01 else "over 99%" if own > 0.99 else f"{own:.0%}" for own in figures]
    return [rounded(own, max(figures) - min(figures)) for own in figures]


def setting(name: str, value: Value) -> str:
    return f"{name} is {value_text(value)}"


def best_test(fit: Fit, kinds: Sequence[str], term: str) -> HypothesisTest | None:
    return most_reliable(test for test in fit.tests if test.kind in kinds and test.term == term)


def is_clear(test: HypothesisTest, fit: Fit) -> bool:
    return test.p_value is not None and test.p_value < 1 - fit.confidence


def citation(test: HypothesisTest, fit: Fit) -> str:
    assert test.p_value is not None
    figure = f"p < {_SMALLEST_P_VALUE}" if test.p_value < _SMALLEST_P_VALUE else f"p = {test.p_value:.2g}"
    return f"({name_of_test(test, fit.score_method)} test, {figure})"
