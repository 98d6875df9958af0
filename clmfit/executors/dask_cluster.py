"""Runs tasks on a Dask distributed cluster.

Work, tasks and results travel as bytes. So the scheduler needs no clmfit, and on a worker that lacks it a task fails
in the ordinary way, where Dask itself would fail to unpack it.
"""

import logging
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from clmfit import __version__
from clmfit.errors import ClmfitError, InputError
from clmfit.executors.dask_versions import other_versions, unusable_scheduler, wrong_clmfit
from clmfit.executors.tasks import Outcome, Task, Team, Visitor, WorkLost, in_order, run_alone
from clmfit.extras import require
from clmfit.process_wide import SharedSetting
from clmfit.quoting import LONGEST_NAME, quote

_SECONDS_TO_CONNECT = 4
_SECONDS_FOR_A_WORKER = 60
_SECONDS_BETWEEN_CHECKS = 5
_SECONDS_BETWEEN_COUNTS = 0.5
_LOGGERS = ("distributed", "tornado", "asyncio")


@contextmanager
def cluster_team(address: str) -> Iterator[Team]:
    distributed = require("distributed", "dask", "--scheduler")
    with _QUIET, _connect(distributed, address) as client:
        team = _Cluster(distributed, client, address)
        with team.explaining():
            team.check()
        yield team


@dataclass
class _Cluster(Team):
    distributed: Any
    client: Any
    address: str
    differences: str | None = None  # in its versions, which may yet matter
    _window: int = 0
    _counted_at: float = -inf

    def check(self) -> None:
        """Refuse a cluster that cannot run our tasks."""
        client, address = self.client, self.address
        self.differences = other_versions(client)
        try:
            if not self._has_worker():
                raise InputError(
                    f"The Dask scheduler at {address} has no workers. Start some with: dask worker {address}"
                )
            self.differences = other_versions(client)  # now with those of the workers
            if fault := wrong_clmfit(client):
                raise InputError(fault)
            if self.differences:
                self._submit(pickle.dumps(bytes), b"").result(timeout=_SECONDS_FOR_A_WORKER)
        except Exception as error:
            if isinstance(error, InputError) or not self.differences:
                raise
            raise InputError(f"The Dask cluster at {address} cannot run tasks from here. {self.differences}") from None

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except (ClmfitError, MemoryError):
            raise
        except Exception as error:  # Dask wraps much of what happens elsewhere in a plain Exception
            raise WorkLost(self._explanation(error)) from error

    def _explanation(self, error: Exception) -> str:
        if isinstance(error, self.distributed.KilledWorker):
            cause, remedy = "The same task killed several Dask workers", "Give them more memory."
        elif self.client.status != "running" or isinstance(error, OSError | CancelledError):
            cause, remedy = f"Lost the Dask scheduler at {self.address}", "Restart it, and run this again."
        else:
            with suppress(Exception):  # a worker may have joined since they were checked
                if fault := wrong_clmfit(self.client):
                    return fault
                self.differences = other_versions(self.client)
            cause = f"A task failed on the Dask cluster with {type(error).__name__} {quote(error, LONGEST_NAME)}"
            remedy = "Check that every worker has the same installation as this computer."
        return " ".join(filter(None, [f"{cause}.", remedy, self.differences]))

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        with self.explaining():
            yield from self._results(self._shared(_Runner(work, __version__)), map(pickle.dumps, tasks))

    def hold(self, load: Callable[[Task], Iterable[Any]], tasks: Sequence[Task]) -> Visitor:
        """What a lost worker held, Dask loads again on another."""
        with self.explaining():
            loader = self._shared(_Runner(load, __version__, holds=True))
            held = [self._submit(loader, pickle.dumps(task)) for task in tasks]

        def visitor(visit: Callable[[Iterable[Any]], Any]) -> Iterator[Any]:
            with self.explaining():  # were `visit` shared, Dask might bring the rows to it
                yield from self._results(pickle.dumps(_Runner(visit, __version__)), iter(held))

        return visitor

    def _shared(self, runner: "_Runner") -> Any:
        """As a task rather than scattered data, this is made again if the workers that hold it die."""
        return self.client.submit(bytes, pickle.dumps(runner), pure=False)

    def _submit(self, runner: Any, task: Any) -> Any:
        return self.client.submit(_portable_call(), runner, task, pure=False)

    def _results(self, runner: Any, tasks: Iterator[Any]) -> Iterator[Any]:
        return in_order(lambda task: partial(self._result, self._submit(runner, task)), tasks, self._tasks_ahead)

    def _result(self, future: Any) -> Any:
        """Wait as long as the cluster has a worker."""
        while True:
            try:
                return pickle.loads(future.result(timeout=_SECONDS_BETWEEN_CHECKS))
            except TimeoutError:
                if not self._has_worker():
                    message = f"The Dask scheduler at {self.address} lost all its workers. Restart them."
                    raise WorkLost(message) from None

    def _tasks_ahead(self) -> int:
        """Workers may join at any time, so the scheduler is asked again and again."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._window, self._counted_at = 4 * sum(self.client.nthreads().values()) + 16, time.monotonic()
        return self._window

    def _has_worker(self) -> bool:
        try:
            self.client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            return False
        return True


@dataclass(frozen=True)
class _Held:
    """What stays on a worker. By its size Dask knows to send tasks to it, and when to move it to disk."""

    items: list[Any]

    def __sizeof__(self) -> int:
        return sum(map(sys.getsizeof, self.items))


@dataclass(frozen=True)
class _Runner:
    work: Callable[[Any], Any]
    version: str
    holds: bool = False

    def __call__(self, task: bytes | _Held) -> bytes | _Held:
        if self.version != __version__:  # this worker joined after they were all checked
            raise ImportError(f"clmfit {self.version}")
        given = task.items if isinstance(task, _Held) else pickle.loads(task)
        if self.holds:
            return _Held(run_alone(list, self.work(given)))
        return pickle.dumps(run_alone(self.work, given))


def _portable_call() -> Callable[[bytes, bytes], bytes]:
    """Dask sends an inner function whole, and any other by a name that only clmfit could resolve."""

    def clmfit_task(runner: bytes, task: bytes) -> bytes:
        return pickle.loads(runner)(task)

    return clmfit_task


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask and its event loop log tracebacks for failures that we report in a sentence."""
    names = [name for name in (*_LOGGERS, *logging.root.manager.loggerDict) if name.partition(".")[0] in _LOGGERS]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


_QUIET = SharedSetting(_quiet)


def _connect(distributed: Any, address: str) -> Any:
    if not address.strip():  # the client would start a cluster of its own
        raise InputError("--scheduler is empty. Give the address that 'dask scheduler' prints, as tcp://HOST:PORT.")
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:
        if not isinstance(error, OSError) and (fault := unusable_scheduler(distributed, address, _SECONDS_TO_CONNECT)):
            raise InputError(f"The Dask scheduler at {address} cannot be used from here. {fault}") from None
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}'. Give the address that 'dask scheduler' prints, as "
            "tcp://HOST:PORT, or leave out --scheduler to use this computer."
        ) from None
