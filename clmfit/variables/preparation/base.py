"""What the steps share."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from clmfit.arrays import Array, portions
from clmfit.errors import InputError
from clmfit.formula.names import Header, strings
from clmfit.keywords import Assignments
from clmfit.quoting import label_list, quote
from clmfit.reading import Batch, Source, Table
from clmfit.reading.frames import spell
from clmfit.variables.labels import Markers

_ROWS_AT_A_TIME = 100_000


class Prepared(Source):
    """A step needs whole columns, so its batches are cut from them."""

    def __init__(self, inner: Source, na: Markers) -> None:
        super().__init__()
        self.inner, self.na, self.header = inner, na, inner.header
        self.resources.callback(inner.close)

    def reshaped(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Take every column of the file, and do to them what the steps do to the rows."""
        return self._reshaped(self.inner.reshaped(frame) if isinstance(self.inner, Prepared) else frame)

    def _reshaped(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        table = self.read(columns, text, self.na or ())
        for part in portions(len(table), rows):
            yield Batch(table.take(np.arange(part.start, part.stop)), partial(self._some_cells, part))

    def _some_cells(self, part: slice) -> pd.DataFrame:
        return self._cells.iloc[part].reset_index(drop=True)

    @cached_property
    def _cells(self) -> pd.DataFrame:
        file: Source = self
        while isinstance(file, Prepared):
            file = file.inner
        return self.reshaped(
            pd.concat([batch.cells() for batch in file.batches(_ROWS_AT_A_TIME, ())], ignore_index=True)
        )


def with_column(table: Table, name: str, values: Array | pd.Categorical) -> pd.DataFrame:
    """Return the table's frame with one column changed, and no copy of the others."""
    columns = {own: values if own == name else table.frame[own] for own in table.frame.columns}
    return pd.DataFrame(columns, table.frame.index, copy=False)


def typed(given: Assignments, flag: str) -> list[str]:
    """Return what would be typed for a flag that Python may give as a mapping."""
    if not isinstance(given, Mapping):
        return [text for text in strings(given) if text.strip()]

    def joined(values: object) -> str:
        if isinstance(values, str) or not isinstance(values, Collection):
            return spell(values)
        if flag != "--combine":
            return ",".join(map(spell, values)) if flag == "--stack" else label_list([*map(spell, values)])
        if all(isinstance(value, list | tuple) for value in values):
            return ",".join(map(joined, values))
        return "+".join(f'"{text}"' if {"+", ","} & set(text) else text for text in map(spell, values))

    return [f"{name}={joined(values)}" for name, values in given.items()]


def split_assignment(text: str, header: Header, flag: str, example: str) -> tuple[str, str]:
    """Split COLUMN=REST. Either may hold "=", so the name ends where it names a column."""
    signs = [at for at, sign in enumerate(text) if sign == "="]
    if not signs or not text[signs[-1] + 1 :].strip():
        raise InputError(f"{flag} {quote(text)} is not of the form {example}.")
    at = next((at for at in signs if header.has(text[:at])), signs[0])
    return header.column(text[:at], flag), text[at + 1 :]
