"""Records as the rows of JSON and of DataFrames."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import field, fields, is_dataclass
from math import isfinite
from typing import Any, TypeVar

import pandas as pd

Row = dict[str, Any]
Record = TypeVar("Record")
Key = TypeVar("Key")


def strict(row: Row) -> Row:
    """JSON has no infinity or NaN, so these become null."""
    return {key: None if isinstance(value, float) and not isfinite(value) else value for key, value in row.items()}


def strict_rows(records: Iterable[Any]) -> list[Row]:
    """Take dataclass records or dictionaries."""
    return [strict(row) for row in plain_rows(records)]


def plain_rows(records: Iterable[Any]) -> list[Row]:
    """Return the records as dictionaries, without the `occasional` fields that none of them has a value for."""
    records = list(records)
    rows = [record if isinstance(record, dict) else vars(record) for record in records]
    unused = _unused(type(records[0]), rows) if records and is_dataclass(records[0]) else ()
    return [{name: value for name, value in row.items() if name not in unused} for row in rows] if unused else rows


def _unused(kind: Any, rows: list[Row]) -> list[str]:
    names = [own.name for own in fields(kind) if own.metadata.get("occasional")]
    return [name for name in names if all(row[name] is None for row in rows)]


def moved_last(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Columns that a kind of model did not always have go last, so that the others keep their places."""
    late = [name for name in frame.columns if name in names]
    return frame[[*frame.columns.drop(late), *late]] if late else frame


def occasional() -> Any:
    """A field of a record that only some models have. Other results get no column of blanks for it."""
    return field(default=None, metadata={"occasional": True})


def gathered(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    """Group records, whether or not those with one key stand together."""
    groups: dict[Key, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups


def whole(number: float) -> float:
    """Show a count as an integer if it is one."""
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)


def records_frame(records: Iterable[Any], kind: type) -> pd.DataFrame:
    """Return dataclass records as a frame whose numbers are floats, even where all are missing."""
    rows = [vars(record) for record in records]
    unused = _unused(kind, rows)
    annotations = {name: hint for name, hint in kind.__annotations__.items() if name not in unused}
    frame = pd.DataFrame(rows, columns=list(annotations))
    numeric = {float: float, float | None: float, int | None: "Int64"}
    return frame.astype({name: numeric[hint] for name, hint in annotations.items() if hint in numeric})


def beside_inputs(inputs: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """An input that has the name of one of our columns is renamed."""
    names = [f"{name} (input)" if name in own.columns else name for name in inputs.columns]
    return pd.concat([inputs.set_axis(names, axis=1), own], axis=1)
