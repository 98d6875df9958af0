"""Periods and intervals, which pandas stores as whole numbers and as pairs of ends."""

import json
from typing import Any

import pandas as pd

_BRACKETS = {"right": "(]", "left": "[)", "both": "[]", "neither": "()"}


def pandas_type(schema: Any, name: str) -> dict[str, Any] | None:
    """Return the `freq` of a column of periods, or the side on which intervals are `closed`."""
    if schema.names.count(name) != 1:
        return None
    field = schema.field(name)
    notes = field.metadata or {}
    if getattr(field.type, "extension_name", "") in ("pandas.period", "pandas.interval"):
        return {key: getattr(field.type, key) for key in ("freq", "closed") if hasattr(field.type, key)}
    known = notes.get(b"ARROW:extension:name") in (b"pandas.period", b"pandas.interval")
    return json.loads(notes[b"ARROW:extension:metadata"]) if known else None


def restored(stored: pd.Series, kind: dict[str, Any]) -> pd.Series:
    """Return labels as pandas prints them, in their own order."""
    if "freq" in kind:
        codes, ordinals = pd.factorize(stored, sort=True)
        labels = [str(pd.Period(ordinal=int(ordinal), freq=kind["freq"])) for ordinal in ordinals]
    else:
        pairs = stored.map(lambda ends: None if ends["left"] is None else (ends["left"], ends["right"]), "ignore")
        (codes, distinct), (opening, closing) = pd.factorize(pairs, sort=True), tuple(_BRACKETS[kind["closed"]])
        labels = [f"{opening}{low}, {high}{closing}" for low, high in distinct]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object), ordered=True))
