"""What local processes and a cluster share: how a task is run, and how results are kept in order."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from clmfit.errors import FitError
from clmfit.model.sweep import single_threaded

FORKS = sys.platform == "linux"

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class WorkLost(FitError):
    """The tasks cannot be finished, because workers keep dying or the cluster is gone."""


Pending = Callable[[], Any]  # waits for the result of a task
# Takes a function of what one task loaded, and yields its result for each task.
Visitor = Callable[[Callable[[Iterable[Any]], Any]], Iterator[Any]]


class Team:
    """Workers that stay for several rounds of tasks. This one is the present process alone."""

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        return (run_alone(work, task) for task in tasks)

    def hold(self, load: Callable[[Task], Iterable[Any]], tasks: Sequence[Task]) -> Visitor:
        """Prepare to visit what each task loads, many times. On this computer it is loaded anew for each visit."""
        return lambda visit: self.map(partial(_visit_loaded, visit, load), tasks)


def _visit_loaded(visit: Callable[[Iterable[Any]], Outcome], load: Callable[[Task], Any], task: Task) -> Outcome:
    return visit(load(task))


def run_alone(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    with single_threaded():
        return work(task)


def in_order(submit: Callable[[Task], Pending], tasks: Iterator[Task], ahead: Callable[[], int]) -> Iterator[Any]:
    """Keep only a few tasks in flight, so that memory does not grow with their number."""
    pending: deque[Pending] = deque()
    while True:
        pending.extend(map(submit, islice(tasks, max(ahead() - len(pending), 0))))
        if not pending:
            return
        yield pending.popleft()()
