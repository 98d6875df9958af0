"""The levels of the response as the caller's own values, so that a prediction can be compared with them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from clmfit.reading.frames import spell
from clmfit.reading.header import tidy
from clmfit.reading.numerals import plain_number
from clmfit.variables.labels import Matcher

_TRUTH = {"False": False, "True": True, "FALSE": False, "TRUE": True, "false": False, "true": True}


def level_values(levels: Sequence[str], distinct: pd.Series | None, keep_case: bool) -> pd.Series | None:
    """Return a value for each level, from the `distinct` ones of a frame's column, and in its type where possible."""
    if distinct is None:
        return None
    if isinstance(distinct.dtype, pd.CategoricalDtype):
        distinct = pd.Series(pd.Categorical(distinct.cat.categories, dtype=distinct.dtype))
    matcher, places = Matcher(levels, keep_case), dict[int | None, int]()
    for place, text in enumerate(tidy(spell(value)) for value in distinct):
        level = matcher.find_typed(text)
        if level not in places or (level is not None and text == levels[level]):
            places[level] = place
    if all(level in places for level in range(len(levels))):
        return distinct.iloc[[places[level] for level in range(len(levels))]].reset_index(drop=True)
    others = values_as_read(levels, is_text=all(isinstance(value, str) for value in distinct))
    return pd.Series([distinct.iloc[places[n]] if n in places else own for n, own in enumerate(others)], dtype=object)


def values_as_read(levels: Sequence[str], is_text: bool) -> pd.Series:
    """Return what pandas would read them as: numbers or truth values if all are, and otherwise text."""

    def value(level: str) -> Any:
        if (numeral := plain_number(level)) is None:
            return _TRUTH.get(level, level)
        return int(numeral) if numeral.lstrip("-").isdecimal() else float(numeral)

    values = [*map(value, levels)]
    is_text = is_text or any(isinstance(own, str) for own in values)
    return pd.Series(levels if is_text else values, dtype=object if is_text else None)
