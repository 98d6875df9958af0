"""The levels of the response as numbers, and how many of them a table can usefully list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output.page import MOST_LEVELS_SHOWN
from clmfit.prediction.vocabulary import Quantity
from clmfit.reading.numerals import plain_number
from clmfit.variables.limit_words import split_sign, word_side

MAX_LEVELS_LISTED = 2_000


@dataclass(frozen=True, eq=False)
class ResponseScale:
    levels: tuple[str, ...]

    @cached_property
    def numbers(self) -> Array | None:
        """The levels' own values, if they all have one. A censored end has its limit, and ND its neighbour's value."""
        texts = [_middle(text) if text.startswith("(") else text for text in self.levels]
        if len(texts) <= sum(self.censored):
            return None
        for end, beside, censored in zip((0, -1), (1, -2), self.censored, strict=True):
            if censored:
                texts[end] = texts[beside] if word_side(texts[end]) else split_sign(texts[end])[1]
        if not all(map(plain_number, texts[:MAX_LEVELS_LISTED])):  # float() also takes "inf" and "1_0"
            return None
        try:
            return np.array(texts, float)
        except ValueError:
            return None

    @cached_property
    def censored(self) -> tuple[bool, bool]:
        """Whether the lowest level, and the highest, is spelt as lying beyond a limit."""
        low, high = (word_side(text) or split_sign(text)[0] for text in (self.levels[0], self.levels[-1]))
        return low < 0, high > 0

    @property
    def clipping(self) -> str | None:
        """Say how a mean of the numbers treats the censored ends."""
        if self.numbers is None or not any(self.censored):
            return None
        ends = zip(("below", "above"), self.numbers[[0, -1]].tolist(), self.censored, strict=True)
        return ", and ".join(f"values {side} {end:.15g} count as {end:.15g}" for side, end, own in ends if own)

    @property
    def scores(self) -> Array:
        return np.arange(1.0, len(self.levels) + 1) if self.numbers is None else self.numbers

    @property
    def ascends(self) -> bool:
        return self.numbers is not None and bool((np.diff(self.numbers) >= 0).all())

    @property
    def is_long(self) -> bool:
        return len(self.levels) > MOST_LEVELS_SHOWN

    @property
    def can_be_listed(self) -> bool:
        return len(self.levels) <= MAX_LEVELS_LISTED

    def require_listable(self, remedy: str) -> None:
        if not self.can_be_listed:
            raise InputError(
                f"The response has {len(self.levels):,} levels, each with a probability near 0, so a table by level "
                f"would be huge and say little. The limit is {MAX_LEVELS_LISTED:,} levels. {remedy}"
            )

    def outputs(self, quantity: Quantity) -> tuple[str | None, ...]:
        """Return the level of each figure that `quantity` has. The top level's cumulative probability is always 1."""
        if not quantity.per_level:
            return (None,)
        return self.levels if quantity == Quantity.probability else self.levels[:-1]


def _middle(text: str) -> str:
    """Between two limits with no measured value, the level is named (a,b)."""
    ends = [plain_number(end) for end in text[1:-1].split(",")] if text.endswith(")") else []
    return repr(sum(float(str(end)) for end in ends) / 2) if len(ends) == 2 and all(ends) else text
