"""A response with many levels, cut into a few bands. The same model holds for them, with the same effects."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import category_totals
from clmfit.variables.observations import Observations

N_BANDS = 5


def _totals(observations: Observations) -> Array:
    """No band may end beyond a limit, so the rows out there all count as one level."""
    category = observations.category
    return category_totals(
        observations if category is None else replace(observations, category=observations.comparable(category))
    )


def band_starts(observations: Observations) -> Array:
    """Return the first level of each band.

    A level that would fill a band, such as zero among costs, is one by itself. The others hold about equal shares.
    """
    totals = _totals(observations)
    occupied = np.flatnonzero(totals)
    shares = totals[occupied] / totals.sum()
    masses = shares >= 1 / N_BANDS
    rest, count = np.where(masses, 0, shares), max(N_BANDS - int(masses.sum()), 2)
    bands = ((np.cumsum(rest) - rest / 2) * (count / (rest.sum() or 1))).astype(int)
    starts = occupied[(np.diff(bands, prepend=-1) > 0) | masses | np.append(False, masses[:-1])]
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
        censoring=None,
    )


def bands_note(whole: Observations, banded: Observations) -> str:
    cause = "many levels" if whole.open_side is None else "limits among its measured values"
    return f"The response has {cause}, so this test cuts it into {len(banded.levels)} bands."


def point_mass(observations: Observations) -> str | None:
    """Return the commonest level, if it has a band of its own."""
    totals = category_totals(observations)
    return observations.levels[int(totals.argmax())] if totals.max() >= totals.sum() / N_BANDS else None
