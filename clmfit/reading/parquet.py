"""A Parquet file or data set as a source. Only the columns that are asked for are read, as the format allows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clmfit.errors import InputError
from clmfit.memory import check_room
from clmfit.quoting import quote, quote_all
from clmfit.reading.declarations import Declaration, common_order
from clmfit.reading.frames import FrameSource, as_written, frame_margins, typed_table
from clmfit.reading.header import tidy
from clmfit.reading.libraries import library, reading
from clmfit.reading.margins import Margin
from clmfit.reading.numerals import Notation, is_number
from clmfit.reading.parquet_folder import Part
from clmfit.reading.parquet_types import pandas_type, restored
from clmfit.reading.streams import PIECE_BYTES
from clmfit.reading.table import Batch, NoRows, Places, ReadOptions, Source, Table

_LARGEST_TABLE_OF_COUNTS = 10**6  # cells
_BYTES_PER_VALUE = 22  # at the peak of a fit


class ParquetSource(Source):
    def __init__(self, parts: Sequence[Part], options: ReadOptions) -> None:
        super().__init__()
        self._arrow, parquet = library("pyarrow", "Parquet"), library("pyarrow.parquet", "Parquet")
        self._notation = Notation(options.decimal)
        self.files = [_File(part, parquet) for part in parts]
        self.files = [file for file in self.files if file.size]
        if not self.files:
            raise NoRows("The Parquet file is empty: it has no rows of data. Check the export.")
        self._names = common_names([(file.part.name, file.names, file.indexes) for file in self.files])
        self.header = tuple(map(tidy, self._names))

    def blocks(self, groups: range, rows: int, columns: Sequence[str]) -> Iterator["ParquetSource"]:
        """Yield these row groups of its one file, as sources of at most `rows` rows that have just these columns."""
        (file,) = self.files
        with reading("Parquet", file.part.name):
            for block in file.blocks(groups, rows, [self._names[self.position(name)] for name in columns]):
                source = copy(self)
                source.files = [block]
                yield source

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        chosen, declared = {}, {}
        if self.files[0].is_whole:
            check_room(sum(file.size for file in self.files), len(columns), _BYTES_PER_VALUE)
        with reading("Parquet"):
            for name in columns:
                chosen[name], declared[name] = self._column(self._names[self.position(name)])
            margins = self._margins()
        raw = replace(self._raw(pd.DataFrame(), self.files[0].start), declared=declared, margins=margins)
        return typed_table(chosen, text, raw)

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        start = 0
        for frame in (frame for file in self.files for frame in file.frames(rows, self._names)):
            yield from FrameSource(self._raw(frame, start)).batches(rows, columns, text)
            start += len(frame)

    def _raw(self, frame: pd.DataFrame, start: int) -> Table:
        return Table(frame, notation=self._notation, places=Places(numbers=(start + 1,)))

    def _column(self, name: str) -> tuple[pd.Series, Declaration]:
        columns = [file.column(name) for file in self.files]
        values, ordered = self._joined(name, columns), self.files[0].categoricals.get(name)
        if (kind := pandas_type(self.files[0].schema, name)) is not None:
            return restored(values, kind), Declaration(is_time="freq" in kind)
        if ordered is None:
            return values, Declaration()
        orders = [file.stored_orders(name, column) for file, column in zip(self.files, columns, strict=True)]
        order = common_order([order for listed in orders for order in listed])
        if order is None or not values.dropna().isin(order).all():
            is_text = values.dtype.kind not in "iufb" and not all(map(is_number, map(str, values.dropna().unique())))
            return values, Declaration(categorical=True, order_lost=ordered, baseline_lost=ordered or is_text)
        return values.astype(pd.CategoricalDtype(order, ordered)), Declaration()

    def _joined(self, name: str, columns: Sequence[Any]) -> pd.Series:
        columns = [*map(_plain, columns)]
        if len({column.type for column in columns}) > 1:  # beside a double, a single 0.2 would become 0.200000003
            columns = [
                self._arrow.array(as_written(own.to_numpy())) if own.type == "float32" else own for own in columns
            ]
        plain = [self._arrow.table({"values": column}) for column in columns]
        try:
            whole = self._arrow.concat_tables(plain, promote_options="permissive")
        except (TypeError, ValueError):
            raise InputError(
                f"{quote(name)} holds different types of value in different files. Save them with the same type."
            ) from None
        return _to_pandas(whole)["values"]

    def _margins(self) -> dict[int, Margin]:
        """Look for a totals row, in a file that is small enough to be a table of counts."""
        file = self.files[0]
        if len(self.files) > 1 or not file.is_whole or file.size * len(self.header) > _LARGEST_TABLE_OF_COUNTS:
            return {}
        with file.opened() as content:
            return frame_margins(_to_pandas(content.read([f.name for f in file.schema if "string" in str(f.type)])))


def common_names(files: Sequence[tuple[str, Sequence[str], Sequence[str]]]) -> list[str]:
    """Take each file's name, its columns and those of them that are an index. Return the columns of the data set."""
    # pandas stores an index only where it is not 0, 1, 2 and so on, as in a part that was filtered.
    stray = {name for _, _, indexes in files for name in indexes if any(name not in own[1] for own in files)}
    first, first_names, _ = files[0]
    for file, names, _ in files:
        if odd := sorted((set(names) ^ set(first_names)) - stray):
            raise InputError(
                f"The files '{first}' and '{file}' are not one data set: only one of them has {quote_all(odd)}. "
                "Name one file, or give them the same columns."
            )
    return [name for name in first_names if name not in stray]


