"""Times --out-of-core beside a fit in memory, under a cap on memory, and on a Dask cluster of this computer."""

import json
import logging
import resource
import sys
import time
from pathlib import Path

from benchmarks.timing import CLMFIT, data_file, in_turn, measure, options, print_row

FLAGS = ("--response", "y", "--covariates", "x1..x10", "--tests", "wald", "--format", "json")
CAP = 2 * 10**9  # bytes of address space, for each process


def distance(ours: dict, theirs: dict) -> str:
    pairs = zip(ours["coefficients"], theirs["coefficients"], strict=True)
    return f"{max(abs(one['estimate'] - other['estimate']) / other['std_error'] for one, other in pairs):.0e}"


def beside_memory(folder: Path, runs: int) -> None:
    command = [CLMFIT, "fit", data_file(folder, "folder"), *FLAGS]
    routes = {"in memory": [], "--out-of-core": ["--out-of-core"], "--jobs 1": ["--out-of-core", "--jobs", "1"]}
    found = in_turn([[*command, *flags] for flags in routes.values()], runs)
    for name, own in zip(routes, found, strict=True):
        errors = distance(json.loads(own.output), json.loads(found[0].output))
        print_row(name, own, f"{own.seconds / found[0].seconds:.1f} times", f"{errors} standard errors away")


def capped(folder: Path, runs: int) -> None:
    path, before = data_file(folder, "vast"), resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (CAP, before[1]))
    try:
        found = measure([CLMFIT, "fit", path, *FLAGS, "--out-of-core"])
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    print_row(f"{json.loads(found.output)['n_observations']:,} rows under a cap", found)


def on_cluster(folder: Path, runs: int) -> None:
    path = data_file(folder, "folder")
    expected = json.loads(measure([CLMFIT, "fit", path, *FLAGS, "--out-of-core"]).output)
    for workers, killing in ((1, False), (2, False), (2, True)):
        seconds, passes, fit = _cluster_run(path, workers, killing)
        shown = ", ".join(f"{took:.1f} s and {sent / 1e3:,.0f} kB" for took, sent in passes)
        print_row(f"{workers} workers{', one killed' * killing}", f"{seconds:.1f} s", shown, distance(fit, expected))


def _cluster_run(path: str, workers: int, killing: bool) -> tuple[float, list[tuple[float, int]], dict]:
    """Return the time, that of each pass with all that crossed the loopback interface in it, and the fit."""
    import psutil
    from distributed import LocalCluster

    import clmfit

    def now() -> tuple[float, int]:
        counters = psutil.net_io_counters(pernic=True)
        return time.perf_counter(), counters["lo0" if sys.platform == "darwin" else "lo"].bytes_sent

    def watch(done: int, total: int) -> None:
        if killing and len(marks) == 4 and done == 1:  # when the pieces are held
            next(iter(cluster.workers.values())).process.process.kill()
        marks.extend([now()] * (done == total))

    private = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **private) as cluster:
        marks, executor = [now()], clmfit.Executor(None, cluster.scheduler_address, watch)
        fit = clmfit.fit(path, response="y", covariates="x1..x10", executor=executor).to_dict()
        seconds = now()[0] - marks[0][0]
    return seconds, [(end[0] - start[0], end[1] - start[1]) for start, end in zip(marks, marks[1:], strict=False)], fit


RUNS = {"memory": beside_memory, "capped": capped, "cluster": on_cluster}

if __name__ == "__main__":
    given = options(__doc__, RUNS)
    for chosen in given.only:
        RUNS[chosen](given.data, given.runs)
