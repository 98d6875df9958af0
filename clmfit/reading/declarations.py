"""What a file says about one of its columns, besides the values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class ValueLabels:
    """The value labels of an SPSS or Stata column. Codes are spelt as a CSV file would hold them."""

    of_code: Mapping[str, str]  # every label in the file, whether or not a row has it
    behind: Mapping[str, str] = field(default_factory=dict)  # the code of each value, if the column holds labels

    def code(self, value: str) -> str:
        """Return the code of a value of the column, whichever of the two it holds."""
        return self.behind.get(value, value)

    def value(self, code: str) -> str:
        """Return what the column holds, or would hold, for a code."""
        if code in self._in_front or not self.behind:
            return self._in_front.get(code, code)
        label = self.of_code.get(code, "")
        is_shared = sum(other.strip().casefold() == label.strip().casefold() for other in self.of_code.values()) > 1
        return label if label.strip() and not is_shared else f"{code} {label}".strip()

    @cached_property
    def _in_front(self) -> dict[str, str]:
        return {code: value for value, code in self.behind.items()}


@dataclass(frozen=True)
class Declaration:
    categorical: bool = False  # even if its values are numbers
    arranged: bool = False  # the categories stand in the order that the author of the data chose
    order_lost: bool = False  # it is said to be ordered, but the file does not hold the order
    baseline_lost: bool = False  # its categories were arranged, but the file does not hold how
    is_time: bool = False  # its labels are periods of time
    padded: str | None = None  # a value such as 001, whose zeros are lost when it is read as a number
    single_precision: bool = False
    labels: ValueLabels | None = None
    natives: Any = field(default=None, compare=False)  # of a caller's frame: a Series of its distinct values
    refusal: str | None = None  # why no model may use it


def common_order(orders: Sequence[list[Any] | None]) -> list[Any] | None:
    """Return the order that holds all the others within it, if there is one."""
    if None in orders:
        return None
    longest = max((order or [] for order in orders), key=len)
    rank = {label: position for position, label in enumerate(longest)}
    for order in orders:
        ranks = [rank.get(label, -1) for label in order or ()]
        if -1 in ranks or ranks != sorted(ranks):
            return None
    return longest