class _File:
    """One file, with the columns that are kept outside its data: a named range as the index, and its partition."""

    def __init__(self, part: Part, parquet: Any) -> None:
        self.part, self._parquet = part, parquet
        with reading("Parquet", part.name), self.opened() as content:
            self.schema, self._metadata = content.schema_arrow, content.metadata
            self._pandas = self.schema.pandas_metadata or {}
            self._ranges = {
                str(index["name"]): range(index["start"], index["stop"], index["step"])
                for index in self._pandas.get("index_columns", ())
                if isinstance(index, dict) and index["name"] is not None
            }
        self.start, self.size = 0, self._metadata.num_rows
        self._groups = range(self._metadata.num_row_groups)
        self._block: Any = None  # the rows from `start`, if it stands for those alone
        outside = [name for name, values in self._ranges.items() if len(values) == self.size] + list(part.partition)
        self._outside = [name for name in dict.fromkeys(outside) if name not in self.schema.names]
        self.names = [*self.schema.names, *self._outside]
        self.indexes = [
            *self._ranges,
            *(name for name in self._pandas.get("index_columns", ()) if isinstance(name, str)),
        ]

    def opened(self, names: Sequence[str] = (), **options: Any) -> Any:
        """A data set may have more files than a process can keep open. Text categories among `names` stay such."""
        dictionaries = [n for n in names if n in self.categoricals and "string" in str(self.schema.field(n).type)]
        return closing(self._parquet.ParquetFile(self.part.content, read_dictionary=dictionaries or None, **options))

    @property
    def is_whole(self) -> bool:
        return bool(self.size == self._metadata.num_rows)

    @cached_property
    def group_sizes(self) -> list[int]:
        return [self._metadata.row_group(group).num_rows for group in range(self._metadata.num_row_groups)]

    def blocks(self, groups: range, rows: int, names: Sequence[str]) -> Iterator["_File"]:
        start, stored = sum(self.group_sizes[: groups.start]), [name for name in names if name not in self._outside]
        with self.opened(stored, buffer_size=PIECE_BYTES, pre_buffer=False) as content:
            for batch in content.iter_batches(rows, list(groups), stored, use_threads=False):
                block = copy(self)
                block.start, block.size, block._groups, block._block = start, len(batch), groups, batch
                start += len(batch)
                yield block

    @cached_property
    def categoricals(self) -> dict[str, bool]:
        """The categorical columns, and whether each is ordered. Arrow itself keeps that for text alone."""
        found = {
            str(column.get("field_name") or column["name"]): bool(column["metadata"].get("ordered"))
            for column in self._pandas.get("columns", ())
            if column["pandas_type"] == "categorical"
        }
        found |= {field.name: field.type.ordered for field in self.schema if hasattr(field.type, "ordered")}
        return found | {field.name: True for field in self.schema if _polars_enum(field.metadata or {})}

    def column(self, name: str) -> Any:
        if name in self._outside or self._block is not None:
            arrow = library("pyarrow", "Parquet")
            values = arrow.array(self._outside_values(name)) if name in self._outside else self._block.column(name)
            return arrow.chunked_array([values])
        with self.opened([name]) as content:
            return content.read([name]).column(name)

    def stored_orders(self, name: str, column: Any) -> list[list[Any] | None]:
        """Return the order of the categories in each run of rows: None where it is only that of first appearance."""
        if name in self._outside:
            return [None]
        notes = self.schema.field(name).metadata or {}
        if listed := _polars_enum(notes):
            return [listed]
        groups = (self._metadata.row_group(group) for group in self._groups)
        chunks = (group.column(index) for group in groups for index in range(group.num_columns))
        has_pages = all(chunk.has_dictionary_page for chunk in chunks if chunk.path_in_schema == name)
        if not has_pages or not hasattr(column.type, "ordered") or any(key.startswith(b"_PL_") for key in notes):
            return [None]
        return [chunk.dictionary.to_pylist() for chunk in column.chunks]

    def frames(self, rows: int, names: Sequence[str]) -> Iterator[pd.DataFrame]:
        start = 0
        with reading("Parquet"), self.opened() as content:
            outside = {name: self._outside_values(name) for name in self._outside}
            for batch in content.iter_batches(rows):
                frame = _to_pandas(batch)
                for name in (name for name in frame if frame[name].dtype.kind != "f"):
                    if (kind := pandas_type(self.schema, name)) is not None:
                        frame[name] = restored(_plain(batch.column(name)).to_pandas(), kind)
                for name, values in outside.items():
                    frame[name] = values[start : start + len(frame)]
                yield frame if self.names == names else frame[list(names)]
                start += len(frame)

    def _outside_values(self, name: str) -> Any:
        if name in self.part.partition:
            return np.full(self.size, self.part.partition[name], object)
        return np.array(self._ranges[name][self.start : self.start + self.size])


def _polars_enum(notes: Mapping[bytes, bytes]) -> list[str]:
    """Polars lists the categories of an Enum beside the column, as 3;low4;high."""
    rest, labels = notes.get(b"_PL_ENUM_VALUES2") or notes.get(b"_PL_ENUM_VALUES") or b"", []
    while rest:
        length, _, rest = rest.partition(b";")
        labels.append(rest[: int(length)].decode())
        rest = rest[int(length) :]
    return labels


def _plain(column: Any) -> Any:
    """Take off a dictionary, and a type that pandas has registered with Arrow."""
    column = column.cast(column.type.value_type) if hasattr(column.type, "ordered") else column
    is_of_pandas = getattr(column.type, "extension_name", "").startswith("pandas.")
    return column.cast(column.type.storage_type) if is_of_pandas else column


def _to_pandas(arrow: Any) -> pd.DataFrame:
    # Long integer ids would lose digits as floats; a stored pandas index is a column like any other.
    frame: pd.DataFrame = arrow.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return frame
