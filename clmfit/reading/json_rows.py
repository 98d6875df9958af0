"""JSON Lines, or one JSON array of records, as a source."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from clmfit import limits
from clmfit.errors import InputError, Notice
from clmfit.reading.frames import FrameSource
from clmfit.reading.numerals import Notation
from clmfit.reading.streams import first_bytes
from clmfit.reading.table import Places, Source, Table

_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_REMEDY = 'Write one record on each line, as in {"y": 3, "x": 1.5}, or save the table as CSV.'


def is_json(stream: IO[bytes]) -> bool:
    return _START.match(first_bytes(stream, 4096)) is not None


def open_json(stream: IO[bytes], decimal: str | None, notices: tuple[Notice, ...]) -> Source:
    """`stream` holds valid UTF-8. A key that a record lacks is missing there, and a nested one is named a.b."""
    stream.seek(0)
    text = stream.read().decode("utf-8-sig")
    if is_array := text.lstrip().startswith("["):
        numbered = list(enumerate(_parsed(text, 1), 1))
    else:
        numbered = [(line, _parsed(own, line)) for line, own in enumerate(text.split("\n"), 1) if own.strip()]
    unit = "record" if is_array else "line"
    if odd := next((place for place, record in numbered if not isinstance(record, dict)), None):
        raise InputError(f"The JSON has something other than a record of names and values on {unit} {odd}. {_REMEDY}")
    records = [dict(_flattened(record)) for _, record in numbered]
    if len({name for record in records for name in record}) > limits.MAX_COLUMNS:
        raise InputError(f"The JSON has more than {limits.MAX_COLUMNS:,} different names. {_REMEDY}")
    if len(records) == 1 and not is_array:
        raise InputError(f"The file holds one JSON object, not a table. {_REMEDY}")
    places = Places.of(unit, np.array([place for place, _ in numbered]))
    return FrameSource(Table(pd.DataFrame(records, dtype=object), notices, Notation(decimal), places))


def _parsed(text: str, line: int) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The JSON on line {line + getattr(error, 'lineno', 1) - 1} cannot be read. {_REMEDY}"
        ) from None


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < limits.MAX_FORMULA_DEPTH:
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
