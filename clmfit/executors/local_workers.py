"""Runs tasks on processes of this computer, and runs them again if a process is killed.

Each worker has a pipe of its own. In the standard library's pool they share one, so a worker that is killed while it
writes takes all the others' work with it, or leaves the pool waiting for ever.
"""

import operator
import os
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from queue import SimpleQueue
from typing import Any

from clmfit.executors.tasks import FORKS, Outcome, Pending, Task, Team, WorkLost, in_order, run_alone

_MOST_DEATHS = 3  # of the workers that run one task
_SECONDS_TO_EXIT = 2  # once its pipe is closed
_TASKS_IN_HAND = 2  # so that a worker has its next task while we deal with its last
_TASKS_AHEAD = 4  # per worker


@dataclass(eq=False)
class _Ticket:
    task: object
    deaths: int = 0
    reply: tuple[object, Exception | None] | None = None


class _Worker:
    """A forked one has the work already. A spawned one gets it through its pipe, where a death ends the sending."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        context: Any = get_context("fork" if FORKS else "spawn")
        self.pipe, far_end = context.Pipe()
        inherited = (work, self.pipe) if FORKS else ()
        self.process = context.Process(target=_serve, args=(far_end, *inherited), daemon=True)
        self.process.start()
        far_end.close()
        self.tickets: deque[_Ticket] = deque()
        self.has_started, self._unsent = False, [] if FORKS else [work]

    def give(self, ticket: _Ticket) -> None:
        self.tickets.append(ticket)
        with suppress(OSError):  # a death shows when its reply is read
            while self._unsent:
                self.pipe.send(self._unsent.pop())
            self.pipe.send(ticket.task)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Crew:
    """Processes that all do the same `work`. They start with the first task."""

    def __init__(self, work: Callable[[Any], Any], size: int) -> None:
        self.work, self.size = work, size
        self.workers: list[_Worker] = []
        self.waiting: deque[_Ticket] = deque()

    def results(self, tasks: Iterator[Any]) -> Iterator[Any]:
        return in_order(self._submit, tasks, lambda: _TASKS_AHEAD * self.size)

    def _submit(self, task: object) -> Pending:
        self.waiting.append(ticket := _Ticket(task))
        self._collect(timeout=0)
        return partial(self._result, ticket)

    def _result(self, ticket: _Ticket) -> Any:
        while ticket.reply is None:
            self._collect()
        outcome, error = ticket.reply
        if error:
            raise error
        return outcome

    def _collect(self, timeout: float | None = None) -> None:
        """Take the replies that have come, and hand out more tasks."""
        busy = {worker.pipe: worker for worker in self.workers if worker.tickets}
        for pipe in wait(list(busy), timeout) if busy else ():
            worker = busy[pipe]
            try:
                reply = worker.pipe.recv()
            except (EOFError, OSError):
                self._take_back(worker)
            else:
                if worker.has_started:
                    worker.tickets.popleft().reply = reply
                worker.has_started = True
        self._hand_out()

    def _hand_out(self) -> None:
        while self.waiting:
            while len(self.workers) < self.size:  # all at once, so that they start side by side
                self.workers.append(_Worker(self.work))
            worker = min(self.workers, key=lambda worker: len(worker.tickets))
            if len(worker.tickets) >= _TASKS_IN_HAND:
                return
            worker.give(self.waiting.popleft())

    def _take_back(self, dead: _Worker) -> None:
        dead.process.join(_SECONDS_TO_EXIT)
        dead.stop()
        self.workers.remove(dead)
        if not dead.has_started and (dead.process.exitcode or 0) > 0:
            raise WorkLost(
                "A worker process failed as it started. Where Python starts them afresh, as on macOS and Windows, they "
                'import your script, so put its work under: if __name__ == "__main__":'
            )
        running = dead.tickets[0]
        running.deaths += 1
        if running.deaths == _MOST_DEATHS:
            message = (
                f"A worker process was killed {_MOST_DEATHS} times at the same task, perhaps for lack of memory. "
                "Try a smaller --jobs."
            )
            dead.tickets.popleft().reply = None, WorkLost(message)
        self.waiting.extendleft(reversed(dead.tickets))

    def close(self) -> None:
        for worker in self.workers:
            worker.stop()


class ProcessTeam(Crew, Team):
    """Its work changes from round to round, and so travels with each task."""

    def __init__(self, size: int) -> None:
        super().__init__(operator.call, size)

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        return self.results(partial(work, task) for task in tasks)


def _serve(pipe: Connection, work: Any = None, parents_end: Connection | None = None) -> None:
    if parents_end:
        parents_end.close()
    for interruption in (signal.SIGINT, signal.SIGTERM):
        signal.signal(interruption, signal.SIG_DFL)  # end without a traceback
    tasks: SimpleQueue[object] = SimpleQueue()
    threading.Thread(target=_receive, args=(pipe, tasks), daemon=True).start()
    with suppress(OSError):
        pipe.send("started")
        work = work or tasks.get()
        while True:
            pipe.send(_reply(work, tasks.get()))


def _receive(pipe: Connection, tasks: "SimpleQueue[object]") -> None:
    """Reading all the time keeps the parent from waiting, and ends this process as soon as the parent is gone."""
    try:
        while True:
            tasks.put(pipe.recv())
    finally:
        os._exit(1)


def _reply(work: Callable[[Any], Any], task: object) -> tuple[object, Exception | None]:
    try:
        return run_alone(work, task), None
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return None, error
