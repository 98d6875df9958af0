"""The rows of a result. Their fields are those of the JSON, where a number that is not finite becomes null."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import exp, inf

from clmfit.inference.distributions import chi_squared_p_value
from clmfit.output.rows import occasional

OVERALL = "(overall)"  # the term of a test of all terms together
EXPONENTIALS = ("exp_estimate", "exp_ci_lower", "exp_ci_upper")
LARGEST_EXPONENT = 709  # exp overflows just above


@dataclass(frozen=True)
class Coefficient:
    """Only a `finite` coefficient has numbers. An unbounded end of its interval is infinite; one not found is None."""

    name: str
    kind: str  # threshold, location, nominal, scale or random
    term: str | None
    status: str  # finite, +inf, -inf, undetermined or aliased
    estimate: float | None = None
    std_error: float | None = None
    z: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    df: float | None = occasional()  # of the t distribution to which z is referred
    missing_information: float | None = occasional()  # its fraction, when imputations are pooled


def estimate_of(coefficient: Coefficient) -> float | None:
    """Also if it is infinite."""
    return {"+inf": inf, "-inf": -inf}.get(coefficient.status, coefficient.estimate)


def exponentials(coefficient: Coefficient) -> dict[str, float | None]:
    """Thresholds and the spreads of random effects have none."""
    if coefficient.kind in ("threshold", "random"):
        return dict.fromkeys(EXPONENTIALS)
    values = estimate_of(coefficient), coefficient.ci_lower, coefficient.ci_upper
    ratios = (None if value is None else exp(value) if value < LARGEST_EXPONENT else inf for value in values)
    return dict(zip(EXPONENTIALS, ratios, strict=True))


@dataclass(frozen=True)
class HypothesisTest:
    """A chi-squared or F test. One that cannot be computed has no statistic, and a `note` that says why."""

    kind: str  # term, main, total, nonlinear, parallel, scale, random, hypothesis, or one of check's
    term: str
    test: str  # wald, score, lr, brant, pearson or deviance
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    note: str | None = None
    denominator_df: float | None = occasional()  # if set, the statistic is an F ratio
    # For a hypothesis of one equation: its left side less its right.
    estimate: float | None = occasional()
    std_error: float | None = occasional()
    ci_lower: float | None = occasional()
    ci_upper: float | None = occasional()

    @classmethod
    def of(
        cls, kind: str, term: str, test: str, statistic: float, df: int, note: str | None = None
    ) -> "HypothesisTest":
        statistic = max(float(statistic), 0.0)
        return cls(kind, term, test, statistic, df, chi_squared_p_value(statistic, df), note)


def with_notes(test: HypothesisTest, notes: Iterable[str | None]) -> HypothesisTest:
    """A test without a statistic keeps just its reason."""
    if test.statistic is None:
        return test
    return replace(test, note=" ".join(filter(None, [*notes, test.note])) or None)
