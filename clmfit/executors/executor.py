"""Runs independent tasks here, on local processes or on Dask, and yields their results in order.

A task never depends on who runs it, and each runs on one thread, so the results are the same everywhere.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from itertools import islice

from clmfit.cores import available_cores
from clmfit.errors import InputError
from clmfit.executors.tasks import FORKS, Outcome, Task, Team, run_alone

# Forking is cheap, while a spawned process must import NumPy anew.
_SECONDS_WORTH_SHARING = 0.4 if FORKS else 3.0
_MOST_WORKERS = 61 if sys.platform == "win32" else 4096  # Windows cannot wait for more at once


@dataclass(frozen=True)
class Executor:
    """`jobs` is None for all cores if the work is large enough. `progress` gets the tasks done and their total."""

    jobs: int | None = 1
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs cannot be {self.jobs}. Give 1 or more, or leave it out to use all cores.")

    def run(self, work: Callable[[Task], Outcome], tasks: Iterable[Task], count: int) -> Iterator[Outcome]:
        """`work` is sent to each worker once, so it should hold whatever the tasks share."""
        for done, outcome in enumerate(self._outcomes(work, iter(tasks), count), 1):
            if self.progress:
                self.progress(done, count)
            yield outcome

    def team(self, count: int) -> AbstractContextManager[Team]:
        """Gather workers for several rounds, in which `count` tasks are worth a process each."""
        if self.scheduler is not None:
            from clmfit.executors.dask_cluster import cluster_team

            return cluster_team(self.scheduler)
        if (jobs := _processes(self.jobs or available_cores(), count)) < 2:
            return nullcontext(Team())
        from clmfit.executors.local_workers import ProcessTeam

        return closing(ProcessTeam(jobs))

    def _outcomes(self, work: Callable[[Task], Outcome], tasks: Iterator[Task], count: int) -> Iterator[Outcome]:
        if self.scheduler is not None:
            with self.team(count) as team:
                yield from team.map(work, tasks)
            return
        jobs, done, started = self.jobs or available_cores(), 0, time.perf_counter()
        while jobs == 1 or count - done < 2 or (self.jobs is None and not _worth_sharing(started, done, count)):
            if not (following := list(islice(tasks, 1))):
                return
            yield run_alone(work, following[0])
            done += 1
        from clmfit.executors.local_workers import Crew

        with closing(Crew(work, _processes(jobs, count - done))) as crew:
            yield from crew.results(tasks)


def _processes(jobs: int, count: int) -> int:
    return min(jobs, count, 4 * available_cores(), _MOST_WORKERS)


def _worth_sharing(started: float, done: int, count: int) -> bool:
    return done > 0 and (time.perf_counter() - started) / done * (count - done) > _SECONDS_WORTH_SHARING
