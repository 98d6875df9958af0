"""A model together with a batch of count tables, cut into chunks of rows that fit the cache."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.links.base import Link
from clmfit.model.algebra import split_space
from clmfit.model.columns import STRIPS, Coded
from clmfit.model.predictor import Predictor
from clmfit.model.structure import threshold_basis

TILE_CELLS = 2**16

_MOST_BASIS_ENTRIES = 2**22  # that are remembered for the faces of one problem


@dataclass(frozen=True)
class Chunk:
    """Some rows, with their counts in just the window of thresholds that borders their occupied categories.

    With rows sorted by response, that keeps the cost of the likelihood from growing with the number of categories.
    """

    rows: slice
    predictor: Predictor
    window: slice
    counts: Array  # (batch, thresholds in the window + 1, rows)
    totals: Array  # (batch, 1, rows)

    @property
    def categories(self) -> slice:
        return slice(self.window.start, self.window.stop + 1)

    def members(self, members: slice | Array) -> "Chunk":
        """Select members of the batch. A single table is shared by all."""
        if len(self.counts) == 1:
            return self
        return Chunk(
            self.rows, self.predictor.members(members), self.window, self.counts[members], self.totals[members]
        )


def chunk_rows(predictor: Predictor) -> list[slice]:
    return portions(predictor.n_rows, max(TILE_CELLS // max(predictor.n_thresholds, 4) // STRIPS, 1) * STRIPS)


def make_chunk(predictor: Predictor, rows: slice, counts: Array, first: int = 0) -> Chunk:
    """Return the chunk of `rows`, whose `counts` (batch, categories, rows) start at category `first`."""
    occupied = np.flatnonzero(counts.any(axis=(0, 2)))
    low, high = first + int(occupied[0]), first + int(occupied[-1])
    window = slice(max(low - 1, 0), min(high + 1, predictor.n_thresholds))
    padded = np.zeros((len(counts), window.stop - window.start + 1, counts.shape[2]))
    padded[:, low - window.start : high - window.start + 1] = counts[:, low - first : high - first + 1]
    totals = padded.sum(axis=1, keepdims=True)
    if len(counts) == 1 and totals.size > STRIPS**2 and (totals == totals[0, 0, 0]).all():
        totals = np.broadcast_to(totals[0, 0, 0], totals.shape)  # as in a long file, which this saves 8 bytes a row
    return Chunk(rows, predictor.take(rows), window, padded, totals)


@dataclass(frozen=True)
class Problem:
    link: Link
    predictor: Predictor
    chunks: tuple[Chunk, ...]
    structure: str = "flexible"
    restriction: Array | None = None  # rows R: the parameters may move only along d with R d = 0
    recession: Array | None = None  # evaluate in the limit along this direction, which moves eta by 0 or at least 1
    scale_centre: Array | None = None  # reduce the bias of the parameters that scale columns centred here would have
    # If the counts are sums of sampling weights w: each row's sums of w^2 and of w^3, over its sum of w. The shape is
    # (2, rows), or (2, batch, 1, rows) if the members have their own.
    weight_moments: Array | None = None

    has_all_rows: ClassVar[bool] = True  # or else just a sample, though its sums are over all

    @classmethod
    def from_counts(cls, link: Link, predictor: Predictor, counts: Array, structure: str = "flexible") -> "Problem":
        """Build a problem from counts of shape (batch, categories, rows)."""
        chunks = tuple(make_chunk(predictor, rows, counts[..., rows]) for rows in chunk_rows(predictor))
        return cls(link, predictor, chunks, structure)

    def summed(self, function: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
        """Return `function(self, *arguments)`, whose arrays are sums over rows.

        A problem whose rows lie elsewhere sends the function there, so it must be one that a module names.
        """
        return function(self, *arguments)

    @property
    def concave(self) -> bool:
        return self.link.log_concave and not self.predictor.scale.width

    @cached_property
    def category_totals(self) -> Array:
        """Shape (batch, categories)."""
        totals = np.zeros((len(self.chunks[0].counts), self.predictor.n_thresholds + 1))
        for chunk in self.chunks:
            totals[:, chunk.categories] += chunk.counts.sum(axis=2)
        return totals

    def counts(self) -> Array:
        """Return the whole tables, with shape (batch, categories, rows)."""
        counts = np.zeros((*self.category_totals.shape, self.predictor.n_rows))
        for chunk in self.chunks:
            counts[:, chunk.categories, chunk.rows] = chunk.counts
        return counts

    @property
    def row_totals(self) -> Array:
        """The number of observations in each row, which is the same for all members."""
        return np.concatenate([chunk.totals[0, 0] for chunk in self.chunks])

    def occupied_cells(self) -> tuple[Array, Array, Array]:
        """Return the row, the category and the count of each occupied cell of the first table."""
        found = []
        for chunk in self.chunks:
            category, row = np.nonzero(chunk.counts[0])
            found.append((row + chunk.rows.start, category + chunk.window.start, chunk.counts[0][category, row]))
        rows, categories, counts = (np.concatenate(part) for part in zip(*found, strict=True))
        return rows, categories, counts

    @cached_property
    def total(self) -> float:
        """The number of observations of the first member. It sets the tolerances for all."""
        return float(self.category_totals[0].sum())

    @cached_property
    def unit(self) -> float:
        """What one observation weighs: the smallest positive count."""
        return min(float(np.where(chunk.counts > 0, chunk.counts, np.inf).min()) for chunk in self.chunks)

    @cached_property
    def structure_basis(self) -> tuple[Array, Array] | None:
        """Return J with delta = J theta, and the positions in delta of the free parameters theta."""
        predictor = self.predictor
        structured = threshold_basis(self.structure, predictor.n_thresholds)
        if structured is None:
            return None
        width, start = predictor.per_threshold.width, predictor.location_span.start
        anchors = (structured[1][:, None] * width + np.arange(width)).ravel()
        free = np.concatenate([anchors, np.arange(start, predictor.n_parameters)])
        basis = np.eye(predictor.n_parameters)[:, free]
        basis[:start, : len(anchors)] = np.kron(structured[0], np.eye(width))
        return basis, free

    @cached_property
    def basis(self) -> Array | None:
        """Columns that span the directions in which the parameters may move; None if these are all directions."""
        structured = self.structure_basis
        if self.restriction is None:
            return structured[0] if structured else None
        rows = self.restriction
        if structured:
            rows = np.vstack([rows, split_space(structured[0].T)[1].T])
        return split_space(rows, 1e-10)[1]

    @property
    def free_axes(self) -> Array | None:
        """An orthonormal version of `basis`."""
        return None if self.basis is None else np.linalg.qr(self.basis)[0]

    @cached_property
    def _face_bases(self) -> dict[bytes, Array | None]:
        return {}

    def face_basis(self, closed: Array) -> Array | None:
        """Return `basis` for the moves that keep the gaps with these numbers closed."""
        known, key = self._face_bases, closed.tobytes()
        if key not in known:
            if len(known) * self.predictor.n_parameters**2 > _MOST_BASIS_ENTRIES:
                known.clear()
            known[key] = self.restricted(self.predictor.gaps.rows(closed)).basis if len(closed) else self.basis
        return known[key]

    @property
    def n_free(self) -> int:
        return self.predictor.n_parameters if self.basis is None else self.basis.shape[1]

    def restricted(self, rows: Array) -> "Problem":
        return replace(self, restriction=rows if self.restriction is None else np.vstack([self.restriction, rows]))

    def without_scale(self) -> "Problem":
        """Hold the scale effects where they start."""
        predictor = self.predictor
        return self.restricted(np.eye(predictor.n_parameters)[predictor.scale_span]) if predictor.scale.width else self

    def members(self, members: slice | Array) -> "Problem":
        count = len(self.chunks[0].counts)
        if count == 1 or np.array_equal(np.arange(count)[members], np.arange(count)):
            return self
        chunks = tuple(chunk.members(members) for chunk in self.chunks)
        predictor = self.predictor
        if chunks[0].predictor is not self.chunks[0].predictor:
            predictor = chunks[0].predictor if len(chunks) == 1 else predictor.members(members)
        subset = replace(self, predictor=predictor, chunks=chunks, weight_moments=self.moments_of(members))
        # These are too slow to redo at each iteration.
        vars(subset).update(basis=self.basis, total=self.total, unit=self.unit, _face_bases=self._face_bases)
        return subset

    def moments_of(self, members: slice | Array) -> Array | None:
        moments = self.weight_moments
        return moments if moments is None or moments.ndim == 2 else moments[:, members]

    def with_categories(self, kept: Array) -> "Problem":
        """Drop the empty categories that `kept` does not mark."""
        if kept.all():
            return self
        predictor = replace(self.predictor, n_thresholds=int(kept.sum()) - 1)
        chunks = tuple(
            make_chunk(predictor, chunk.rows, chunk.counts[:, kept[chunk.categories]], kept[: chunk.window.start].sum())
            for chunk in self.chunks
        )
        return replace(self, predictor=predictor, chunks=chunks, restriction=None, recession=None)

    def without_counts(self) -> "Problem":
        """Keep only the totals of the rows. The adjusted score is then the adjustment U(a) alone."""
        chunks = tuple(replace(chunk, counts=np.broadcast_to(0.0, chunk.counts.shape)) for chunk in self.chunks)
        return replace(self, chunks=chunks)

    def in_tiles(self, size: int) -> "Problem":
        """Cut the chunks into ones of at most `size` rows."""
        chunks = []
        for chunk in self.chunks:
            for start in range(chunk.rows.start, chunk.rows.stop, size):
                rows = slice(start, min(start + size, chunk.rows.stop))
                counts = chunk.counts[..., start - chunk.rows.start :][..., :size]
                chunks.append(make_chunk(self.predictor, rows, counts, chunk.window.start))
        return replace(self, chunks=tuple(chunks))

    def thinned(self, stride: int) -> "Problem":
        """Keep about one row in `stride`, evenly spread."""
        rows = [np.arange(chunk.rows.start, chunk.rows.stop, stride) for chunk in self.chunks]
        predictor, start = self.predictor.take(np.concatenate(rows)), 0
        counts = np.zeros((*self.category_totals.shape, predictor.n_rows))
        for chunk, own in zip(self.chunks, rows, strict=True):
            counts[:, chunk.categories, start : (start := start + len(own))] = chunk.counts[..., ::stride]
        moments = None if self.weight_moments is None else self.weight_moments[..., np.concatenate(rows)]
        part = Problem.from_counts(self.link, predictor, counts, self.structure)
        return replace(part, restriction=self.restriction, weight_moments=moments)

    @property
    def gaps_can_close(self) -> bool:
        """Without nominal terms, an empty category is merged or takes its width from an occupied one."""
        return self.predictor.has_nominal and self.predictor.n_thresholds > 1

    @cached_property
    def empty_gaps(self) -> Array:
        """Marks the gaps that may close, because their nominal pattern has no count there: (batch, gaps)."""
        gaps, members = self.predictor.gaps, len(self.category_totals)
        if gaps.codes is None:
            return np.zeros((members, gaps.n_thresholds - 1), bool)
        patterns = Coded(gaps.codes, np.ones(len(gaps.codes)), gaps.n_patterns)
        return patterns.reduce(self.counts()[:, 1:-1]).reshape(members, -1) == 0

    def widths(self, parameters: Array) -> Array:
        """Return the width of each gap, with shape (batch, gaps): 0 if it is closed, negative if thresholds cross."""
        gaps = self.predictor.gaps
        if self.recession is None:
            return gaps.at(parameters)
        return np.where(gaps.change(self.recession[None]) > 0.5, np.inf, gaps.at(parameters))

    def smallest_gap(self, parameters: Array) -> Array:
        """Return, for each member, the least distance between thresholds in any row. It is negative if they cross."""
        return self.widths(parameters).min(axis=1, initial=np.inf)

    def thresholds_apart(self, parameters: Array) -> Array:
        """Whether no thresholds cross, and each gap that may not close can hold a small part of an observation."""
        widths = self.widths(parameters)
        fine = widths > 1e-4 * min(self.unit / self.total, 1e-2)
        if self.gaps_can_close and not fine.all():
            fine |= self.empty_gaps & (widths >= 0)
        return np.asarray(fine.all(axis=1))
