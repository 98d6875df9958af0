"""A fast path for the usual large file: no quotes, and numbers of at most eight characters besides their sign.

Such a number fits one 64-bit word, in which a few array operations check and convert all of its digits at once
("SIMD within a register"). Its digits and its power of ten are both exact in floating point, so their quotient is
correctly rounded. Whatever is unusual sends the whole block to pandas instead.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from clmfit.reading.dialect import Dialect
from clmfit.reading.numerals import first_appearances
from clmfit.reading.row_blocks import Block

SMALLEST_BLOCK_BYTES = 2**16  # below this there is no time to save
_RUN_BYTES = 2**19  # so that the arrays of a run of rows stay in the cache
_WORD = 8
_LONGEST_FIELD = 6 * _WORD
_MOST_LONG_NUMBERS = 0.15  # as a share of the fields; pandas is faster at more
_ZEROS = int.from_bytes(b"0" * _WORD)
# Each step joins neighbouring groups of digits: into pairs, into fours, and into one number.
_JOINS = ((10, 8, 0x00FF00FF00FF00FF), (100, 16, 0x0000FFFF0000FFFF), (10_000, 32, 0x00000000FFFFFFFF))
# By the number of bits below the decimal mark, which is 64 if there is none; the second half is for negative numbers.
_POWERS = [10.0 ** max(_WORD - 1 - bits // 8, 0) for bits in range(128)]
_DIVISORS = np.array(_POWERS + [-power for power in _POWERS])


class _Unusual(Exception):
    pass


@dataclass(frozen=True)
class _Fields:
    """Fields by their place in `data`, which has room at its end to read past the last of them."""

    data: NDArray[np.uint8]
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]

    def take(self, index: Any, axis: int | None = None) -> "_Fields":
        return _Fields(self.data, self.starts.take(index, axis), self.lengths.take(index, axis))

    def words(self, flip: int = 0) -> NDArray[np.uint64]:
        """Return each field XOR `flip`, with zeros before one that is short. One that is too long gives 0."""
        # Two aligned loads are faster than one that is not.
        aligned, index = self.data.view("<u8"), self.starts >> 3
        words, later = aligned.take(index), aligned[1:].take(index)
        bits = np.bitwise_and(self.starts, 7, out=index).view(np.uint64)
        bits <<= 3
        words >>= bits
        later <<= np.subtract(64, bits, out=bits)
        words |= later
        words ^= np.uint64(flip)
        np.subtract(_WORD, self.lengths.view(np.uint64), out=bits)
        bits <<= 3
        words <<= bits
        return words

    def texts(self) -> NDArray[np.bytes_]:
        width = max(self.longest(), 1)
        cells = sliding_window_view(self.data, width)[self.starts]
        cells *= np.arange(width) < self.lengths[:, None]
        return cells.view(f"S{width}").ravel()

    def longest(self) -> int:
        if (longest := int(self.lengths.max(initial=0))) > _LONGEST_FIELD:
            raise _Unusual
        return longest


def parse_short_fields(
    block: Block, dialect: Dialect, numeric: Collection[int], text: Collection[int], missing: Collection[str], mark: str
) -> dict[int, Any] | None:
    """Return what `parsing.parse_columns` would, or None."""
    if len(block.data) < SMALLEST_BLOCK_BYTES or len(dialect.widths) > 1 or dialect.padded or b'"' in block.data:
        return None
    data = np.frombuffer(block.data + bytes(_LONGEST_FIELD + _WORD + -len(block.data) % _WORD), np.uint8)
    numeric, text, rows = sorted(numeric), sorted(text), len(block.lines)
    values = np.empty((len(numeric), rows))
    labels = _Fields(data, np.empty((rows, len(text)), np.int64), np.empty((rows, len(text)), np.int64))
    step = max(rows * _RUN_BYTES // len(block.data), 1)
    try:
        for first in range(0, rows, step):
            run = slice(first, min(first + step, rows))
            fields = _split(data, block.bounds[run.start], block.bounds[run.stop], dialect)
            labels.starts[run], labels.lengths[run] = fields.starts[:, text], fields.lengths[:, text]
            if len(numeric) < fields.starts.shape[1]:
                fields = fields.take(numeric, axis=1)
            values[:, run] = _numbers(fields, mark, missing).T
        coded = {column: _coded(labels.take(index, axis=1)) for index, column in enumerate(text)}
    except _Unusual:
        return None
    return coded | dict(zip(numeric, values, strict=True))


def _split(data: NDArray[np.uint8], start: int, stop: int, dialect: Dialect) -> _Fields:
    """Find the fields of whole rows, whose widths have been checked: (rows, columns)."""
    run, (width,) = data[start:stop], dialect.widths
    borders = run == ord(dialect.delimiter)
    borders |= run == ord("\n")
    ends = np.flatnonzero(borders)
    ends += start
    starts = np.empty_like(ends)
    starts[0] = start
    np.add(ends[:-1], 1, out=starts[1:])
    return _Fields(data, starts.reshape(-1, width), np.subtract(ends, starts, out=ends).reshape(-1, width))


def _numbers(fields: _Fields, mark: str, missing: Collection[str]) -> NDArray[np.float64]:
    """The steps work in place, since the time goes into moving memory."""
    negative = fields.data.take(fields.starts) == ord("-")
    signs = negative.astype(np.int64)
    lengths = fields.lengths - signs
    too_long = lengths > _WORD
    if np.count_nonzero(too_long) > _MOST_LONG_NUMBERS * too_long.size:
        raise _Unusual
    unsigned = _Fields(fields.data, np.add(fields.starts, signs, out=signs), lengths)
    digits = unsigned.words(flip=_ZEROS)  # a byte for each, the first in the lowest place

    mark_byte = ord(mark) ^ ord("0")
    marks = (digits.view(np.uint8) == mark_byte).view(np.uint64)
    mark_count = np.bitwise_count(marks)
    digits -= marks * mark_byte
    irregular = too_long | (mark_count > 1) | (lengths.astype(np.uint8) <= mark_count)
    if digits.view(np.uint8).max(initial=0) > 9:
        irregular |= (digits.view(np.uint8) > 9).view(np.uint64) != 0

    marks -= 1  # now the bits below the mark
    divisors = _DIVISORS.take(np.bitwise_count(marks) + negative * np.uint8(len(_POWERS)))
    marks &= digits
    marks *= mark_count * np.uint8(255)
    digits += marks  # which moves the digits before the mark up a byte, into its place
    for base, bits, mask in _JOINS:
        digits *= (base << bits) + 1
        digits >>= bits
        digits &= mask
    values = np.divide(digits.view(np.int64), divisors, out=divisors)
    if len(others := np.flatnonzero(irregular)):
        values.put(others, _other_numbers(fields.take(others).texts(), mark, missing))
    return values


def _other_numbers(cells: NDArray[np.bytes_], mark: str, missing: Collection[str]) -> NDArray[np.float64]:
    """Convert the few that are missing, or long, or have an exponent."""
    present = ~np.isin(cells, [word.encode(errors="replace") for word in missing])
    text = cells[present].tobytes()
    if text.translate(None, b"\0+-0123456789eE" + mark.encode()):
        raise _Unusual
    values = np.full(len(cells), np.nan)
    try:
        values[present] = list(map(float, np.frombuffer(text.replace(b",", b"."), cells.dtype).tolist()))
    except ValueError:
        raise _Unusual from None
    if np.isinf(values).any():
        raise _Unusual
    return values


def _coded(fields: _Fields) -> tuple[NDArray[Any], NDArray[Any]]:
    """Number the labels in order of appearance, eight bytes at a time, and decode just one of each."""
    codes = np.zeros(len(fields.starts), np.intp)
    for offset in range(0, fields.longest(), _WORD):
        piece = _Fields(fields.data, fields.starts + offset, (fields.lengths - offset).clip(0, _WORD))
        piece_codes, distinct = pd.factorize(piece.words())
        codes = pd.factorize(codes * len(distinct) + piece_codes)[0] if offset else piece_codes
    firsts = first_appearances(codes)
    return codes, np.array([label.decode() for label in fields.take(firsts).texts().tolist()], object)
