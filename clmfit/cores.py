"""The cores that this process may use, which under a batch scheduler are fewer than the machine has."""

import os


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
