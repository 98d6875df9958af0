"""From the blocks of a large file to whole columns, on several cores and in little more memory than they need."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit.cores import available_cores
from clmfit.reading.row_blocks import Block
from clmfit.reading.table import text_column

_MOST_THREADS = 4
_REUSED_BYTES = 7 * 2**20  # above the parser's buffers. Longer columns still go back to the system when they are freed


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
    threads = min(available_cores() + 1, _MOST_THREADS)  # one is often waiting for the interpreter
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
