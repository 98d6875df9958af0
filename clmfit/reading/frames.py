"""A DataFrame as a source: the user's own, or one that a library made from a binary file."""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit import limits
from clmfit.errors import InputError, Notice
from clmfit.reading.declarations import Declaration
from clmfit.reading.dialect import SAMPLE_ROWS
from clmfit.reading.header import tidy
from clmfit.reading.margins import LAST_ROWS, Margin, find_margins
from clmfit.reading.numerals import Notation, is_ambiguous
from clmfit.reading.other_tables import with_categories
from clmfit.reading.table import Batch, Names, Places, Source, Step, Table, text_column, text_frame

_FEW_LABELS = range(1, limits.MAX_RESPONSE_LEVELS + 2)
_SINGLE_DIGITS = range(6, 10)  # six digits always survive single precision, and nine tell any two numbers apart
_POWERS_OF_TEN = np.array([float(10**power) for power in range(60)])


@dataclass(frozen=True)
class Annotations:
    """What a binary file tells about its table besides the values."""

    places: Places = Places()
    notices: tuple[Notice, ...] = ()
    declared: Mapping[str, Declaration] = field(default_factory=dict)
    weight: str | None = None
    no_header: bool = False
    is_callers: bool = False  # whether the frame is the caller's own, who may go on to change it
    advice: str = ""  # for a column that is not found


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame, decimal: str | None, annotations: Annotations | None = None) -> None:
        super().__init__()
        self._frame = frame
        self._notation = Notation(decimal)
        self._annotations = annotations or Annotations()
        self.header = Names(tidy(str(name)) for name in frame.columns).advising(self._annotations.advice)

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        self._require_rows()
        chosen = {name: self._frame.iloc[:, self.position(name)] for name in columns}
        table = typed_table(chosen, text, self._notation, self._annotations, frame_margins(self._frame))
        return replace(
            table, steps=(Step("--no-header", (), len(self._frame), len(self._frame)),) * self._annotations.no_header
        )

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        self._require_rows()
        positions = {name: self.position(name) for name in columns}
        for start in range(0, len(self._frame), rows):
            part = self._frame.iloc[start : start + rows]
            chosen = {name: part.iloc[:, position] for name, position in positions.items()}
            origins = np.arange(start, start + len(part))
            table = typed_table(chosen, text, self._notation, self._annotations, {}, origins)
            yield Batch(table, partial(all_as_text, part, self.header, self._notation))

    def _require_rows(self) -> None:
        if not len(self._frame):
            raise InputError("The table is empty: it has no rows of data. Check how it was made.")


def frame_margins(frame: pd.DataFrame) -> dict[int, Margin]:
    """Look in the index too, which is where `pandas.crosstab` labels its margin."""

    def words(part: pd.DataFrame) -> list[list[str]]:
        cells = part.loc[:, [kind.kind not in "iufbMm" for kind in part.dtypes]].to_numpy(dtype=object)
        if part.index.dtype.kind not in "iufbMm":
            cells = np.column_stack([part.index.get_level_values(0).to_numpy(dtype=object), cells])
        return [[cell if isinstance(cell, str) else "" for cell in row] for row in cells]

    return find_margins(words(frame.iloc[:SAMPLE_ROWS]), words(frame.iloc[-LAST_ROWS:]), len(frame))


def typed_table(
    columns: Mapping[str, pd.Series],
    text: Collection[str],
    notation: Notation,
    annotations: Annotations,
    margins: Mapping[int, Margin],
    origins: NDArray[Any] | None = None,
) -> Table:
    """Reduce columns of any dtype to the two kinds that a table holds."""
    columns = {name: with_categories(values) for name, values in columns.items()}
    data = {name: _typed(values, name in text, notation, annotations.is_callers) for name, values in columns.items()}
    declared = dict(annotations.declared)
    for name, values in columns.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            declared[name] = replace(declared.get(name, Declaration()), categorical=True, arranged=True)
        elif _is_single(values):
            declared[name] = replace(declared.get(name, Declaration()), single_precision=True)
        if annotations.is_callers and origins is None and len(getattr(data[name], "categories", "")) in _FEW_LABELS:
            firsts = np.flatnonzero(~pd.Series(data[name].codes).duplicated())
            declared[name] = replace(declared.get(name, Declaration()), natives=values.iloc[firsts].dropna().copy())
    return Table(
        frame=pd.DataFrame(data, index=None if origins is None else pd.RangeIndex(len(origins)), copy=False),
        notices=annotations.notices,
        notation=notation,
        places=annotations.places,
        declared=declared,
        weight=annotations.weight,
        margins=margins,
        origins=origins,
    )


def all_as_text(part: pd.DataFrame, header: Sequence[str], notation: Notation) -> pd.DataFrame:
    cells = np.empty(part.shape, object)
    for column in range(part.shape[1]):
        cells[:, column] = np.asarray(_as_text(part.iloc[:, column], notation), dtype=object)
    return text_frame(cells, header)


def _typed(values: pd.Series, keep_text: bool, notation: Notation, copy: bool) -> Any:
    numeric = values.dtype.kind in "iuf" and not isinstance(values.dtype, pd.CategoricalDtype)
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
