"""The rows of a result. Their fields are those of the JSON, where a number that is not finite becomes null."""

from dataclasses import dataclass

from clmfit.inference.distributions import chi_squared_p_value

OVERALL = "(overall)"  # the term of a test of all terms together


@dataclass(frozen=True)
class Coefficient:
    """Only a `finite` coefficient has numbers. An unbounded end of its interval is infinite; one not found is None."""

    name: str
    kind: str  # threshold, location, nominal or scale
    term: str | None
    status: str  # finite, +inf, -inf, undetermined or aliased
    estimate: float | None = None
    std_error: float | None = None
    z: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None


@dataclass(frozen=True)
class HypothesisTest:
    """A chi-squared test. One that cannot be computed has no statistic, and a `note` that says why."""

    kind: str  # term, parallel, scale, hypothesis or goodness_of_fit
    term: str
    test: str  # wald, score, lr, brant, pearson or deviance
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    note: str | None = None

    @classmethod
    def of(
        cls, kind: str, term: str, test: str, statistic: float, df: int, note: str | None = None
    ) -> "HypothesisTest":
        statistic = max(float(statistic), 0.0)
        return cls(kind, term, test, statistic, df, chi_squared_p_value(statistic, df), note)


@dataclass(frozen=True)
class Effect:
    """An average effect on the probability of `level`, or an ordinal superiority, which has no level."""

    name: str
    variable: str
    reference: str | None  # the baseline of a contrast
    kind: str  # slope, contrast or superiority
    level: str | None
    estimate: float | None = None
    std_error: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    note: str | None = None
