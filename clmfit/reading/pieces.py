"""Files too large for memory, as pieces that any process can read, a block of rows at a time."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from clmfit.errors import InputError, Notice
from clmfit.quoting import LONGEST_NAME, quote
from clmfit.reading.archives import unpack
from clmfit.reading.delimited import DelimitedSource, dialect_of
from clmfit.reading.dialect import Dialect
from clmfit.reading.encoding import as_utf8
from clmfit.reading.json_rows import is_json
from clmfit.reading.margins import LAST_ROWS
from clmfit.reading.opening import binary_kind, check_sheet, checked_options
from clmfit.reading.parquet import ParquetSource, common_names
from clmfit.reading.parquet_folder import Part, find_parts, is_parquet
from clmfit.reading.streams import PIECE_BYTES, open_bytes
from clmfit.reading.table import NoRows, ReadOptions, Table, text_column

BLOCK_ROWS = 500_000
BLOCK_VALUES = 6_000_000
_BLOCK_BYTES = 2**25  # of text


@dataclass(frozen=True)
class DataFile:
    part: Part  # with an absolute path, since a worker has its own folder
    stamp: tuple[int, ...]
    options: ReadOptions

    @property
    def path(self) -> str:
        return str(self.part.content)

    @property
    def size(self) -> int:
        return self.stamp[0]

    def require_unchanged(self) -> None:
        if (stamp := _stamp(self.path)) is None:
            raise InputError(
                f"Cannot find '{self.path}', which was there at the start. It must stay until the fit ends, and the "
                "workers of a cluster must see it at that path."
            )
        if stamp != self.stamp:
            raise InputError(
                f"'{self.part.name}' has changed since the fit began, so its passes would not be over the same rows. "
                "Run this again when nothing writes to it, or fit a copy."
            )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A fault in the file is named with it, unless the cause is that the file has changed."""
        self.require_unchanged()
        try:
            yield
        except InputError as error:
            self.require_unchanged()
            if (name := quote(self.part.name, LONGEST_NAME)) in str(error):
                raise
            raise InputError(f"In {name}: {error}") from error
        self.require_unchanged()


def _stamp(path: str) -> tuple[int, ...] | None:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def data_files(paths: Sequence[str], options: ReadOptions) -> list[DataFile]:
    """Each path is a file or a folder. Text files without a byte are passed over, as some programs leave them."""
    options, parts = checked_options(options), list[Part]()
    check_sheet(None, options)
    for path in paths:
        if os.path.isdir(path):
            found = find_parts(path, or_text=True)
            parts += found if len(paths) == 1 else [replace(own, name=f"{path}/{own.name}") for own in found]
        elif path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError("--out-of-core reads the data several times, so they cannot come from a pipe. Save them.")
        else:
            with ExitStack() as resources:
                open_bytes(path, resources)  # for its refusals
            parts.append(Part(Path(path), path))
    files: dict[str, DataFile] = {}
    for part in parts:
        if (path := os.path.realpath(str(part.content))) in files:
            raise InputError(f"'{part.name}' is given twice, so its rows would count twice. Give each file once.")
        absolute = replace(part, content=Path(str(part.content)).absolute())
        files[path] = DataFile(absolute, _stamp(path) or (1,), options)
    return [file for file in files.values() if file.size or is_parquet(Path(file.path))]


@dataclass(frozen=True)
class Piece(ABC):
    file: DataFile
    header: tuple[str, ...]  # of the file
    indexes: tuple[str, ...]  # the columns that other files need not have

    def tables(self, columns: Sequence[str], text: Collection[str], na: Collection[str]) -> Iterator[Table]:
        """As `Source.read`, for each block. Margins are looked for where the file ends."""
        with self.file.reading():
            for table in self._tables(columns, text, na):
                yield replace(table, places=replace(table.places, file=self.file.part.name), is_part=True)

    @abstractmethod
    def _tables(self, columns: Sequence[str], text: Collection[str], na: Collection[str]) -> Iterator[Table]: ...


