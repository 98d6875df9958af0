"""A response that is known in some rows only to lie beyond a limit, and the scale that it has.

The levels are the measured values, and those innermost intervals of Turnbull (1976) that hold none of them. The
likelihood has its maximum at a distribution on these.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.variables.labels import number_names

COMMON_LIMITS = "Add --common-limits, which censors every row at the highest lower limit and the lowest upper one."

_SIGN_TEXTS = {-2: "<=", -1: "<", 1: ">", 2: ">="}


@dataclass(frozen=True)
class Readings:
    """What each row says of its response."""

    values: Array  # measured, or the limit. A word such as ND is infinite, and a missing value NaN
    signs: Array  # 0 if measured, negative below the limit and positive above it; of size 2 if the limit is included
    words: tuple[str, str] = ("", "")  # for the infinite values: the lower, then the upper

    def take(self, rows: Array) -> "Readings":
        return replace(self, values=self.values[rows], signs=self.signs[rows])

    def labels(self, values: ArrayLike, signs: ArrayLike) -> list[str]:
        """Spell some limits."""
        finite = np.isfinite(values)
        parts = zip(np.ravel(signs).tolist(), number_names(np.where(finite, values, 0.0)), finite.tolist(), strict=True)
        return [_SIGN_TEXTS[sign] + name if is_number else self.words[sign > 0] for sign, name, is_number in parts]

    def limits(self) -> tuple[Array, Array, Array]:
        """Return the values and signs of the distinct limits, and the position among them of each censored row."""
        censored = self.signs != 0
        codes, values = pd.factorize(self.values[censored], sort=True)
        keys, position = np.unique(codes * 5 + self.signs[censored] + 2, return_inverse=True)
        return values[keys // 5], keys % 5 - 2, position

    def at_common_limits(self) -> "Readings":
        """Censor every row at the highest lower limit and at the lowest upper one."""
        values, signs, (limits, sides, _) = self.values.copy(), self.signs.copy(), self.limits()
        lower, upper = (
            [*zip(side * limits[sides * side < 0], abs(sides[sides * side < 0]), strict=True)] for side in (1, -1)
        )
        if lower and upper and max(lower)[0] > -max(upper)[0]:
            low, high = self.labels([max(lower)[0], -max(upper)[0]], [-max(lower)[1], max(upper)[1]])
            raise InputError(
                f"The limits {low} and {high} leave no range that every row could have measured, so there are no "
                "common limits. Fit the rows of each set of limits by themselves."
            )
        for side, own in ((1, lower), (-1, upper)):
            if own:
                limit, size = max(own)
                beyond = (side * self.signs < 0) | (side * self.values < limit)
                beyond |= (side * self.values == limit) & (self.signs == 0) & (size == 2)
                values[beyond], signs[beyond] = side * limit, -side * size
        return replace(self, values=values, signs=signs)


@dataclass(frozen=True)
class Censoring:
    readings: Readings
    # -1 for a row that may also lie at any level below its own, 1 for one that may lie above, and otherwise 0.
    open_side: Array
    overlaps: bool  # whether some limit lies among the measured values, in these rows or the file that they are from

    def take(self, rows: Array) -> "Censoring":
        return replace(self, readings=self.readings.take(rows), open_side=self.open_side[rows])


def censored_scale(readings: Readings) -> tuple[tuple[str, ...], Array, Censoring]:
    """Return the levels, and the level of each row: for `<c` the last below c, and for `>c` the first above it."""
    is_measured, (limits, signs, position) = readings.signs == 0, readings.limits()
    rank, measured = pd.factorize(readings.values[is_measured] + 0.0, sort=True)
    known = np.concatenate([measured[[0, -1]] if len(measured) else [0.0], limits[np.isfinite(limits)]])
    ends = np.clip(limits, known.min(), known.max())
    slots = _slots(measured, ends, signs)

    # The ends of all intervals in order, between the two infinite ones. An innermost one opens and at once closes.
    order = np.lexsort((signs > 0, ends, slots))
    opens = np.concatenate([[True], signs[order] > 0, [False]])
    places = np.concatenate([[0], slots[order], [len(measured)]])
    completes = np.append(False, opens[:-1] & ~opens[1:] & (places[:-1] == places[1:]))
    of_limit = np.empty(len(limits), np.intp)
    of_limit[order] = (places + np.cumsum(completes) - ~opens)[1:-1]

    added = places[completes]
    last = len(measured) + len(added) - 1

    def name(closing: int, level: int) -> str:
        """An end level is named after the nearest limit that it has to itself."""
        if closing in (1, len(opens) - 1):
            side = -1 if closing == 1 else 1
            own = np.flatnonzero((of_limit == level) & (signs * side > 0))
            nearest = own[np.argmin(side * limits[own])]
            return readings.labels(limits[[nearest]], signs[[nearest]])[0]
        return "({},{})".format(*number_names(ends[order[closing - 2 : closing]]))

    names = [name(closing, int(places[closing]) + n) for n, closing in enumerate(np.flatnonzero(completes).tolist())]
    levels = tuple(np.insert(np.array(number_names(measured), object), added, names).tolist())
    category = np.empty(len(is_measured), np.intp)
    category[is_measured], category[~is_measured] = rank + np.searchsorted(added, rank, "right"), of_limit[position]
    open_side = np.sign(readings.signs) * (category != np.where(readings.signs < 0, 0, last))
    overlaps = bool((slots != np.where(signs < 0, 0, len(measured))).any() or open_side.any())
    return levels, category, Censoring(readings, open_side.astype(np.int8), overlaps)


def _slots(measured: Array, limits: Array, signs: Array) -> Array:
    """Return how many measured values lie below each limit.

    `<=c` takes in a measured c, unless nothing below c was measured: then c is a value just above, rounded.
    """
    before, after = (np.searchsorted(measured, limits, side) for side in ("left", "right"))
    past_the_tie = np.where(signs < 0, (signs == -2) & (before > 0), (signs == 1) | (after == len(measured)))
    return np.where(past_the_tie, after, before)
