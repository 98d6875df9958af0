"""A response with many levels, cut into a few bands. The same model holds for them, with the same effects."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import category_totals
from clmfit.variables.observations import Observations

N_BANDS = 5


def band_starts(observations: Observations) -> Array:
    """Return the first level of each band. The bands hold about equal shares of the observations."""
    totals = category_totals(observations)
    occupied = np.flatnonzero(totals)
    middles = (np.cumsum(totals) - totals / 2)[occupied] / totals.sum()
    starts = occupied[np.unique((middles * N_BANDS).astype(int), return_index=True)[1]]
    starts[0] = 0
    return np.asarray(starts)


def in_bands(observations: Observations) -> Observations:
    starts = band_starts(observations)
    names = tuple(f"band {number}" for number in range(1, len(starts) + 1))
    category, counts = observations.category, observations.counts
    return replace(
        observations,
        levels=names,
        category=None if category is None else np.searchsorted(starts, category, side="right") - 1,
        counts=None if counts is None else np.add.reduceat(counts, starts, axis=1),
    )


def bands_note(banded: Observations) -> str:
    return f"The response has many levels, so this test cuts it into {len(banded.levels)} bands."