@dataclass(frozen=True)
class _RowGroups(Piece):
    groups: range

    def _tables(self, columns: Sequence[str], text: Collection[str], na: Collection[str]) -> Iterator[Table]:
        rows = max(min(BLOCK_ROWS, BLOCK_VALUES // len(columns)), 1)
        for block in ParquetSource([self.file.part], self.file.options).blocks(self.groups, rows, columns):
            yield block.read(columns, text, na)


@dataclass(frozen=True)
class _Span:
    """Whole rows of text."""

    start: int
    size: int
    lines_before: int
    is_last: bool


@dataclass(frozen=True)
class _Text(Piece):
    dialect: Dialect
    notices: tuple[Notice, ...]
    spans: tuple[_Span, ...]
    is_packed: bool  # compressed or in another encoding, so that it can only be read from its start

    def _tables(self, columns: Sequence[str], text: Collection[str], na: Collection[str]) -> Iterator[Table]:
        partition = {name: value for name, value in self.file.part.partition.items() if name not in self.dialect.header}
        stored = [name for name in columns if name not in partition]
        with ExitStack() as resources:
            stream = open_bytes(self.file.path, resources)
            if self.is_packed:
                stream = as_utf8(unpack(stream, resources), self.file.options.encoding, resources)[0]
            for span in self.spans:
                stream.seek(span.start)
                dialect = replace(self.dialect, lines_before=span.lines_before)
                source = DelimitedSource(io.BytesIO(stream.read(span.size)), self.file.options, self.notices, dialect)
                try:
                    table = source.read(stored, text, na)
                except NoRows:
                    continue
                for name in partition.keys() & set(columns):
                    table.frame[name] = text_column(np.zeros(len(table), np.int8), [partition[name]])
                first = 0 if span.is_last and not span.start else len(table) - LAST_ROWS * span.is_last
                yield replace(table, margins={row: own for row, own in table.margins.items() if row >= first})


def pieces_of(file: DataFile) -> list[Piece]:
    with file.reading(), ExitStack() as resources:
        stored = open_bytes(file.path, resources)
        stream = unpack(stored, resources)
        if (kind := binary_kind(stream)) == "parquet" and stream is stored:
            with suppress(NoRows):
                return list(_row_groups(file))
            return []
        if kind is None:
            stream, notices = as_utf8(stream, file.options.encoding, resources)
        if kind or is_json(stream):
            raise InputError("--out-of-core reads Parquet and CSV files. Save the data as one of these, or drop it.")
        dialect, spans, is_packed = dialect_of(stream, file.options), tuple(_spans(stream)), stream is not stored
        header = [name for name in file.part.partition if name not in dialect.header]
        runs = [spans] if is_packed else [(span,) for span in spans]
        return [_Text(file, (*dialect.header, *header), (), dialect, notices, run, is_packed) for run in runs]


def _row_groups(file: DataFile) -> Iterator[Piece]:
    source, start, rows = ParquetSource([file.part], file.options), 0, 0
    for stop, size in enumerate(sizes := source.files[0].group_sizes, 1):
        if (rows := rows + size) >= BLOCK_ROWS or (stop == len(sizes) and rows):
            yield _RowGroups(file, source.header, tuple(source.files[0].indexes), range(start, stop))
            start, rows = stop, 0


def _spans(stream: IO[bytes]) -> Iterator[_Span]:
    """Cut at line ends that follow an even number of quotation marks.

    Should a loose mark lead to a cut inside a quoted field, reading the span stops at the quote that is not closed.
    """
    end = stream.seek(0, os.SEEK_END)
    start = stream.seek(0)
    before = lines = quotes = 0
    while data := stream.read(min(PIECE_BYTES, BLOCK_ROWS)) + stream.readline(_BLOCK_BYTES):
        lines += data.count(b"\n") + (data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0)
        quotes += data.count(b'"')
        size = stream.tell() - start
        # The first row of a loose mark would put off all cuts. No field is as long as two spans.
        outside = quotes % 2 == 0 or size > 2 * _BLOCK_BYTES
        if start + size == end or ((lines >= BLOCK_ROWS or size >= _BLOCK_BYTES) and outside and data.endswith(b"\n")):
            yield _Span(start, size, before, start + size == end)
            start, before, lines, quotes = start + size, before + lines, 0, 0


def as_one_data_set(by_file: Sequence[Sequence[Piece]]) -> tuple[tuple[str, ...], list[Piece]]:
    """Return the header and the pieces. What one text file shows of the decimal mark holds for all."""
    firsts, pieces = [own[0] for own in by_file if own], [piece for own in by_file for piece in own]
    if not pieces:
        raise NoRows("The files are empty: they have no rows of data. Check the export.")
    header = tuple(common_names([(own.file.part.name, own.header, own.indexes) for own in firsts]))
    kinds = {own.dialect.delimiter if isinstance(own, _Text) else None: own for own in reversed(firsts)}
    marks = {own.dialect.notation.shown: own for own in reversed(firsts) if isinstance(own, _Text)}
    marks.pop(None, None)
    for examples, what in (
        (kinds, "format or separator"),
        ({} if firsts[0].file.options.decimal else marks, "decimal mark"),
    ):
        if len(examples) > 1:
            one, other, *_ = (own.file.part.name for own in examples.values())
            raise InputError(f"The files '{one}' and '{other}' differ in their {what}. Save them in the same way.")
    return header, [_with_mark(piece, next(iter(marks), None)) for piece in pieces]


def _with_mark(piece: Piece, mark: str | None) -> Piece:
    if not isinstance(piece, _Text):
        return piece
    return replace(piece, dialect=replace(piece.dialect, notation=replace(piece.dialect.notation, shown=mark)))
