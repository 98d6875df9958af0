"""What all results can do."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from math import isfinite
from typing import Any, ClassVar

import pandas as pd

from clmfit.errors import Notice
from clmfit.inference.settings import choose

Row = dict[str, Any]
Path = str | os.PathLike[str]


def strict(row: Row) -> Row:
    """JSON has no infinity or NaN, so these become null."""
    return {key: None if isinstance(value, float) and not isfinite(value) else value for key, value in row.items()}


def strict_rows(records: Iterable[Any]) -> list[Row]:
    """Take dataclass records or dictionaries."""
    return [strict(record if isinstance(record, dict) else vars(record)) for record in records]


def whole(number: float) -> float:
    """Show a count as an integer if it is one."""
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)


class Result(ABC):
    """Printing a result shows its report, also in a notebook. The reports import results, hence the late imports."""

    tables: ClassVar[tuple[str, ...]]  # the names that `to_frame` takes, the default first
    warnings: tuple[Notice, ...]

    @abstractmethod
    def to_dict(self) -> Row:
        """Return what `--format json` writes."""

    @abstractmethod
    def _frame(self, table: str) -> pd.DataFrame: ...

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return one of `tables`, as `--format csv --table NAME` writes it."""
        return self._frame(choose("--table", table or self.tables[0], self.tables))

    def plot(self, path: Path) -> None:
        """Draw to a PNG, SVG or PDF file. This needs matplotlib."""
        from clmfit.output.pictures import save_plot

        save_plot(self, path)

    def __repr__(self) -> str:
        from clmfit.output.tabulation import page_with_warnings
        from clmfit.output.terminal import plain_text

        return plain_text(page_with_warnings(self))

    def _repr_html_(self) -> str:
        from clmfit.output.markup import html
        from clmfit.output.tabulation import page_with_warnings

        return html(page_with_warnings(self))


def records_frame(records: Iterable[Any], kind: type) -> pd.DataFrame:
    """Return dataclass records as a frame whose numbers are floats, even where all are missing."""
    annotations = kind.__annotations__
    frame = pd.DataFrame([vars(record) for record in records], columns=list(annotations))
    numeric = {float: float, float | None: float, int | None: "Int64"}
    return frame.astype({name: numeric[hint] for name, hint in annotations.items() if hint in numeric})
