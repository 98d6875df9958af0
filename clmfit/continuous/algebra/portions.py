"""Work on long arrays a portion at a time, so that it stays in the cache and can be shared among threads."""

from collections.abc import Callable

from clmfit.arrays import Array, portions
from clmfit.model.sweep import accumulate

_WORTH_THREADS = 100_000  # entries


def sum_over_portions(size: int, step: int, shape: tuple[int, ...], visit: Callable[[slice, Array], None]) -> Array:
    """Return an array of this shape, to which `visit(portion, array)` has added each portion's share."""

    def visit_each(group: list[slice], sums: Array) -> None:
        for portion in group:
            visit(portion, sums)

    parts = portions(size, step)
    return accumulate([[part] for part in parts] if size > _WORTH_THREADS else [parts], [shape], visit_each)[0]


def for_each_portion(size: int, step: int, fill: Callable[[slice], None]) -> None:
    sum_over_portions(size, step, (), lambda portion, nothing: fill(portion))
