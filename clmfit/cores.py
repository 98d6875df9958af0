"""The cores that this process may use, which in a container or a batch job are fewer than the machine has."""

import os
from contextlib import suppress
from functools import cache
from math import ceil, inf
from pathlib import Path


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return ceil(min(cores, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the least number of cores' time that this process's control group, or one above it, allows."""
    return min(map(_quota_of, control_groups("cpu", root)), default=inf)


def control_groups(controller: str, root: Path = Path("/")) -> list[Path]:
    """Return the folders of this process's control groups and those above them, under Linux's version 1 or 2."""
    found = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                found += [root / "sys/fs/cgroup" / controllers / group for group in (own, *own.parents)]
    return found


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # "max" means none, as -1 does
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            return quota / period if quota > 0 else inf
    return inf
