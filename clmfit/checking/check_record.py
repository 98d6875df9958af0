"""The figures of a check, which its page and its plot are made from."""

from dataclasses import dataclass
from math import exp, inf

from clmfit.checking.residuals import Diagnostics
from clmfit.errors import Notice
from clmfit.fitting.fit import Fit
from clmfit.inference.records import Coefficient, HypothesisTest

_LARGEST_EXPONENT = 709


@dataclass(frozen=True, eq=False, repr=False)
class CheckRecord:
    fit: Fit  # the model that was checked
    tests: tuple[HypothesisTest, ...]
    by_threshold: tuple[Coefficient, ...]  # each term's effects when it is made nominal
    advice: str
    warnings: tuple[Notice, ...]
    fault: str | None = None  # what the advice suspects: parallel, scale, interaction, nonlinear or general
    flags: str | None = None  # what it says to add to the command
    diagnostics: Diagnostics | None = None
    thresholds: tuple[str, ...] = ()  # those of `by_threshold`, which lie between bands if there are many levels

    @property
    def concordance(self) -> float | None:
        """The share of pairs with different responses that the model ranks in the right order."""
        return self.diagnostics.concordance if self.diagnostics else None

    def effects_by_threshold(self) -> dict[str, tuple[Coefficient, ...]]:
        """By the name of the design column."""
        size = max(len(self.thresholds), 1)
        groups = (self.by_threshold[start : start + size] for start in range(0, len(self.by_threshold), size))
        return {group[0].name.removesuffix(f"@{self.thresholds[0]}"): group for group in groups}


def exponentials(coefficient: Coefficient) -> dict[str, float | None]:
    estimate = {"+inf": inf, "-inf": -inf}.get(coefficient.status, coefficient.estimate)
    values = {"exp_estimate": estimate, "exp_ci_lower": coefficient.ci_lower, "exp_ci_upper": coefficient.ci_upper}
    return {
        name: None if value is None else exp(value) if value < _LARGEST_EXPONENT else inf
        for name, value in values.items()
    }
