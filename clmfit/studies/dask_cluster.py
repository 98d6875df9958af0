"""Runs tasks on a Dask distributed cluster."""

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from clmfit import __version__
from clmfit.errors import FitError, InputError
from clmfit.extras import require
from clmfit.studies.tasks import Outcome, Task, in_order, run_alone

_SECONDS_TO_CONNECT = 4
_SECONDS_FOR_A_WORKER = 60


def on_cluster(address: str, work: Callable[[Task], Outcome], tasks: Iterator[Task]) -> Iterator[Outcome]:
    distributed = require("distributed", "dask", "--scheduler")
    with _quiet(), _connect(distributed, address) as client:
        try:
            _require_workers(client, address)
            # As a task rather than scattered data, this is made again if the workers that hold it die.
            shared = client.submit(pickle.loads, pickle.dumps(work), pure=False)
            ahead = 4 * sum(client.nthreads().values()) + 16

            def submit(task: Task) -> _Patient:
                return _Patient(client.submit(run_alone, shared, task, pure=False), address)

            yield from in_order(submit, tasks, lambda: ahead)
        except distributed.KilledWorker:
            raise FitError("The same task killed several Dask workers. Give them more memory.") from None
        except (OSError, CancelledError, distributed.client.ClosedClientError):
            raise FitError(f"Lost the Dask scheduler at {address}. Restart it, and run this again.") from None


class _Patient:
    """Waits as long as the cluster has a worker."""

    def __init__(self, future: Any, address: str) -> None:
        self.future, self.address = future, address

    def result(self) -> Any:
        while True:
            try:
                return self.future.result(timeout=5)
            except TimeoutError:
                if not _has_worker(self.future.client):
                    raise FitError(
                        f"The Dask scheduler at {self.address} lost all its workers. Restart them."
                    ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for failures that we report in a sentence."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        logger.setLevel(level)


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not address.strip():
            raise ValueError(address)  # the client would start a cluster of its own
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}'. Give the address that 'dask scheduler' prints, as "
            "tcp://HOST:PORT, or leave out --scheduler to use this computer."
        ) from None


def _has_worker(client: Any) -> bool:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        return False
    return True


def _require_workers(client: Any, address: str) -> None:
    if not _has_worker(client):
        raise InputError(f"The Dask scheduler at {address} has no workers. Start some with: dask worker {address}")
    versions = client.run(_version, on_error="return").values()
    if any(
        isinstance(version, ImportError) or (isinstance(version, str) and version != __version__)
        for version in versions
    ):
        raise InputError(f"Some Dask workers do not have clmfit {__version__}. Install that version on all of them.")


def _version() -> str:
    return __version__
