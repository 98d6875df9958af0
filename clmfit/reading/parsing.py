"""From checked blocks of rows to typed columns, through pandas' C parser."""

import io
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit.cores import available_cores
from clmfit.errors import InputError
from clmfit.reading.dialect import Dialect
from clmfit.reading.row_blocks import Block
from clmfit.reading.table import text_column

_MOST_THREADS = 4
_REUSED_BYTES = 31 * 2**20


def parse_text(block: Block, dialect: Dialect) -> NDArray[Any]:
    """Return every cell of the block as a string."""
    return _parse(block, dialect, usecols=range(len(dialect.header)), dtype=object, na_filter=False).to_numpy()


def parse_columns(
    block: Block, dialect: Dialect, numeric: Collection[int], text: Collection[int], missing: Collection[str]
) -> dict[int, Any]:
    """Return codes and labels for each of `text`, and values for each of `numeric`: None if it needs its text."""
    if not numeric and not text:
        return {}
    notation = dialect.notation
    mark = "," if (notation.given or notation.shown) == "," and dialect.delimiter != "," else "."
    exact = {"float_precision": "round_trip"} if _rounds_long_numbers() and _has_long_numbers(block.data) else {}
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
        decimal=mark,
        **exact,
    )
    # A point may group thousands, and then only the text can tell 1.200 from 1.2.
    doubtful_points = not notation.trusts_points and (mark == "." or bool(exact)) and b"." in block.data
    columns: dict[int, Any] = {column: pd.factorize(frame[column].to_numpy()) for column in text}
    for column in numeric:
        values = frame[column]
        kind = values.dtype.kind
        columns[column] = values.to_numpy() if kind == "i" or (kind == "f" and not doubtful_points) else None
    return columns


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


def in_threads(parse: Callable[[Block], Any], blocks: Iterable[Block]) -> Iterator[tuple[Block, Any]]:
    """Parse blocks side by side, in order, holding only a few at a time."""
    remaining = iter(blocks)
    first = list(islice(remaining, 2))
    if len(first) < 2:
        yield from ((block, parse(block)) for block in first)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    # Freeing one large array tells glibc to keep the parser's buffers between blocks, not to map them afresh each time.
    np.empty(_REUSED_BYTES, np.uint8)
    threads = min(available_cores(), _MOST_THREADS)
    pending: deque[tuple[Block, Future[Any]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in chain(first, remaining):
            pending.append((block, pool.submit(parse, block)))
            if len(pending) > threads + 1:
                done, result = pending.popleft()
                yield done, result.result()
        yield from ((done, result.result()) for done, result in pending)


class GrowingColumn:
    """Collects one column in a single array, so that its pieces and the whole are never in memory together."""

    def __init__(self, capacity: int, is_text: bool) -> None:
        self._values: NDArray[Any] = np.empty(capacity, np.int32 if is_text else np.float64)
        self._codes: dict[str, int] | None = {} if is_text else None
        self._size = 0

    def extend(self, piece: Any) -> None:
        if self._codes is not None:
            codes, distinct = piece
            labels = distinct.tolist() + ([""] if codes.min() < 0 else [])
            piece = np.array([self._codes.setdefault(label, len(self._codes)) for label in labels])[codes]
        end = self._size + len(piece)
        if end > len(self._values):
            larger = np.empty(end + end // 2, self._values.dtype)
            larger[: self._size] = self._values[: self._size]
            self._values = larger
        self._values[self._size : end] = piece
        self._size = end

    def finish(self) -> NDArray[Any] | pd.Categorical:
        values = self._values[: self._size]
        return values if self._codes is None else text_column(values, list(self._codes))
