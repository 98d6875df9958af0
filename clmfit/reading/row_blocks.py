"""From the lines below the header to blocks of whole rows, each checked for its number of fields.

pandas pads short rows, overlooks long ones and does not say on which line a row stood, so all that is settled here,
on arrays of byte positions.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from clmfit import limits
from clmfit.errors import InputError
from clmfit.quoting import plural, quote
from clmfit.reading.dialect import Dialect, split_row
from clmfit.reading.margins import LAST_ROWS
from clmfit.reading.streams import line_at
from clmfit.reading.table import NoRows

BLOCK_BYTES = 3 * 2**20
_LARGEST_BLOCK_BYTES = 2**24
_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
_COMMENT = re.compile(rb"#(?:[\s#]|$)|```")
_SPREADSHEET_ERROR = re.compile(rb"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")


@dataclass(frozen=True)
class Block:
    """Whole data rows, each ending in a newline."""

    data: bytes
    lines: NDArray[Any]  # the line on which each row starts
    bounds: NDArray[Any]  # where each row starts in `data`, and then where the last one stops
    marked_lines: tuple[int, ...] = ()  # rows that start with "#" but have all their fields

    def part(self, start: int, stop: int) -> "Block":
        bounds = self.bounds[start : stop + 1]
        return Block(self.data[bounds[0] : bounds[-1]], self.lines[start:stop], bounds - bounds[0])

    @property
    def last_rows(self) -> tuple[bytes, ...]:
        return tuple(self.data[start : stop - 1] for start, stop in pairwise(self.bounds[-LAST_ROWS - 1 :]))


def read_lines(stream: IO[bytes], first_line: int, size: int) -> Iterator[bytes]:
    """Yield runs of whole lines from `first_line` on, with every kind of line end made "\\n"."""
    offset, rest, skip = 0, b"", first_line - 1
    while True:
        stream.seek(offset)  # another reader may have moved it
        piece = stream.read(min(size, limits.MAX_LINE_BYTES))
        if piece.endswith(b"\r") and (following := stream.read(1)) != b"\r":  # never cut a "\r\n" in two
            piece += following
        start, offset = offset, offset + len(piece)
        if not piece:
            if rest and not skip:
                yield rest + b"\n"
            return
        if start == 0:
            piece = piece.removeprefix(codecs.BOM_UTF8)
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        for filler in (b"\0", b"\x1a"):  # padding from fixed-width exports; the end-of-file mark of DOS
            if filler in piece:
                piece = piece.replace(filler, b" ")
        end = piece.rfind(b"\n") + 1
        if len(rest) + (piece.find(b"\n") if end else len(piece)) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"The row on line {line_at(stream, start)} is longer than the limit of "
                f"{limits.MAX_LINE_BYTES:,} bytes. Check that the file is a table with one row per line."
            )
        if not end:
            rest += piece
            continue
        data, rest = b"".join((rest, memoryview(piece)[:end])), piece[end:]
        if skip:
            *skipped, data = data.split(b"\n", skip)
            skip -= len(skipped)
        if data:
            yield data


def read_blocks(stream: IO[bytes], dialect: Dialect, kept_columns: int) -> Iterator[Block]:
    """Yield the data rows, without blank and comment rows. Refuse a ragged row, an unclosed quote or no rows."""
    line, carried = max(dialect.first_line, dialect.lines_before + 1), b""
    # Small blocks stay in the cache, but pandas has a fixed cost for each column of each block.
    size = min(BLOCK_BYTES * (1 + kept_columns // 200 + len(dialect.header) // 5000), _LARGEST_BLOCK_BYTES)
    runs = read_lines(stream, line - dialect.lines_before, size)
    is_empty = True
    for data in runs:
        data = carried + data
        if dialect.delimiter == " ":
            data = _single_spaces(data, line)
        array = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(array == _NEWLINE)
        delimiters = array == ord(dialect.delimiter)
        last_lines = np.arange(len(ends))
        if b'"' in data:
            outside = _outside_quotes(data, dialect.delimiter, line)
            delimiters &= outside
            last_lines = last_lines[outside[ends]]
            ends = ends[last_lines]
        carried = data[ends[-1] + 1 :] if len(ends) else data
        if len(ends):
            lines = line + np.concatenate(([0], last_lines[:-1] + 1))
            if (
                len(data) > limits.MAX_LINE_BYTES
                and (long := np.diff(ends, prepend=-1) > limits.MAX_LINE_BYTES + 1).any()
            ):
                raise _long_field(int(lines[long.argmax()]))
            line += int(last_lines[-1]) + 1
            if block := _checked_block(data, ends, 1 + _count_per_row(delimiters, ends), lines, dialect):
                is_empty = False
                yield block
        if len(carried) > limits.MAX_LINE_BYTES:
            raise _long_field(line) if any(b'"' in rest for rest in runs) else _open_quote(line)
    if carried:
        raise _open_quote(line)
    if is_empty:
        raise NoRows(
            f"The table is empty: there are no rows of data below the header on line {dialect.header_line}. "
            "Check the export, or point to the header with --skip-rows."
        )


def _open_quote(line: int) -> InputError:
    return InputError(
        f'A quotation mark (") in the row on line {line} is not closed at the end of its field. '
        'Close or remove it; inside a quoted field, write it twice ("").'
    )


def _long_field(line: int) -> InputError:
    return InputError(
        f"A quoted field in the row on line {line} is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes. "
        "Shorten it or remove its column, or check that it ends where it should."
    )


def _count_per_row(flags: NDArray[Any], ends: NDArray[Any]) -> NDArray[Any]:
    # Counting bits 64 at a time is several times faster than summing the flags.
    packed = np.packbits(flags, bitorder="little")
    words = np.concatenate((packed, np.zeros(-len(packed) % 8, np.uint8))).view("<u8")
    word = ends >> 6
    beyond = np.bitwise_count(words[word] >> (ends & 63).astype(np.uint64))
    return np.diff(np.cumsum(np.bitwise_count(words), dtype=np.int64)[word] - beyond, prepend=0)


def _outside_quotes(data: bytes, delimiter: str, line: int) -> NDArray[Any]:
    """Flag the bytes that are outside quoted fields. As in pandas, a quote opens a field only at its start."""
    array = np.frombuffer(data, np.uint8)
    marks = np.flatnonzero(array == _QUOTE)
    borders = np.zeros(256, bool)
    borders[[ord(delimiter), _NEWLINE, _QUOTE]] = True
    # The data end in a newline, so position -1 serves as the byte before the first.
    if not (borders[array[marks[::2] - 1]].all() and borders[array[marks[1::2] + 1]].all()):
        marks = np.array(list(_field_quotes(data, delimiter, line)), np.intp)
    lengths = np.diff(marks, prepend=0, append=len(array))
    return np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)


def _field_quotes(data: bytes, delimiter: str, line: int) -> Iterator[int]:
    """Yield where quoted fields open and close, in text that also has loose quotes (5" nail) or padding."""
    stop = re.escape(delimiter).encode() + (b"\t" if delimiter == " " else b"")
    padding = b"" if delimiter == " " else b" *+"
    for match in re.finditer(rb'(?<![^%b\n])%b("(?:[^"]++|"")*+)(?:"([^%b\n]*+))?' % (stop, padding, stop), data):
        yield match.start(1)
        if match[2] is not None:
            if match[2].strip() and b"\n" in match[1]:  # two loose quotes would swallow the rows between them
                raise _open_quote(line + data.count(b"\n", 0, match.start(1)))
            yield match.end(1)


def _single_spaces(data: bytes, line: int) -> bytes:
    """Reduce aligned columns to fields with one space between them."""
    array = np.frombuffer(data, np.uint8)
    gaps = (array == _SPACE) | (array == _TAB)
    if b'"' in data:
        gaps &= _outside_quotes(data, " ", line)
    keep = ~(gaps & np.roll(gaps | (array == _NEWLINE), 1))
    array, gaps = np.where(gaps, np.uint8(_SPACE), array)[keep], gaps[keep]
    return array[~(gaps & np.roll(array == _NEWLINE, -1))].tobytes()


def _checked_block(
    data: bytes, ends: NDArray[Any], widths: NDArray[Any], lines: NDArray[Any], dialect: Dialect
) -> Block | None:
    array = np.frombuffer(data, np.uint8)
    starts = np.concatenate(([0], ends[:-1] + 1))
    keep, marked = _data_rows(data, starts, ends, widths, dialect)
    columns = len(dialect.header)
    # The cheap test for empty surplus fields: the row ends in nothing but delimiters.
    doubtful = keep & np.all([widths != width for width in dialect.widths], axis=0)
    for back in range(1, max(dialect.widths) - columns + 1):
        doubtful |= keep & (widths >= columns + back) & (array[np.maximum(ends - back, 0)] != ord(dialect.delimiter))
    for row in np.flatnonzero(doubtful):
        text = data[starts[row] : ends[row]].decode()
        cells = split_row(text, dialect.delimiter)
        if widths[row] not in dialect.widths or any(cell.strip() for cell in cells[columns:]):
            raise _ragged(text, int(widths[row]), int(lines[row]), dialect)
    if not keep.any():
        return None
    bounds = np.concatenate(([0], np.cumsum((ends + 1 - starts)[keep])))
    rows = data[: ends[-1] + 1] if keep.all() else array[: ends[-1] + 1][np.repeat(keep, ends + 1 - starts)].tobytes()
    return Block(rows, lines[keep], bounds, tuple(lines[marked].tolist()))


def _data_rows(
    data: bytes, starts: NDArray[Any], ends: NDArray[Any], widths: NDArray[Any], dialect: Dialect
) -> tuple[NDArray[Any], list[int]]:
    """Flag the rows that are neither blank nor comments, and list those that are kept despite a leading "#"."""
    array = np.frombuffer(data, np.uint8)
    # In a single column, "" is how a missing value is written.
    nothing = b" \t" + dialect.delimiter.encode() + (b'"' if len(dialect.header) > 1 else b"")
    empty = np.zeros(256, bool)
    empty[[*nothing, _NEWLINE]] = True
    keep = ends > starts
    first = array.take(starts)
    seems_blank = keep & empty.take(first)
    if seems_blank.any():
        seems_blank &= empty[array[ends - 1]] & empty[array[np.minimum(starts + 1, ends)]]
    for row in np.flatnonzero(seems_blank).tolist():
        keep[row] = bool(data[starts[row] : ends[row]].strip(nothing))
    marked = []
    for row in np.flatnonzero((first == ord("#")) | (first == ord("`"))).tolist():
        text = data[starts[row] : ends[row]]
        if _SPREADSHEET_ERROR.match(text):
            continue
        complete = widths[row] in dialect.widths
        alone = dialect.delimiter.encode() not in text.rstrip(nothing)
        if (alone or not complete) if _COMMENT.match(text) else (alone and not complete):
            keep[row] = False
        elif text.startswith(b"#"):
            marked.append(row)
    return keep, marked


def _ragged(text: str, width: int, line: int, dialect: Dialect) -> InputError:
    columns = len(dialect.header)
    separator = {" ": "space", "\t": "tab"}.get(dialect.delimiter, quote(dialect.delimiter))
    remedy = (
        f"Put quotes around a value that holds a {separator}, or remove the extra field"
        if width > columns
        else "Complete the row, or remove it if it is a note"
    )
    return InputError(
        f"The row on line {line} has {plural(width, 'field')}, but the header on line {dialect.header_line} has "
        f"{columns}: {quote(text)}. {remedy}. If the header or the separator ({separator}) was misjudged, "
        "give --skip-rows or --delimiter."
    )
