"""Excel, Parquet, SPSS and Stata files, through the libraries of the `formats` extra."""

import os
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import IO, Any

import numpy as np
import pandas as pd

from clmfit.errors import InputError, Notice
from clmfit.extras import require
from clmfit.quoting import quote, quote_all
from clmfit.reading.dialect import SAMPLE_ROWS
from clmfit.reading.frames import Annotations, FrameSource, frame_margins, spell, text_table, typed_table
from clmfit.reading.header import find_header, join_header, refuse_repeated_header, tidy
from clmfit.reading.margins import Margin
from clmfit.reading.numerals import Notation
from clmfit.reading.table import Places, ReadOptions, Source, Table, text_column


def open_format(kind: str, stream: IO[bytes], options: ReadOptions) -> Source:
    if kind == "parquet":
        return ParquetSource(stream, options)
    return _open_workbook(kind, stream, options) if kind in ("xlsx", "xls") else _open_labelled(kind, stream, options)


def _library(module: str, format_name: str) -> ModuleType:
    return require(module, "formats", f"Reading {format_name} files")


@contextmanager
def _reading(format_name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our own error, and keep its warnings to itself."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The {format_name} file cannot be read: {str(error)[:200].rstrip('.')}. "
            "It may be damaged or protected by a password. Save it again, or as CSV."
        ) from error


def _open_workbook(kind: str, stream: IO[bytes], options: ReadOptions) -> Source:
    engine: Any = "openpyxl" if kind == "xlsx" else "xlrd"
    _library(engine, "Excel")
    with _reading("Excel"), open(os.devnull, "w") as log:
        settings = {"logfile": log} if kind == "xls" else {}  # xlrd reports oddities on standard output
        with pd.ExcelFile(stream, engine=engine, engine_kwargs=settings) as book:
            names = [str(name) for name in book.sheet_names]
            for sheet in names if options.sheet is None else [_match_sheet(options.sheet, names)]:
                grid = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False).to_numpy()
                if grid.size:
                    break
    notices: tuple[Notice, ...] = ()
    if options.sheet is None and len(names) > 1:
        message = f"Read the sheet {quote(sheet)}, one of {quote_all(names)}. Choose another with --sheet."
        notices = (Notice("sheet_chosen", message),)
    blank = np.vectorize(lambda cell: isinstance(cell, str) and not cell.strip(), otypes=[bool])(grid)
    rows = np.flatnonzero(~blank.all(axis=1))
    rows = rows[rows >= (options.skip_rows or 0)]
    if not len(rows):
        raise InputError(f"The sheet {quote(sheet)} is empty. Choose another with --sheet, or check --skip-rows.")
    if options.skip_rows is None:
        sample = [[spell(cell) for cell in row] for row in grid[rows[:SAMPLE_ROWS]]]
        rows = rows[find_header(sample, (np.diff(rows[:SAMPLE_ROWS], prepend=rows[0]) > 1).tolist()) :]
    cells = np.where(blank, np.array(None), grid)[rows][:, ~blank[rows].all(axis=0)]
    sample = [[spell(cell) for cell in row] for row in cells[:SAMPLE_ROWS]]
    header, height = join_header(sample)
    refuse_repeated_header(header, zip((f"row {row + 1}" for row in rows[1:]), sample[1:], strict=False))
    frame = pd.DataFrame(cells[height:], columns=header, dtype=object)
    return FrameSource(frame, options.decimal, Annotations(Places.of("row", rows[height:] + 1), notices))


def _match_sheet(wanted: str | int, names: list[str]) -> str:
    """Match a name, exactly or ignoring case, and failing that a position from 1."""
    text = str(wanted)
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    by_name = {name.strip().casefold(): name for name in names}
    found = text if text in names else by_name.get(text.strip().casefold(), by_position.get(text))
    if found is None:
        raise InputError(f"There is no sheet {quote(text)}. Give --sheet one of {quote_all(names, 20)}.")
    return found


def _open_labelled(kind: str, stream: IO[bytes], options: ReadOptions) -> Source:
    format_name = "SPSS" if kind == "sav" else "Stata"
    library = _library("pyreadstat", format_name)
    # Not every supported version of pyreadstat takes an open file.
    with _reading(format_name), tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, f"data.{kind}")
        with open(path, "wb") as copy:
            shutil.copyfileobj(stream, copy)
        frame, details = getattr(library, f"read_{kind}")(path, encoding=options.encoding)
    label_codes, notices = {}, {}
    for name, labels in details.variable_value_labels.items():
        observed = sorted(frame[name].dropna().unique())
        named = [value for value in observed if value in labels]
        if named and len(named) == len(observed):
            spelt = _distinct_labels({value: labels[value] for value in observed})
            if not isinstance(observed[0], str):
                label_codes[name] = dict(zip(spelt, map(float, observed), strict=True))
            codes = pd.Index(observed).get_indexer(frame[name])
            frame[name] = text_column(codes, spelt, ordered=name in label_codes)
        elif named:
            examples = quote_all([f"{spell(value)} = {labels[value]}" for value in named], 4)
            notices[name] = Notice(
                "value_labels",
                f"Only some values of {quote(name)} have labels ({examples}), so its codes were used. "
                "If a code stands for a missing answer, name it with --na.",
            )
    return FrameSource(frame, options.decimal, Annotations(column_notices=notices, label_codes=label_codes))


def _distinct_labels(labels: Mapping[Any, str]) -> list[str]:
    """Add the code to a label that is blank or that two codes share."""
    uses = Counter(label.strip().casefold() for label in labels.values())
    return [
        label if label.strip() and uses[label.strip().casefold()] == 1 else f"{spell(value)} {label}".strip()
        for value, label in labels.items()
    ]


class ParquetSource(Source):
    """Reads only the columns asked for, as the format allows."""

    def __init__(self, stream: IO[bytes], options: ReadOptions) -> None:
        super().__init__()
        library = _library("pyarrow.parquet", "Parquet")
        with _reading("Parquet"):
            self._file = library.ParquetFile(stream)
            self._names = self._file.schema_arrow.names
        self._notation = Notation(options.decimal)
        self.header = tuple(tidy(name) for name in self._names)
        if not self._file.metadata.num_rows:
            raise InputError("The Parquet file is empty: it has no rows of data. Check the export.")

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        stored = {name: self._names[self.position(name)] for name in columns}
        with _reading("Parquet"):
            frame = _to_frame(self._file.read(list(stored.values())))
            margins = self._margins()
        chosen = {name: frame[column] for name, column in stored.items()}
        return typed_table(chosen, text, self._notation, Annotations(), margins)

    def chunks(self, rows: int) -> Iterator[Table]:
        batches, start = self._file.iter_batches(rows), 0
        while True:
            with _reading("Parquet"):
                batch = next(batches, None)
                if batch is None:
                    return
                frame = _to_frame(batch)
            yield text_table(frame, self.header, start, self._notation, Annotations())
            start += len(frame)

    def _margins(self) -> dict[int, Margin]:
        """Look for a totals row, in a file that is small enough to be a table of counts."""
        if self._file.metadata.num_rows * len(self.header) > 10**6:
            return {}
        labels = [field.name for field in self._file.schema_arrow if "string" in str(field.type)]
        return frame_margins(_to_frame(self._file.read(labels)))


def _to_frame(arrow: Any) -> pd.DataFrame:
    # Long integer ids would lose digits as floats; a stored pandas index is a column like any other.
    frame: pd.DataFrame = arrow.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return frame
