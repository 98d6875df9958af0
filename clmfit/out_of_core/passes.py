"""Passes over the pieces, and a problem whose sums are made in them."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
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
        return self._counted(self.team.map(work, self.pieces))

    def hold(self, load: Callable[[Piece], Iterable[Any]]) -> Visitor:
        """As `Team.hold`. Each visit is a pass."""
        visitor = self.team.hold(load, self.pieces)
        return lambda visit: self._counted(visitor(visit))

    def _counted(self, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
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
class Scattered(Problem):
    """Its sums are over all rows. For all else the pilot's rows stand, weighted to the same totals."""

    _: KW_ONLY
    visitor: Visitor  # of the problems that are `Loaded` from each piece
    kept: Array | None = None  # the categories of the scale that it has

    has_all_rows = False

    def summed(self, function: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
        return added(self.visitor(partial(_piece_sums, function, arguments, self.kept, self.recession)))

    def with_categories(self, kept: Array) -> "Scattered":
        assert self.kept is None
        return replace(cast(Scattered, super().with_categories(kept)), kept=kept)


def _piece_sums(
    function: Callable[..., list[Array]],
    arguments: Sequence[Any],
    kept: Array | None,
    recession: Array | None,
    loaded: Iterable[Loaded],
) -> list[Array]:
    def alike(block: Problem) -> Problem:
        return replace(block if kept is None else block.with_categories(kept), recession=recession)

    return added(function(alike(own.problem), *arguments) for own in loaded)
