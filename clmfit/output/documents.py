"""Reads the parts of a saved model from JSON, and checks each against the type that it must have."""

from dataclasses import fields
from math import isfinite
from types import UnionType
from typing import Any, get_args, get_origin

import numpy as np

from clmfit.arrays import Array
from clmfit.output.rows import Row, strict


class Damaged(ValueError):
    """Says which part is not valid. The caller names the file."""


def plain_fields(record: object, names: Any) -> Row:
    values = {name: getattr(record, name) for name in names}
    return strict({name: list(value) if isinstance(value, tuple) else value for name, value in values.items()})


def require_valid(condition: object, name: str) -> None:
    if not condition:
        raise Damaged(f"'{name}' has a value that is not valid")


def _fits(value: object, hint: Any) -> bool:
    if isinstance(hint, UnionType):
        return any(_fits(value, option) for option in get_args(hint))
    if get_origin(hint) is tuple:
        return isinstance(value, list) and all(_fits(item, get_args(hint)[0]) for item in value)
    if hint is float:
        return (type(value) is float and isfinite(value)) or (type(value) is int and abs(value) < 1e300)
    return type(value) is hint


def get(row: object, name: str, hint: Any) -> Any:
    if not isinstance(row, dict) or name not in row:
        raise Damaged(f"'{name}' is missing")
    require_valid(_fits(row[name], hint), name)
    return tuple(row[name]) if isinstance(row[name], list) else row[name]


def get_record(kind: type, row: object) -> Any:
    """A field that is `occasional` may be absent."""
    wanted = [f for f in fields(kind) if not f.metadata.get("occasional") or (isinstance(row, dict) and f.name in row)]
    return kind(**{field.name: get(row, field.name, field.type) for field in wanted})


def get_array(values: object, name: str, shape: tuple[int, ...], finite: bool = True) -> Array:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise Damaged(f"'{name}' is not a table of numbers") from None
    require_valid(array.shape == shape or array.size == 0 == np.prod(shape), name)
    require_valid(not finite or np.isfinite(array).all(), name)
    return array.reshape(shape)


def get_numbers(row: object, name: str, shape: tuple[int, ...], finite: bool = True) -> Array:
    return get_array(get(row, name, list), name, shape, finite)


def triangle(matrix: Array) -> list[list[float]]:
    return [row[: index + 1].tolist() for index, row in enumerate(matrix)]


def get_triangle(row: object, name: str, size: int) -> Array:
    """Return the symmetric matrix whose lower triangle is stored."""
    stored = get(row, name, list)
    require_valid(len(stored) == size, name)
    lines = [get_array(values, name, (index + 1,)) for index, values in enumerate(stored)]
    matrix = np.zeros((size, size))
    for index, values in enumerate(lines):
        matrix[index, : index + 1] = matrix[: index + 1, index] = values
    return matrix


def with_nulls(values: Array) -> list:
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]
