"""Sums over the chunks of a problem, on several threads when there are enough chunks to gain."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from math import prod
from typing import Any

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.cores import available_cores
from clmfit.model.problem import TILE_CELLS, Problem
from clmfit.process_wide import BLAS_LIMIT, one_blas_thread

# Chunks are dealt to a fixed number of lanes, so that rounding does not depend on the number of threads.
_LANES = 4
_MOST_ENTRIES_PER_LANE = 2**22  # larger sums cost more to add up than the lanes gain

_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep both our own work and BLAS on one thread, as a worker process among others should."""
    token = _threads.set(1)
    try:
        with one_blas_thread():
            yield
    finally:
        _threads.reset(token)


@contextmanager
def on_each_pass(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` after each pass over the rows, to show progress."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def batch_slices(problem: Problem, members: int, cost: int = 1) -> list[slice]:
    """Cut a batch so that the members of a slice, at `cost` values a cell, fill about one tile."""
    predictor = problem.chunks[0].predictor
    return portions(members, TILE_CELLS // (predictor.n_rows * predictor.n_thresholds * cost))


def side_by_side(work: Callable[[Any], Any], items: Sequence[Any], worthwhile: bool = True) -> list[Any]:
    """Map on threads, which NumPy lets run at once."""
    return list(_mapped(work, items) if worthwhile else map(work, items))


def as_they_finish(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Map long tasks that make passes of their own, one task to a thread. The results come in order."""
    with one_blas_thread() if len(items) > 1 else nullcontext():
        yield from _mapped(work, items)


def _mapped(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    threads = min(_threads.get() or available_cores(), _LANES, len(items))
    if threads <= 1:
        yield from map(work, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads, initializer=_threads.set, initargs=(1,))
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def accumulate(chunks: Sequence[Any], shapes: Sequence[tuple[int, ...]], visit: Callable[..., None]) -> list[Array]:
    """Return arrays of these shapes, to which `visit(chunk, *arrays)` has added each chunk's share."""

    def run(lane: Sequence[Any]) -> list[Array]:
        sums = [np.zeros(shape) for shape in shapes]
        # A trial point may overflow. The solver sees that in the sums and steps back.
        with np.errstate(all="ignore"):
            for chunk in lane:
                visit(chunk, *sums)
        return sums

    BLAS_LIMIT.keep_up()
    if len(chunks) < _LANES or max(map(prod, shapes)) > _MOST_ENTRIES_PER_LANE:
        result = run(chunks)
    else:
        with one_blas_thread(), np.errstate(all="ignore"):
            lanes = side_by_side(run, [chunks[start::_LANES] for start in range(_LANES)])
            result = [sum(parts[1:], parts[0]) for parts in zip(*lanes, strict=True)]
    if listener := _listener.get():
        listener()
    return result
