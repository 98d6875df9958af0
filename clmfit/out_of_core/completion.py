"""The rows that a pilot must not lack.

Columns can be aliased in some rows, or separate them, or leave their thresholds in order, and yet not do so in all. So
whatever the pilot says of these is put to all rows, and those that contradict it join the pilot, until none do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from clmfit.arrays import Array, generic
from clmfit.design.layout import Layout
from clmfit.design.matrices import values_of
from clmfit.model.predictor import Predictor
from clmfit.out_of_core.blocks import Coder, together
from clmfit.out_of_core.passes import Passes
from clmfit.reading.pieces import Piece
from clmfit.variables.observations import Observations

_MOST_NEW_ROWS = 20_000
_FEWEST_FROM_A_BLOCK = 20
_ZERO = 1e-9
_BROKEN = 1e-6  # of the least margin of the pilot's rows

# Gives each row's margin: negative if it contradicts the pilot, and infinite if it has no bearing.
Margins = Callable[[Observations], Array]


@dataclass(frozen=True)
class Examiner:
    passes: Passes
    coder: Coder
    width: int  # about how many values a row takes

    def with_closest(self, pilot: Observations, margins: Margins) -> tuple[Observations, bool]:
        """Add the rows with the least margins. Say whether any of them contradicts the pilot."""
        count = max(_MOST_NEW_ROWS // len(self.passes.pieces), _FEWEST_FROM_A_BLOCK)
        pieces = self.passes.over_pieces(partial(_closest, self.coder, self.width, margins, count))
        found = [own for piece in pieces for own in piece]
        return together([pilot, *(rows for rows, _ in found)]), any(broken for _, broken in found)


def _closest(coder: Coder, width: int, margins: Margins, count: int, piece: Piece) -> list[tuple[Observations, bool]]:
    found = []
    for rows in coder.observations(width, piece):
        own = margins(rows)
        bearing = np.flatnonzero(np.isfinite(own))
        # Rows with the same margin are most likely the same, so that one of them says all.
        closest = bearing[np.unique(own[bearing], return_index=True)[1][:count]]
        found.append((replace(rows.take(closest, same_levels=True), dropped=closest[:0]), bool((own < 0).any())))
    return found


def breaking_aliases(layout: Layout, rows: Observations) -> Array:
    raw = layout.raw_columns(values_of(rows), len(rows.positions))[0]
    return np.where(layout.linear_columns.determined(raw), np.inf, -1 - np.abs(raw.expand(generic(raw.width))))


def against_direction(layout: Layout, kept: Array, direction: Array, span: Array, rows: Observations) -> Array:
    """Return how far the rows' own cells gain along a direction of separation, within the `span` of all such."""
    predictor, category = _fitted_rows(layout, kept, rows)

    def gains(along: Array) -> Array:
        eta = predictor.linear(along[None])[0]
        padded, columns = np.pad(eta, ((1, 1), (0, 0))), np.arange(len(category))
        bordering = [padded[category + 1, columns], -padded[category, columns]]
        return np.vstack([*bordering, np.diff(eta, axis=0)] if predictor.has_nominal else bordering)

    moving = np.abs(gains(span @ generic(span.shape[1]))) > _ZERO
    return np.asarray(np.where(moving, gains(direction) - _BROKEN, np.inf).min(axis=0))


def crossing_thresholds(layout: Layout, kept: Array, parameters: Array, rows: Observations) -> Array:
    """Thresholds may meet, but not around the row's own response."""
    predictor, category = _fitted_rows(layout, kept, rows)
    widths = np.diff(predictor.at(parameters).eta[0], axis=0)
    is_own = np.arange(1, predictor.n_thresholds)[:, None] == category
    least = np.where(is_own, widths - _ZERO, widths).min(axis=0, initial=np.inf)
    return np.where(least < 0, least, np.inf)


def _fitted_rows(layout: Layout, kept: Array, rows: Observations) -> tuple[Predictor, Array]:
    """Return the predictor without its offset, and the responses, for a fit to the categories `kept`."""
    predictor = layout.predictor_at(values_of(rows), len(rows.positions))
    return replace(predictor, n_thresholds=int(kept.sum()) - 1, offset=None), (np.cumsum(kept) - 1)[rows.category]
