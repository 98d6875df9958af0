"""Records as the rows of JSON and of DataFrames."""

from collections.abc import Iterable
from math import isfinite
from typing import Any

import pandas as pd

Row = dict[str, Any]


def strict(row: Row) -> Row:
    """JSON has no infinity or NaN, so these become null."""
    return {key: None if isinstance(value, float) and not isfinite(value) else value for key, value in row.items()}


def strict_rows(records: Iterable[Any]) -> list[Row]:
    """Take dataclass records or dictionaries."""
    return [strict(record if isinstance(record, dict) else vars(record)) for record in records]


def whole(number: float) -> float:
    """Show a count as an integer if it is one."""
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)


def records_frame(records: Iterable[Any], kind: type) -> pd.DataFrame:
    """Return dataclass records as a frame whose numbers are floats, even where all are missing."""
    annotations = kind.__annotations__
    frame = pd.DataFrame([vars(record) for record in records], columns=list(annotations))
    numeric = {float: float, float | None: float, int | None: "Int64"}
    return frame.astype({name: numeric[hint] for name, hint in annotations.items() if hint in numeric})
