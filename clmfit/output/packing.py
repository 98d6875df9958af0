"""Long arrays in JSON. Millions of numbers would be slow to write and read as decimals, so they are in base 64."""

from base64 import b64decode, b64encode
from math import prod

import numpy as np

from clmfit.arrays import Array
from clmfit.output.documents import Damaged, get, require_valid
from clmfit.output.rows import Row

FLOAT, INDEX = np.dtype("<f8"), np.dtype("<u4")


def packed(values: Array, kind: np.dtype) -> str:
    return b64encode(values.astype(kind, copy=False).tobytes()).decode("ascii")


def unpacked(row: Row, name: str, shape: tuple[int, ...] | None, kind: np.dtype = FLOAT) -> Array:
    text = get(row, name, str)
    try:
        values = np.frombuffer(b64decode(text, validate=True), kind)
    except ValueError:
        raise Damaged(f"'{name}' is not a table of numbers") from None
    require_valid((shape is None or values.size == prod(shape)) and np.isfinite(values).all(), name)
    return values if shape is None else values.reshape(shape)
