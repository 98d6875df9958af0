"""The figures of a check, which its page and its plot are made from."""

from collections.abc import Sequence
from dataclasses import dataclass

from clmfit.checking.residuals import Diagnostics
from clmfit.errors import Notice
from clmfit.fitting.result import Fit
from clmfit.inference.records import Coefficient, HypothesisTest


@dataclass(frozen=True, eq=False, repr=False)
class CheckRecord:
    fit: Fit  # the model that was checked
    tests: tuple[HypothesisTest, ...]
    by_threshold: tuple[Coefficient, ...]  # each term's effects when it is made nominal
    advice: str
    warnings: tuple[Notice, ...]
    fault: str | None = None  # what the advice suspects: parallel, scale, interaction, nonlinear, random or general
    flags: str | None = None  # what it says to add to the command
    diagnostics: Diagnostics | None = None
    splits: tuple[int, ...] = ()  # the level above each threshold of `by_threshold`; of many levels, just a few
    unchecked: tuple[str, ...] = ()  # the assumptions, in words, that no test could look at

    @property
    def thresholds(self) -> list[str]:
        return threshold_names(self.fit.levels, self.splits)

    @property
    def concordance(self) -> float | None:
        """The share of pairs with different responses that the model ranks in the right order."""
        return self.diagnostics.concordance if self.diagnostics else None

    def common_effects(self) -> dict[str, Coefficient]:
        return {c.name: c for c in self.fit.effect_coefficients if c.kind == "location"}

    def effects_by_threshold(self) -> dict[str, tuple[Coefficient, ...]]:
        """By the name of the design column."""
        size = max(len(self.splits), 1)
        groups = (self.by_threshold[start : start + size] for start in range(0, len(self.by_threshold), size))
        return {group[0].name.removesuffix(f"@{self.thresholds[0]}"): group for group in groups}


def threshold_names(levels: Sequence[str], splits: Sequence[int]) -> list[str]:
    return [f"{levels[split - 1]}|{levels[split]}" for split in splits]
