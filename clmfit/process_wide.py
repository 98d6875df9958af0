"""Settings of the whole process, which fits in several threads may all need changed for a while."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any


class SharedSetting:
    """It is made by the first to enter, and undone by the last to leave. Threads need not leave in order.

    Whenever `version` changes in between, the setting is made again on top, to reach what has been loaded since.
    """

    def __init__(self, make: Callable[[], AbstractContextManager[Any]], version: Callable[[], object] = tuple) -> None:
        self._make, self._version = make, version
        self._made_for: object = None
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()
        if hasattr(os, "register_at_fork"):  # the thread that held it is not in the child
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
        self.keep_up()

    def keep_up(self) -> None:
        if self._users and self._made_for != self._version():
            with self._lock:
                if self._users:
                    self._made_for = self._version()
                    self._undo.enter_context(self._make())

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._made_for = None
                self._undo.close()


def _libraries() -> tuple[bool, ...]:
    """SciPy brings a BLAS of its own, and is imported late."""
    return tuple(name in sys.modules for name in ("scipy.linalg._flapack", "scipy.special._ufuncs"))


@cache
def _pools(libraries: tuple[bool, ...]) -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _resize(sizes: dict[Any, int]) -> None:
    for pool, size in sizes.items():
        # From version 3.8, threadpoolctl ignores every thread but the one that last set a size.
        release = getattr(pool, "clear_controlling_thread", lambda force: None)
        release(force=True)
        pool.set_num_threads(size)
        release(force=True)


def _resize_aside(sizes: dict[Any, int]) -> None:
    """A passing thread reaches the pools of the whole process, and leaves those of single threads as they are."""
    if sizes:
        thread = threading.Thread(target=_resize, args=(sizes,))
        thread.start()
        thread.join()


@contextmanager
def _limited(resize: Callable[[dict[Any, int]], None]) -> Iterator[None]:
    before = {pool: size for pool in _pools(_libraries()) if (size := pool.num_threads or 1) > 1}
    resize(dict.fromkeys(before, 1))
    try:
        yield
    finally:
        resize(before)


BLAS_LIMIT = SharedSetting(lambda: _limited(_resize_aside), _libraries)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """OpenBLAS usually has one pool for the process. With OpenMP, and in MKL, each thread has its own."""
    with BLAS_LIMIT, _limited(_resize):
        yield
