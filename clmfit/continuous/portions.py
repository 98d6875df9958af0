"""Work on long arrays a portion at a time, so that it stays in the cache and can be shared among threads."""

from collections.abc import Callable, Sequence

from clmfit.arrays import Array
from clmfit.model.sweep import accumulate

_WORTH_THREADS = 100_000  # entries


def portions(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def sum_over_portions(
    size: int, step: int, shapes: Sequence[tuple[int, ...]], visit: Callable[..., None], threads: bool = True
) -> list[Array]:
    """Return arrays of these shapes, to which `visit(portion, *arrays)` has added. It may fill others too."""

    def visit_each(group: list[slice], *sums: Array) -> None:
        for portion in group:
            visit(portion, *sums)

    parts = portions(size, step)
    return accumulate([[part] for part in parts] if threads and size > _WORTH_THREADS else [parts], shapes, visit_each)
