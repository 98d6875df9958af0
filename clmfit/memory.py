"""The memory that this process may use, and the word of warning before data that will not fit in it."""

import os
from contextlib import suppress
from math import inf
from pathlib import Path

from clmfit.cores import control_groups
from clmfit.errors import InputError, Notice, announce
from clmfit.progress import note

IN_PIECES = "clmfit fit --out-of-core reads Parquet and CSV files in pieces"
_LEAST_BYTES = (4, 16)  # for each value and each row, if all columns are codes
_NEVER_SHORT = 2**26  # bytes, below which the limits are not looked up


def check_room(rows: float, columns: int, bytes_per_value: float) -> None:
    """Refuse columns that cannot be held, and warn of those that probably cannot. A killed process says nothing."""
    if (likely := rows * columns * bytes_per_value) < _NEVER_SHORT:
        return
    memory, with_swap = memory_limits()
    size = f"About {float(f'{rows:.2g}'):,.0f} rows of {columns:,} columns need some {likely / 1e9:.1f} GB"
    shortage = f"{size}, and this process can have {memory / 1e9:.1f} GB."
    if rows * (columns * _LEAST_BYTES[0] + _LEAST_BYTES[1]) > with_swap:
        raise InputError(f"The data do not fit in memory. {shortage} {IN_PIECES}.")
    if likely > memory:
        note(message := f"The data may not fit in memory. {shortage} If it is stopped, {IN_PIECES}.")
        announce([Notice("short_of_memory", message)])


def memory_limits(root: Path = Path("/")) -> tuple[float, float]:
    """Return the bytes that the machine, the control groups and `ulimit` allow, and the same with swap."""
    shared, own, swap = [inf], [inf], inf
    with suppress(OSError, ValueError, IndexError):
        swap = 1024 * int((root / "proc/meminfo").read_text().partition("SwapTotal:")[2].split()[0])
    with suppress(AttributeError, OSError, ValueError):
        shared.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in control_groups("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" means none
                shared.append(int((group / name).read_text()))
    with suppress(ImportError):
        import resource

        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        own += [limit for limit in limits if limit != resource.RLIM_INFINITY]
    return min(shared + own), min(min(shared) + swap, *own)
