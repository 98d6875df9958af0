"""From checked blocks of rows to typed columns, through pandas' C parser."""

import io
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit.errors import InputError
from clmfit.reading.dialect import Dialect
from clmfit.reading.numerals import Choice, Shapes, plain_number, plain_separators, shape_of
from clmfit.reading.row_blocks import Block
from clmfit.reading.short_fields import parse_short_fields


def parse_text(block: Block, dialect: Dialect) -> NDArray[Any]:
    """Return every cell of the block as a string."""
    return _parse(block, dialect, usecols=range(len(dialect.header)), dtype=object, na_filter=False).to_numpy()


def parse_columns(
    block: Block, dialect: Dialect, numeric: Collection[int], text: Collection[int], missing: Collection[str]
) -> dict[int, Any]:
    """Return codes and labels for each of `text`, and values for each of `numeric`: None if it needs its text."""
    notation = dialect.notation
    mark = "," if (notation.given or notation.shown) == "," and dialect.delimiter != "," else "."
    # A point may group thousands, and then only the text can tell 1.200 from 1.2.
    has_points = not notation.trusts_points and b"." in block.data
    if not (has_points and mark == ".") and (short := parse_short_fields(block, dialect, numeric, text, missing, mark)):
        return short
    plain = [column for column in numeric if column not in dialect.grouped]
    columns = _parse_typed(block, dialect, plain, text, missing, decimal=mark)
    if has_points and (mark == "." or _needs_round_trip(block)):
        columns |= {column: None for column in plain if getattr(columns[column], "dtype", None) == np.float64}
    if others := [column for column in numeric if columns.get(column) is None]:
        columns |= dict.fromkeys(others) | _parse_grouped(block, dialect, others, missing, mark)
    return columns


def _parse_typed(
    block: Block,
    dialect: Dialect,
    numeric: Collection[int],
    text: Collection[int],
    missing: Collection[str],
    **notation: str | None,
) -> dict[int, Any]:
    if not numeric and not text:
        return {}
    # pandas pays for every marker in every column, and a block without letters can hold only a few of them.
    highest = np.frombuffer(block.data, np.uint8).max()
    missing = [word for word in missing if max(word.encode(), default=0) <= highest]
    frame = _parse(
        block,
        dialect,
        usecols=[*numeric, *text],
        # Not "category": some versions of pandas then turn 01 into 1 and TRUE into True.
        dtype=dict.fromkeys(text, object),
        keep_default_na=False,
        na_values=dict.fromkeys(numeric, missing) if text else missing,
        float_precision="round_trip" if numeric and _needs_round_trip(block) else None,
        **notation,
    )
    columns: dict[int, Any] = {column: pd.factorize(frame[column].to_numpy()) for column in text}
    for column in numeric:
        values = frame[column].to_numpy()
        columns[column] = values if values.dtype.kind in "if" else None
    return columns


def _parse_grouped(
    block: Block, dialect: Dialect, columns: Collection[int], missing: Collection[str], mark: str
) -> dict[int, Any]:
    """Read the columns whose thousands are grouped beyond doubt.

    pandas would pass over a separator wherever it stood, so the shapes of the cells are checked first. They are few.
    """
    if not block.data.isascii() and dialect.delimiter != " ":
        block = replace(block, data=plain_separators(block.data))
    shapes = _parse_typed(replace(block, data=shape_of(block.data, dialect.delimiter)), dialect, (), columns, ())
    by_separator: dict[str | None, list[int]] = {}
    for column, (_, distinct) in shapes.items():
        cells = [cell for cell in distinct.tolist() if cell not in missing]
        separators = {sign for cell in cells for sign in cell.strip() if sign in ",. '"} - {mark}
        is_sound = all(cell.isascii() and plain_number(cell, mark) for cell in cells) and len(separators) < 2
        if is_sound and (_are_whole(cells) or dialect.notation.choose(Shapes(cells)) == Choice(mark)):
            by_separator.setdefault(min(separators, default=None), []).append(column)
    values: dict[int, Any] = {}
    for separator, alike in by_separator.items():
        values |= _parse_typed(block, dialect, alike, (), missing, decimal=mark, thousands=separator)
    return values


def _are_whole(cells: Iterable[str]) -> bool:
    return not any("." in cell or "," in cell for cell in cells)


def _needs_round_trip(block: Block) -> bool:
    return _rounds_long_numbers() and _has_long_numbers(block.data)


class _Bytes:
    """Hands the parser bytes as they are. Given a `BytesIO`, pandas would decode them only to encode them again."""

    def __init__(self, header: bytes, data: bytes) -> None:
        self._header, self._data = header, io.BytesIO(data)

    def read(self, size: int = -1) -> bytes:
        header, self._header = self._header, b""
        return header or self._data.read(size)


def _parse(block: Block, dialect: Dialect, **options: Any) -> pd.DataFrame:
    # A header as wide as the widest row stops pandas from making an index out of surplus fields.
    names = range(max(dialect.widths))
    header = dialect.delimiter.join(map(str, names)) + "\n"
    try:
        frame: pd.DataFrame = pd.read_csv(
            _Bytes(header.encode(), block.data),
            header=0,
            names=names,
            sep=dialect.delimiter,
            engine="c",
            index_col=False,
            low_memory=False,
            skip_blank_lines=False,
            skipinitialspace=dialect.delimiter != " " and (dialect.padded or b'"' in block.data),
            **options,
        )
    except pd.errors.ParserError as error:
        raise _unreadable(block) from error
    if len(frame) != len(block.lines):
        raise _unreadable(block)
    return frame


def _unreadable(block: Block) -> InputError:
    return InputError(
        f"The rows from line {block.lines[0]} to line {block.lines[-1]} cannot be split into fields. "
        "Check their quotation marks, or give --delimiter."
    )


@cache
def _rounds_long_numbers() -> bool:
    """Say whether this pandas, by default, stops reading a number after 17 digits, leading zeros included."""
    probe = "0.00000000123456789012"
    return bool(pd.read_csv(io.StringIO(probe), header=None).iat[0, 0] != float(probe))


def _has_long_numbers(data: bytes) -> bool:
    """Look for three aligned groups of four digits or points, which any run of 15 contains."""
    array = np.frombuffer(data, np.uint8, len(data) // 4 * 4)
    groups = ((array >= ord(".")) & (array <= ord("9"))).view(np.uint32) == 0x01010101
    # A decimal comma may split a long number into two shorter runs, of which the one after it matters.
    return bool((groups[:-2] & groups[1:-1] & groups[2:]).any())
