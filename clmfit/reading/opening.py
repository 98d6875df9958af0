"""Recognise an input by its content and open it with the right reader."""

import codecs
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO, Any, Protocol, TypeAlias

import pandas as pd

from clmfit.errors import InputError
from clmfit.quoting import quote
from clmfit.reading.archives import is_ods, unpack
from clmfit.reading.delimited import DelimitedSource
from clmfit.reading.encoding import as_utf8
from clmfit.reading.frames import FrameSource
from clmfit.reading.json_rows import is_json, open_json
from clmfit.reading.numerals import Notation
from clmfit.reading.other_tables import as_frame
from clmfit.reading.streams import PIECE_BYTES, first_bytes, open_bytes, pieces, spool
from clmfit.reading.table import ReadOptions, Source, Table


class OtherTable(Protocol):
    """One of polars or Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame | OtherTable | Mapping[str, Any] | IO[str] | IO[bytes]

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",  # other zip archives are unpacked by then
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_WORKBOOKS = ("xlsx", "xls", "ods")
_DECIMAL_NAMES = {"point": ".", "dot": ".", "period": ".", "comma": ",", ".": ".", ",": ","}


def open_source(data: Data, options: ReadOptions = ReadOptions()) -> Source:  # noqa: B008
    """Open a file, a folder of Parquet files, "-" for standard input, or a table, in a `with` statement."""
    options = checked_options(options)
    if (frame := as_frame(data)) is not None:
        return FrameSource(Table(frame, notation=Notation(options.decimal)), is_callers=True)
    if not isinstance(data, str | os.PathLike) and not hasattr(data, "read"):
        raise InputError(
            "The data must be a path, an open file, a dictionary of columns, or a table of pandas, polars or Arrow, "
            f"not a {type(data).__module__.partition('.')[0].replace('builtins', 'Python')} {type(data).__name__}."
        )
    path = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
    if path and path != "-" and os.path.isdir(path):
        from clmfit.reading.parquet import ParquetSource
        from clmfit.reading.parquet_folder import find_parts

        check_sheet("parquet", options)
        return ParquetSource(find_parts(path), options)
    with ExitStack() as resources:
        stream = unpack(spool(_contents(data), resources) if path is None else open_bytes(path, resources), resources)
        source = _open_stream(stream, options, resources)
        source.resources.push(resources.pop_all())
        return source


def _contents(file: Any) -> Iterator[bytes]:
    """Text gets a byte-order mark, which says that it is decoded already."""
    try:
        yield codecs.BOM_UTF8 * isinstance(first := file.read(PIECE_BYTES), str)
        first = first.removeprefix("\ufeff") if isinstance(first, str) else first
        for piece in chain([first], pieces(file)):
            yield piece.encode(errors="replace") if isinstance(piece, str) else piece
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the open file: {error}. Give its path, or open it in binary mode.") from None


def _open_stream(stream: IO[bytes], options: ReadOptions, resources: ExitStack) -> Source:
    kind = binary_kind(stream)
    kind = "ods" if kind == "xlsx" and is_ods(stream) else kind
    check_sheet(kind, options)
    if kind is None:
        stream, notices = as_utf8(stream, options.encoding, resources)
        if is_json(stream):
            return open_json(stream, options.decimal, notices)
        return DelimitedSource(stream, options, notices)
    if kind == "parquet":
        from clmfit.reading.parquet import ParquetSource
        from clmfit.reading.parquet_folder import Part

        return ParquetSource([Part(stream)], options)
    if kind in _WORKBOOKS:
        from clmfit.reading.excel.workbook import open_workbook

        return open_workbook(kind, stream, options)
    from clmfit.reading.labelled import LabelledSource

    return LabelledSource(kind, stream, options)


def check_sheet(kind: str | None, options: ReadOptions) -> None:
    if options.sheet is not None and kind not in _WORKBOOKS:
        raise InputError("--sheet is for workbooks, and this input is not one. Leave it out.")


def checked_options(options: ReadOptions) -> ReadOptions:
    if options.skip_rows is not None and options.skip_rows < 0:
        raise InputError("--skip-rows is the number of lines above the header. Give 0 or more.")
    if options.decimal is None:
        return options
    if options.decimal.lower() not in _DECIMAL_NAMES:
        raise InputError(f"{quote(options.decimal)} is not a decimal mark. Give --decimal '.' or --decimal ','.")
    return replace(options, decimal=_DECIMAL_NAMES[options.decimal.lower()])


def binary_kind(stream: IO[bytes]) -> str | None:
    start = first_bytes(stream, 100)
    # Before version 13, a Stata file begins with no more than its release number and byte order.
    if len(start) > 3 and 102 <= start[0] <= 115 and start[1:4] in (b"\1\1\0", b"\2\1\0"):
        return "dta"
    return next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), None)
