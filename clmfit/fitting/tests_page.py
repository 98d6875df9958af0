"""Tests as a table, under headings that state the hypothesis and not a verdict on it."""

from collections.abc import Container, Mapping, Sequence
from itertools import groupby

from clmfit.inference.records import HypothesisTest
from clmfit.methods import METHODS
from clmfit.output.numbers import number, p_value
from clmfit.output.page import Block, Notes, Table

_HYPOTHESES = {
    "term": "no effect",
    "main": "no effect on average",
    "total": "no effect of the variable in any term",
    "nonlinear": "the curve is a straight line",
    "random": "no variation between groups",
    "parallel": "equal effects at all thresholds",
    "scale": "constant scale",
    "hypothesis": "your equations hold",
    "goodness_of_fit": "the model fits the counts",
    "interaction": "no interaction",
    "nested": "the smaller model is true",
}
TEST_NAMES = {"lr": "likelihood ratio", "wald": "Wald", "brant": "Brant", "pearson": "Pearson"}


def hypotheses(kinds: Container[str]) -> dict[str, str]:
    """Where a variable is in several terms, the test of one of them says nothing of its whole effect."""
    return _HYPOTHESES | ({"term": "the term adds nothing to the others"} if "total" in kinds else {})


def name_of_test(test: HypothesisTest, method: str) -> str:
    return "adjusted score" if test.test == "score" and METHODS[method].bias else TEST_NAMES.get(test.test, test.test)


def test_blocks(tests: Sequence[HypothesisTest], method: str, wording: Mapping[str, str] = {}) -> list[Block]:
    notes, claims = Notes(), {**hypotheses({test.kind for test in tests}), **wording}
    rows: list[Sequence[str] | str] = []
    for kind, group in groupby(tests, lambda test: test.kind):
        rows.append(f"Hypothesis: {claims[kind]}")
        previous = None
        for test in group:
            figures = number(test.statistic, precision=1), _degrees(test), p_value(test.p_value)
            term = "" if test.term == previous else f"  {test.term}"
            rows.append([term, name_of_test(test, method), *figures, notes.mark(test.note)])
            previous = test.term
    ratios = {test.denominator_df is not None for test in tests if test.statistic is not None}
    statistic = "Chi-squared" if True not in ratios else "Statistic" if False in ratios else "F"
    return notes.below(Table(["", "Test", statistic, "df", "p", "Note"], rows, "llrrrl")) if rows else []


def _degrees(test: HypothesisTest) -> str:
    if test.df is None or test.denominator_df is None:
        return str(test.df or "")
    return f"{test.df}, {df_text(test.denominator_df)}"


def df_text(df: float | None) -> str:
    return "" if df is None else f"{df:.{0 if df % 1 == 0 or df > 100 else 1}f}"
