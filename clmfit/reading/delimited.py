"""A CSV file, or any other delimited text, as a source."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from clmfit import limits
from clmfit.errors import Notice
from clmfit.memory import check_room
from clmfit.quoting import plural
from clmfit.reading.declarations import Declaration
from clmfit.reading.dialect import Dialect, detect_dialect, split_row
from clmfit.reading.gathering import GrowingColumn, in_threads
from clmfit.reading.margins import LAST_ROWS, find_margins
from clmfit.reading.numerals import MISSING_NUMBERS, is_number, zero_padded
from clmfit.reading.parsing import parse_columns, parse_text
from clmfit.reading.row_blocks import Block, read_blocks, read_lines
from clmfit.reading.table import Batch, Names, Places, ReadOptions, Source, Step, Table, text_frame

_SAMPLE_BYTES = 2**16
_FEWEST_SAMPLE_LINES = 20
_BYTES_PER_VALUE = 12  # at the peak of a fit


@dataclass
class _Survey:
    """What one pass learns about the rows, whichever columns it keeps."""

    count: int = 0
    jump_rows: list[Any] = field(default_factory=list)
    jump_lines: list[Any] = field(default_factory=list)
    marked_lines: list[int] = field(default_factory=list)
    last_rows: tuple[bytes, ...] = ()

    def add(self, block: Block) -> None:
        places = Places.of("line", block.lines)
        self.jump_rows.append(np.add(places.rows, self.count))
        self.jump_lines.append(places.numbers)
        self.marked_lines += block.marked_lines
        self.last_rows = (self.last_rows + block.last_rows)[-LAST_ROWS:]
        self.count += len(block.lines)


class DelimitedSource(Source):
    def __init__(
        self, stream: IO[bytes], options: ReadOptions, notices: tuple[Notice, ...], dialect: Dialect | None = None
    ) -> None:
        """`stream` is seekable and holds valid UTF-8."""
        super().__init__()
        self._stream = stream
        self._dialect = dialect or dialect_of(stream, options)
        self._notices = notices + self._dialect.notices
        self._no_header = options.no_header
        advice = "If that is not the header, give --skip-rows, --delimiter or --no-header."
        self.header = Names(self._dialect.header).advising(advice)

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        positions = {name: self.position(name) for name in columns}
        missing = _missing_words(na)
        words = {column for name, column in positions.items() if name in text or self._starts_as_text(column, missing)}
        numeric = set(positions.values()) - words
        values, survey = self._collect(numeric, words, missing)
        if mixed := numeric - set(values):
            values |= self._collect(set(), mixed, missing)[0]
        dialect = self._dialect
        last = [split_row(text.decode(), dialect.delimiter) for text in survey.last_rows]
        data = {name: values[column] for name, column in positions.items()}
        return Table(
            frame=pd.DataFrame(data, index=pd.RangeIndex(survey.count), copy=False),
            notices=self._notices + _marked_rows(survey),
            notation=dialect.notation,
            places=Places("line", np.concatenate(survey.jump_rows), np.concatenate(survey.jump_lines)),
            margins=find_margins(dialect.sample, last, survey.count),
            declared={
                name: Declaration(padded=padded)
                for name, column in positions.items()
                if (padded := self._padded(column))
            },
            steps=(Step("--no-header", (), survey.count, survey.count),) * self._no_header,
        )

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        positions = {name: self.position(name) for name in columns}
        words = {column for name, column in positions.items() if name in text}
        dialect = self._dialect
        for block in read_blocks(self._stream, dialect, len(positions)):
            values = self._parse_whole(block, set(positions.values()) - words, words)
            for start in range(0, len(block.lines), rows):
                part = block.part(start, start + rows)
                data = {name: values[column][start : start + rows] for name, column in positions.items()}
                frame = pd.DataFrame(data, index=pd.RangeIndex(len(part.lines)), copy=False)
                table = Table(frame, self._notices, dialect.notation, Places.of("line", part.lines))
                yield Batch(table, partial(self._cells, part), part.data if self._is_plain(part) else None)

    def _parse_whole(self, block: Block, numeric: set[int], text: set[int]) -> dict[int, Any]:
        """Return numbers where a block has nothing else, and otherwise text."""
        missing = _missing_words(())
        pieces = parse_columns(block, self._dialect, numeric, text, missing)
        if mixed := {column for column in numeric if pieces[column] is None}:
            pieces |= parse_columns(block, self._dialect, (), mixed, missing)
        columns = {column: GrowingColumn(len(block.lines), column in text | mixed) for column in pieces}
        for column, values in columns.items():
            values.extend(pieces[column])
        return {column: values.finish() for column, values in columns.items()}

    def _cells(self, block: Block) -> pd.DataFrame:
        return text_frame(parse_text(block, self._dialect), self.header)

    def _is_plain(self, block: Block) -> bool:
        dialect = self._dialect
        is_exact = dialect.widths == {len(self.header)}
        return is_exact and dialect.delimiter == "," and not dialect.padded and b'"' not in block.data

    def _padded(self, column: int) -> str | None:
        return zero_padded(row[column] for row in self._dialect.sample if column < len(row))

    def _starts_as_text(self, column: int, missing: Collection[str]) -> bool:
        """Spare a second pass for the columns that are plainly words."""
        cells = (row[column].strip() for row in self._dialect.sample[:10] if column < len(row))
        return any(cell not in missing and not is_number(cell) for cell in cells)

    def _collect(self, numeric: set[int], text: set[int], missing: list[str]) -> tuple[dict[int, Any], _Survey]:
        """Read the columns in one pass, leaving out those of `numeric` that turn out to need their text."""
        size = self._stream.seek(0, os.SEEK_END)
        parse = partial(parse_columns, dialect=self._dialect, numeric=numeric, text=text, missing=missing)
        survey = _Survey()
        columns: dict[int, GrowingColumn] = {}
        blocks = read_blocks(self._stream, self._dialect, len(numeric | text))
        for block, pieces in in_threads(parse, blocks):
            if not survey.count:
                expected = int(1.1 * len(block.lines) * size / max(len(block.data), _SAMPLE_BYTES))
                check_room(expected / 1.1, len(pieces), _BYTES_PER_VALUE)
                columns = {column: GrowingColumn(max(expected, len(block.lines)), column in text) for column in pieces}
            survey.add(block)
            for column in list(columns):
                if pieces[column] is None:
                    del columns[column]
                else:
                    columns[column].extend(pieces[column])
        return {column: values.finish() for column, values in columns.items()}, survey


def dialect_of(stream: IO[bytes], options: ReadOptions) -> Dialect:
    return detect_dialect(_sample(stream, 1 + (options.skip_rows or 0)), options)


def _missing_words(na: Collection[str]) -> list[str]:
    # pandas would match a numeric marker by value, under its own idea of the decimal mark.
    # SPSS writes a gap as one space.
    return sorted(MISSING_NUMBERS | {" "} | {word for word in na if not is_number(word)})


def _sample(stream: IO[bytes], first_line: int) -> str:
    """Return the first lines: enough of them to see past titles, however wide the table is."""
    parts, size, lines = [], 0, 0
    for data in read_lines(stream, first_line, _SAMPLE_BYTES):
        parts.append(data)
        size += len(data)
        lines += sum(1 for line in data.split(b"\n") if line.strip() and not line.startswith(b"#"))
        if lines >= _FEWEST_SAMPLE_LINES or size > limits.MAX_LINE_BYTES:
            break
    return b"".join(parts).decode()


def _marked_rows(survey: _Survey) -> tuple[Notice, ...]:
    """Report rows that may have been commented out. If most start with "#", that is just how their ids look."""
    marked = survey.marked_lines
    if not marked or len(marked) > survey.count / 2:
        return ()
    message = (
        f"Read as data: {plural(len(marked), 'complete row')} starting with '#', first on line {marked[0]}. "
        "Delete a row to leave it out."
    )
    return (Notice("comment_rows", message),)
