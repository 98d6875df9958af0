"""The model's columns once they are checked and typed: what reading hands to the numerical design."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from clmfit.errors import Notice
from clmfit.formula.spec import Formula


@dataclass(frozen=True)
class Factor:
    """A categorical column. `codes` index `levels`, whose first entry is the baseline."""

    codes: NDArray[Any]
    levels: tuple[str, ...]


@dataclass(frozen=True)
class Observations:
    """The rows that enter a fit. None has a missing value or a total weight of zero.

    Exactly one of `category` and `counts` is set. Every level of a factor occurs in some row.
    """

    formula: Formula
    levels: tuple[str, ...]  # the scale, lowest first; it may hold levels that nobody chose
    category: NDArray[Any] | None  # long layout: (rows,) positions in `levels`
    counts: NDArray[Any] | None  # wide layout: (rows, levels) floats, before `weights`
    weights: NDArray[Any] | None  # (rows,) positive floats
    predictors: Mapping[str, NDArray[Any] | Factor]  # finite float64 values as in the file, or a factor
    offset: NDArray[Any] | None
    cluster: NDArray[Any] | None  # (rows,) codes from 0, none unused
    positions: NDArray[Any]  # (rows,) where each row stands among the table's data rows, from 0
    dropped: NDArray[Any]  # the same for the rows left out for a missing value
    notices: tuple[Notice, ...]

    @property
    def n_dropped(self) -> int:
        return len(self.dropped)
