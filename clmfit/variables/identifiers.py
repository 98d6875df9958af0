"""Numbers that only tell rows or subjects apart, and have found their way into a model."""

import re

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.quoting import quote, shell_word

_ID_NAME = re.compile(r"(?i:(?:^|[\W_])(?:id|uuid|rowid|index)|^unnamed: 0)$|[a-z](?:ID|Id)$")
_LONGEST_USUAL_SCALE = 11


def covariate_notices(name: str, values: Array) -> list[Notice]:
    if not _is_named_as_one(name, values, fewest=3):
        return []
    message = (
        f"{quote(name)} looks like an identifier but is fitted as a number, with one slope. "
        "Remove it from the model, or name it in --factors or --cluster."
    )
    return [Notice("identifier", message)]


def disguise_notices(name: str, values: Array, padded: str | None) -> list[Notice]:
    """Point out codes such as 001, and dates such as 20251231, whose next day is 8,870 more."""
    if padded:
        problem = f"has values such as {quote(padded)}, which look like codes"
        remedy = f"If they are categories, add --factors {shell_word(name)}"
    elif (date := _as_date(values)) is not None:
        problem = f"has values such as {date}, which look like dates, and these jump from one month to the next"
        remedy = f"Convert them to days from the start, or add --factors {shell_word(name)}"
    else:
        return []
    message = f"{quote(name)} {problem}. It is fitted as a number, with one slope. {remedy}; --numeric confirms it."
    return [Notice("suspect_number", message)]


def _as_date(values: Array) -> int | None:
    """Return the first value, if all are dates of eight digits."""
    if not 1900_00_00 < np.fmin.reduce(values[:100], initial=np.inf) < 2100_00_00:
        return None
    present = values[~np.isnan(values)]
    (year, rest), day = np.divmod(present, 10_000), present % 100
    valid = (
        (present % 1 == 0) & (year >= 1900) & (year < 2100) & (rest > 100) & (rest < 1300) & (day >= 1) & (day <= 31)
    )
    return int(present[0]) if valid.all() else None


def response_notices(name: str, values: Array) -> list[Notice]:
    """Ranks and measurements do not repeat either, but they do not count up from one row to the next."""
    if not (_is_named_as_one(name, values, fewest=_LONGEST_USUAL_SCALE + 1) or _counts_rows(values)):
        return []
    message = f"The response {quote(name)} looks like a row number or an identifier, not a scale. Check --response."
    return [Notice("identifier", message)]


def _is_named_as_one(name: str, values: Array, fewest: int) -> bool:
    if not _ID_NAME.search(name):
        return False
    present = values[~np.isnan(values)]
    distinct = len(np.unique(present))
    # An index is as often a score as a row number, unless no value repeats.
    is_score = name.casefold().endswith("index") and distinct < len(present)
    return distinct >= fewest and not (present % 1).any() and not is_score


def _counts_rows(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(values) > _LONGEST_USUAL_SCALE and (steps > 0).all() and np.median(steps) == 1)
