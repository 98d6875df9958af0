"""The levels of the response as numbers, and how many of them a table can usefully list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output.page import MOST_LEVELS_SHOWN
from clmfit.prediction.vocabulary import Quantity
from clmfit.reading.numerals import plain_number

MAX_LEVELS_LISTED = 2_000


@dataclass(frozen=True, eq=False)
class ResponseScale:
    levels: tuple[str, ...]

    @cached_property
    def numbers(self) -> Array | None:
        """The levels' own values, if they all have one."""
        if not all(map(plain_number, self.levels[:MAX_LEVELS_LISTED])):  # float() also takes "inf" and "1_0"
            return None
        try:
            return np.array(self.levels, float)
        except ValueError:
            return None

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
