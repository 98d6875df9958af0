"""What every kind of input has in common: the options, the open source and the table that it yields."""

import mmap
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from clmfit.errors import InputError, Notice
from clmfit.keywords import Assignments, Words
from clmfit.quoting import LONGEST_NAME, plural, quote
from clmfit.reading.declarations import Declaration
from clmfit.reading.margins import Margin
from clmfit.reading.numerals import Notation

_MANY_ROWS = 100_000
_UNDECLARED = Declaration()


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of what is detected, and the steps that prepare the rows. The fields are named after the flags."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None
    no_header: bool = False
    fill: Words = ()
    fill_by: str | None = None
    stack: Assignments = ()
    stack_key: str | None = None
    where: Words = ()
    combine: Assignments = ()
    order: Assignments = ()


@dataclass(frozen=True)
class Step:
    """What one flag did to the rows."""

    flag: str
    values: tuple[str, ...]  # as they could be typed
    rows_before: int
    rows: int
    key: str | None = None  # the column of --fill-by or --stack-key
    filled: int = 0  # blanks
    missing: int = 0  # rows whose condition is missing
    merges: tuple[tuple[str, ...], ...] = ()  # of --combine: a column, a new level, and the levels that it joins


class NoRows(InputError):
    """A file has a header and nothing else."""


class Names(tuple[str, ...]):
    """A header, with what to try if a column is not among its names."""

    advice = ""

    def advising(self, advice: str) -> Self:
        self.advice = advice
        return self


@dataclass(frozen=True)
class Places:
    """Where rows stand in their file. Only jumps are stored: row `rows[i]` is at `numbers[i]`, and the next follow."""

    unit: str = "row"
    rows: Sequence[int] | NDArray[Any] = (0,)
    numbers: Sequence[int] | NDArray[Any] = (1,)
    file: str | None = None  # if the data have several

    @classmethod
    def of(cls, unit: str, numbers: NDArray[Any]) -> Self:
        jumps = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
        return cls(unit, jumps, numbers[jumps])

    def describe(self, row: int) -> str:
        jump = int(np.searchsorted(self.rows, row, side="right")) - 1
        place = f"{self.unit} {self.numbers[jump] + row - self.rows[jump]}"
        return place if self.file is None else f"{place} of {quote(self.file, LONGEST_NAME)}"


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
    is_qualtrics: bool = False  # if so, its column Status tells previews from answers
    steps: tuple[Step, ...] = ()
    verdicts: NDArray[Any] | None = None  # of --where: 1 for a row that it keeps, 0 if not, and -1 if it cannot tell
    is_part: bool = False  # of data that are read in pieces

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def outside(self) -> NDArray[Any]:
        """Flags the rows that --where leaves out. They are still here, because a survey design counts them."""
        return np.zeros(len(self), bool) if self.verdicts is None else self.verdicts <= 0

    def counted(self, count: int, noun: str) -> str:
        """Word a number of its rows."""
        return "at least " * self.is_part + plural(count, noun)

    def about(self, name: str) -> Declaration:
        return self.declared.get(name) or _UNDECLARED

    def locate(self, row: int) -> str:
        """Name the place of a row, given by its position from 0: "line 41" in a text file, else "row 40"."""
        return self.places.describe(int(row if self.origins is None else self.origins[row]))

    def take(self, rows: ArrayLike, consume: bool = False) -> "Table":
        """Return the rows at these positions, or under this mask. With `consume`, this table gives up its columns."""
        chosen = np.asarray(rows)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.intp)
        chosen = np.where(chosen < 0, chosen + len(self), chosen)
        margins = {int(new): self.margins[chosen[new]] for new in np.flatnonzero(np.isin(chosen, list(self.margins)))}
        column = self.frame.pop if consume else self.frame.__getitem__
        columns = {name: _taken(column(name), chosen) for name in list(self.frame.columns)}
        return replace(
            self,
            frame=pd.DataFrame(columns, pd.RangeIndex(len(chosen)), copy=False),
            verdicts=None if self.verdicts is None else self.verdicts[chosen],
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

    def needs(self, columns: Sequence[str], text: Collection[str]) -> tuple[list[str], set[str]]:
        """Return what `read` would ask of the file for these."""
        return list(columns), set(text)

    def position(self, name: str) -> int:
        if name not in self._positions:
            problem = "More than one column is named" if name in self.header else "There is no column"
            raise InputError(f"{problem} {quote(name)}. Check the header.")
        return self._positions[name]

    @cached_property
    def _positions(self) -> dict[str, int]:
        """Searching a wide header for each column would be slow."""
        counts = Counter(self.header)
        return {name: place for place, name in enumerate(self.header) if counts[name] == 1}

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _taken(column: pd.Series, rows: NDArray[Any]) -> Any:
    """A long column gets pages of its own, which go back to the system as soon as the design has taken it over."""
    if column.dtype != np.float64 or len(rows) < _MANY_ROWS:
        return column.array.take(rows)
    return np.take(column.to_numpy(), rows, out=np.frombuffer(mmap.mmap(-1, 8 * len(rows))), mode="clip")


def text_column(codes: NDArray[Any], labels: Sequence[str], ordered: bool = False) -> pd.Categorical:
    """Make a categorical whose labels are plain Python strings, with or without pyarrow."""
    return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(pd.Index(labels, dtype=object), ordered))


def text_frame(cells: NDArray[Any], header: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(cells, columns=pd.Index(header, dtype=object), dtype=object)
