"""Passes over the pieces, and a problem whose sums are made in them."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

from clmfit.arrays import Array
from clmfit.executors.tasks import Outcome, Team, Visitor
from clmfit.model.columns import blocks
from clmfit.model.problem import Problem
from clmfit.progress import phase
from clmfit.reading.pieces import Piece


@dataclass
class Passes:
    team: Team
    pieces: Sequence[Piece]
    progress: Callable[[int, int], None] | None = None
    count: int = 0

    def over_pieces(self, work: Callable[[Piece], Outcome]) -> Iterator[Outcome]:
        return self.counted(self.team.map(work, self.pieces))

    def counted(self, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
        """The files are checked here too, since a cluster that holds their rows does not look at them again."""
        self.count += 1
        phase(name := f"Pass {self.count}, piece", 0, len(self.pieces))
        for done, (piece, outcome) in enumerate(zip(self.pieces, outcomes, strict=True), 1):
            phase(name, done, len(self.pieces))
            if self.progress:
                self.progress(done, len(self.pieces))
            piece.file.require_unchanged()
            yield outcome


def added(parts: Iterable[Sequence[Array]]) -> list[Array]:
    """Add up lists of arrays in order, so that rounding does not depend on the workers. An empty list adds nothing."""
    total: list[Array] = []
    for part in filter(len, parts):
        total = [one + other for one, other in zip(total, part, strict=True)] if total else list(part)
    return total


@dataclass(frozen=True)
class Loaded:
    """The problem of one block."""

    problem: Problem

    def __sizeof__(self) -> int:
        predictor = self.problem.predictor
        columns = [own for kind in (predictor.per_threshold, predictor.location) for own, _ in blocks(kind)]
        arrays = [array for own in (*columns, *self.problem.chunks, predictor) for array in vars(own).values()]
        return sum(getattr(array, "nbytes", sys.getsizeof(array)) for array in arrays)


@dataclass(frozen=True)
class Rows:
    """All rows, as the problems that `load` makes of each piece."""

    passes: Passes
    load: Callable[[Piece], Iterable[Loaded]]

    @cached_property
    def _visit(self) -> Visitor:
        return self.passes.team.hold(self.load, self.passes.pieces)

    def total(self, sums: Callable[[Problem], list[Array]]) -> list[Array]:
        return added(self.passes.counted(self._visit(partial(_piece_total, sums))))


def _piece_total(sums: Callable[[Problem], list[Array]], loaded: Iterable[Loaded]) -> list[Array]:
    return added(sums(own.problem) for own in loaded)


@dataclass(frozen=True)
class Scattered(Problem):
    """Its sums are over all rows. For all else the pilot's rows stand, weighted to the same totals."""

    _: KW_ONLY
    rows: Rows
    kept: Array | None = None  # the categories of the scale that it has

    has_all_rows = False

    def summed(self, function: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
        return self.rows.total(partial(_block_sums, function, arguments, self.kept, self.recession))

    def with_categories(self, kept: Array) -> "Scattered":
        assert self.kept is None
        return replace(cast(Scattered, super().with_categories(kept)), kept=kept)


def _block_sums(
    function: Callable[..., list[Array]],
    arguments: Sequence[Any],
    kept: Array | None,
    recession: Array | None,
    block: Problem,
) -> list[Array]:
    return function(replace(block if kept is None else block.with_categories(kept), recession=recession), *arguments)
