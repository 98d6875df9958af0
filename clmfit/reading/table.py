"""What every kind of input has in common: the options, the open source and the table that it yields."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from clmfit.errors import InputError, Notice
from clmfit.quoting import quote
from clmfit.reading.declarations import Declaration
from clmfit.reading.margins import Margin
from clmfit.reading.numerals import Notation


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of what is detected. The fields are named after the flags."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None


@dataclass(frozen=True)
class Places:
    """Where rows stand in their file. Only jumps are stored: row `rows[i]` is at `numbers[i]`, and the next follow."""

    unit: str = "row"
    rows: Sequence[int] | NDArray[Any] = (0,)
    numbers: Sequence[int] | NDArray[Any] = (1,)

    @classmethod
    def of(cls, unit: str, numbers: NDArray[Any]) -> Self:
        jumps = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
        return cls(unit, jumps, numbers[jumps])

    def describe(self, row: int) -> str:
        jump = int(np.searchsorted(self.rows, row, side="right")) - 1
        return f"{self.unit} {self.numbers[jump] + row - self.rows[jump]}"


@dataclass(frozen=True, eq=False)
class Table:
    """Some columns of a source. Each holds numbers (NaN is missing) or text as written, usually as a categorical."""

    frame: pd.DataFrame
    notices: tuple[Notice, ...] = ()
    notation: Notation = Notation()
    places: Places = Places()
    declared: Mapping[str, Declaration] = field(default_factory=dict)
    weight: str | None = None  # the column by which the file says that its rows are weighted
    margins: Mapping[int, Margin] = field(default_factory=dict)  # rows that say "Total", in any column of the source
    origins: NDArray[Any] | None = None  # after `take`: the position of each row in the table first read

    def __len__(self) -> int:
        return len(self.frame)

    def about(self, name: str) -> Declaration:
        return self.declared.get(name, Declaration())

    def locate(self, row: int) -> str:
        """Name the place of a row, given by its position from 0: "line 41" in a text file, else "row 40"."""
        return self.places.describe(int(row if self.origins is None else self.origins[row]))

    def take(self, rows: ArrayLike) -> "Table":
        """Return the rows at these positions, or under this mask."""
        chosen = np.asarray(rows)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.intp)
        chosen = np.where(chosen < 0, chosen + len(self), chosen)
        margins = {int(new): self.margins[chosen[new]] for new in np.flatnonzero(np.isin(chosen, list(self.margins)))}
        return replace(
            self,
            frame=self.frame.take(chosen).reset_index(drop=True),
            margins=margins,
            origins=chosen if self.origins is None else self.origins[chosen],
        )


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows of a source that is read piece by piece."""

    table: Table  # the columns that were asked for
    cells: Callable[[], pd.DataFrame]  # every column, as text
    plain: bytes | None = None  # the rows as written, if they are comma-separated, unquoted and as wide as the header


class Source(ABC):
    """An open input. It may be read any number of times until it is closed."""

    header: tuple[str, ...]

    def __init__(self) -> None:
        self.resources = ExitStack()

    @abstractmethod
    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        """Read these columns alone. Those in `text` keep their spelling even if they look like numbers.

        `na` names further values that mean "missing". They may stay in the table, but they do not stop a column
        from being read as numbers or as value labels.
        """

    @abstractmethod
    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        """Like `read`, but at most `rows` rows at a time. A column may be numbers in one batch and text in the next."""

    def position(self, name: str) -> int:
        count = self.header.count(name)
        if count != 1:
            problem = "There is no column" if count == 0 else "More than one column is named"
            raise InputError(f"{problem} {quote(name)}. Check the header.")
        return self.header.index(name)

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def text_column(codes: NDArray[Any], labels: Sequence[str], ordered: bool = False) -> pd.Categorical:
    """Make a categorical whose labels are plain Python strings, with or without pyarrow."""
    return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(pd.Index(labels, dtype=object), ordered))


def text_frame(cells: NDArray[Any], header: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(cells, columns=pd.Index(header, dtype=object), dtype=object)
