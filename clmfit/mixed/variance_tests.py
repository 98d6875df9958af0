"""Likelihood-ratio tests that a random effect does not vary, which put a variance on its boundary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import boundary_p_value
from clmfit.inference.records import HypothesisTest
from clmfit.mixed.grouping import INTERCEPT, Grouping

_MIXTURE = "Zero is on the boundary, so p is from an equal mixture of chi-squared laws with df and df - 1."
_BOUND = "Several variances are on the boundary, so p, from an equal mixture with df and df - 1, is an upper bound."
# A statistic below this is the rounding error of two equal likelihoods.
_NO_GAIN = 1e-7


@dataclass(frozen=True)
class NoVariation:
    """The hypothesis that some effects of one grouping are the same in all its groups."""

    term: str
    grouping: int
    effects: Array  # marks them
    df: int

    def record(self, statistic: float) -> HypothesisTest:
        statistic = statistic if statistic > _NO_GAIN else 0.0
        p_value = boundary_p_value(statistic, self.df)
        note = _MIXTURE if self.effects.sum() == 1 else _BOUND
        return HypothesisTest("random", self.term, "lr", statistic, self.df, p_value, note)


def variance_hypotheses(groupings: Sequence[Grouping]) -> Iterator[NoVariation]:
    """Each slope that no interaction contains, and each intercept that is correlated with no slope.

    Without its intercept, a correlated slope would depend on the origin of its column.
    """
    for index, grouping in enumerate(groupings):
        slopes = grouping.slopes
        alone = grouping.intercept and grouping.free[:, 0].sum() == 1
        outermost = [own for own in slopes if not any(set(own.term) < set(other.term) for other in slopes)]
        for tested in [None, *outermost] if alone else outermost:
            kept = np.array([term is not tested for term in grouping.terms])
            df = int(grouping.free.sum() - grouping.free[np.ix_(kept, kept)].sum())
            yield NoVariation(f"{tested.label if tested else INTERCEPT}|{grouping.name}", index, ~kept, df)
