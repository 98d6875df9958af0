"""A trial of two arms, given by the shares of the levels and an odds ratio, with Whitehead's (1993) formula for it."""

import re
from dataclasses import dataclass
from math import gcd, log, sqrt
from statistics import NormalDist
from typing import Self

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import build_design
from clmfit.errors import InputError
from clmfit.flag_values import Numbers, parse_numbers, require_between
from clmfit.formula.spec import Formula
from clmfit.inference.distributions import critical_value
from clmfit.inference.settings import Settings
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.studies.power.studies import IndependentStudy
from clmfit.variables.observations import Factor, Observations

_ROUNDED = 0.002  # by which shares of three decimals may miss 1
_MOST_LEVELS = 200


@dataclass(frozen=True)
class TwoArms:
    shares: Array  # (2, levels)
    odds_ratio: float
    allocation: tuple[int, int]

    @classmethod
    def of(cls, probabilities: Numbers, odds_ratio: float | None, allocation: str | None) -> Self:
        first = np.array(parse_numbers("--probabilities", probabilities))
        if first.min() < 0 or abs(first.sum() - 1) > _ROUNDED:
            problem = "cannot be negative" if first.min() < 0 else f"sum to {first.sum():g}, and not to 1"
            raise InputError(
                f"--probabilities {problem}. Give the share of each level in the first arm, as 0.2,0.5,0.3."
            )
        if not 2 <= len(first := first[first > 0] / first.sum()) <= _MOST_LEVELS:
            raise InputError(
                f"--probabilities needs from 2 to {_MOST_LEVELS} levels that can occur. Give one share for each."
            )
        if odds_ratio is None:
            raise InputError("--probabilities needs the effect to detect. Add --odds-ratio, such as 2.")
        require_between("--odds-ratio", odds_ratio, 1e-6, 1e6, "a positive number, such as 2")
        below = np.cumsum(first)[:-1]
        second = np.diff(below / (below + odds_ratio * (1 - below)), prepend=0, append=1)
        if not (parts := re.fullmatch(r"\s*([1-9]\d{0,3})\s*:\s*([1-9]\d{0,3})\s*", str(allocation or "1:1"))):
            raise InputError(f"--allocation cannot be '{allocation}'. Give two whole numbers, as in 1:2.")
        one, other = map(int, parts.groups())
        return cls(np.array([first, second]), float(odds_ratio), (one // gcd(one, other), other // gcd(one, other)))

    @property
    def drift(self) -> float:
        """The mean of the test's z over the root of n."""
        parts = np.array(self.allocation) / sum(self.allocation)
        return abs(log(self.odds_ratio)) * sqrt(parts.prod() * (1 - ((parts @ self.shares) ** 3).sum()) / 3)

    def power(self, n: int, alpha: float) -> float:
        """Both tails count, so that with no effect it is alpha."""
        mean, critical, normal = self.drift * sqrt(n), critical_value(1 - alpha), NormalDist()
        return normal.cdf(mean - critical) + normal.cdf(-mean - critical)

    def size(self, power: float, alpha: float) -> float:
        return ((critical_value(1 - alpha) + NormalDist().inv_cdf(power)) / self.drift) ** 2

    def study(self, settings: Settings, test: str) -> IndependentStudy:
        rows, levels = np.arange(2), tuple(str(number + 1) for number in range(self.shares.shape[1]))
        formula, arm = Formula(counts=levels, location=(("arm",),)), {"arm": Factor(rows, ("first", "second"))}
        design = build_design(
            Observations(formula, levels, None, self.shares, None, arm, None, None, rows, rows[:0], ())
        )
        hypothesis, order = next(standard_hypotheses(design.layout)), design.representatives
        return IndependentStudy(
            design, hypothesis, settings, test, self.shares[order], np.array(self.allocation)[order]
        )

    def __str__(self) -> str:
        first, second = (", ".join(f"{share:.3g}" for share in arm) for arm in self.shares)
        one, other = self.allocation
        shares = f"shares {first} in the first arm and {second} in the second"
        return f"odds ratio {self.odds_ratio:g}; {shares}, allocated {one}:{other}"
