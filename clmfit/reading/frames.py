"""A DataFrame as a source: the user's own, or one that a library made from a binary file."""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit import limits
from clmfit.arrays import portions
from clmfit.errors import InputError
from clmfit.reading.declarations import Declaration
from clmfit.reading.dialect import SAMPLE_ROWS
from clmfit.reading.header import tidy
from clmfit.reading.margins import LAST_ROWS, Margin, find_margins
from clmfit.reading.numerals import Notation, is_ambiguous
from clmfit.reading.other_tables import with_categories
from clmfit.reading.table import Batch, Names, Source, Table, text_column, text_frame

_FEW_LABELS = range(1, limits.MAX_RESPONSE_LEVELS + 2)
_SINGLE_DIGITS = range(6, 10)  # six digits always survive single precision, and nine tell any two numbers apart
_POWERS_OF_TEN = np.array([float(10**power) for power in range(60)])


class FrameSource(Source):
    def __init__(self, raw: Table, advice: str = "", is_callers: bool = False) -> None:
        """`raw` has columns of any dtype, with what their file tells about them.

        `advice` is for a column that is not found. A frame that `is_callers` own may be changed after it is read.
        """
        super().__init__()
        self._raw, self._is_callers = raw, is_callers
        self.header = Names(tidy(str(name)) for name in raw.frame.columns).advising(advice)

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        self._require_rows()
        return self._typed(replace(self._raw, margins=frame_margins(self._raw.frame)), columns, text)

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        self._require_rows()
        for part in portions(len(self._raw), rows):
            raw = replace(self._raw, frame=self._raw.frame.iloc[part], origins=np.arange(part.start, part.stop))
            yield Batch(self._typed(raw, columns, text), partial(self._cells, raw.frame))

    def _typed(self, raw: Table, columns: Sequence[str], text: Collection[str]) -> Table:
        chosen = {name: raw.frame.iloc[:, self.position(name)] for name in columns}
        return typed_table(chosen, text, raw, self._is_callers)

    def _cells(self, part: pd.DataFrame) -> pd.DataFrame:
        cells = np.empty(part.shape, object)
        for column in range(part.shape[1]):
            cells[:, column] = np.asarray(_as_text(part.iloc[:, column], self._raw.notation), dtype=object)
        return text_frame(cells, self.header)

    def _require_rows(self) -> None:
        if not len(self._raw):
            raise InputError("The table is empty: it has no rows of data. Check how it was made.")


def frame_margins(frame: pd.DataFrame) -> dict[int, Margin]:
    """Look in the index too, which is where `pandas.crosstab` labels its margin."""

    def words(part: pd.DataFrame) -> list[list[str]]:
        cells = part.loc[:, [kind.kind not in "iufbMm" for kind in part.dtypes]].to_numpy(dtype=object)
        if part.index.dtype.kind not in "iufbMm":
            cells = np.column_stack([part.index.get_level_values(0).to_numpy(dtype=object), cells])
        return [[cell if isinstance(cell, str) else "" for cell in row] for row in cells]

    return find_margins(words(frame.iloc[:SAMPLE_ROWS]), words(frame.iloc[-LAST_ROWS:]), len(frame))


def typed_table(columns: Mapping[str, pd.Series], text: Collection[str], raw: Table, is_callers: bool = False) -> Table:
    """Reduce columns of any dtype to the two kinds that a table holds. All else is taken from `raw`."""
    data, declared = {}, dict(raw.declared)
    for name, values in columns.items():
        values = with_categories(values)
        data[name] = _reduced(values, name in text, raw.notation, is_callers)
        if isinstance(values.dtype, pd.CategoricalDtype):
            declared[name] = replace(raw.about(name), categorical=True, arranged=True)
        elif _is_single(values):
            declared[name] = replace(raw.about(name), single_precision=True)
        if is_callers and raw.origins is None and len(getattr(data[name], "categories", "")) in _FEW_LABELS:
            firsts = np.flatnonzero(~pd.Series(data[name].codes).duplicated())
            declared[name] = replace(declared.get(name, Declaration()), natives=values.iloc[firsts].dropna().copy())
    index = None if raw.origins is None else pd.RangeIndex(len(raw))
    return replace(raw, frame=pd.DataFrame(data, index, copy=False), declared=declared)


def _reduced(values: pd.Series, keep_text: bool, notation: Notation, copy: bool) -> Any:
    numeric = values.dtype.kind in "iuf"
    if values.dtype == object:
        numeric = pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")
    if keep_text or not numeric:
        return _as_text(values, notation)
    if values.dtype == np.float64:
        return values.to_numpy(copy=copy)
    if _is_single(values):
        return as_written(values.to_numpy(dtype=np.float32, na_value=np.nan))
    return values.to_numpy(dtype=np.float64, na_value=np.nan, copy=copy)


def _is_single(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 0) == np.dtype(np.float32).itemsize


def as_written(singles: NDArray[Any]) -> NDArray[Any]:
    """Give numbers of single precision the fewest digits that they can have had: 0.1, not 0.10000000149."""
    values = singles.astype(np.float64)
    open_rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    before_point = np.floor(np.log10(np.abs(values[open_rows]))).astype(int) + 1
    for digits in _SINGLE_DIGITS:
        decimals = digits - before_point
        up, down = (_POWERS_OF_TEN[np.maximum(sign * decimals, 0)] for sign in (1, -1))
        rounded = np.rint(values[open_rows] * up / down) * down / up
        with np.errstate(over="ignore"):
            found = rounded.astype(np.float32) == singles[open_rows]
        values[open_rows[found]] = rounded[found]
        open_rows, before_point = open_rows[~found], before_point[~found]
    return values


def _as_text(values: pd.Series, notation: Notation) -> pd.Categorical:
    ordered = False
    distinct: Any
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct, ordered = values.cat.codes.to_numpy(), values.cat.categories, bool(values.cat.ordered)
    elif values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        # Spelt one by one, because True equals 1 and lists cannot be hashed.
        codes, distinct = pd.factorize(np.array([spell(value, notation.given) for value in values], dtype=object))
    else:
        try:
            codes, distinct = pd.factorize(values)
        except (TypeError, NotImplementedError):  # nested Arrow types
            return _as_text(values.astype(object), notation)
    if distinct.dtype.kind == "f":
        distinct = distinct.to_numpy()  # keeps single precision, whose 0.1 would otherwise grow a tail of digits
    labels: dict[str, int] = {}
    renumbered = [labels.setdefault(spell(value, notation.given), len(labels)) for value in distinct]
    if (codes < 0).any():
        renumbered.append(labels.setdefault("", len(labels)))
    return text_column(np.array(renumbered, np.int32)[codes], list(labels), ordered)


def spell(value: Any, mark: str | None = None) -> str:
    """Write a value as a CSV file would hold it."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        text = "" if value != value else str(value).removesuffix(".0")
        if mark == ",":
            return text.replace(".", ",")
        # A fourth decimal keeps a true number from being taken for thousands.
        return text + "0" if is_ambiguous(text) else text
    return str(value)
