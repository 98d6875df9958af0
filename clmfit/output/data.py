"""JSON and CSV, for programs and spreadsheets."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace

import numpy as np
import pandas as pd

from clmfit.output.page import visible
from clmfit.output.rows import Row

_ROWS_AT_A_TIME = 20_000
_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False)
_UNSAFE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_DOUBTFUL_CELL = re.compile(r"[,\n](?!-[0-9]++(?:\.[0-9]++)?[,\n])[^\S\n]*+[-+=@]")
_NUMBER = re.compile(r" *[-+]?(?:inf|[\d.,]*\d[.,]?(?:e[-+]?\d+)?) *", re.IGNORECASE | re.ASCII)


def json_line(value: object) -> str:
    text = _ENCODER.encode(value)
    if text.isascii() and "\x7f" not in text:
        return text
    return _UNSAFE_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def json_text(document: Row) -> str:
    """Lay out a document with one record to a line."""
    return _laid_out(document, "") + "\n"


def _laid_out(value: object, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(item, list | dict) for item in value.values()) and len(indent) < 8:
        items = (f"{inner}{json_line(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        whole_documents = isinstance(value[0], dict) and "label" in value[0]
        items = (inner + (_laid_out(item, inner) if whole_documents else json_line(item)) for item in value)
        return "[\n" + ",\n".join(items) + f"\n{indent}]"
    return json_line(value)


def csv_cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula. Numbers stay as they are."""
    if isinstance(value, str):
        text = value if value.isprintable() else visible(value, keep="\t\r\n")
        return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is pd.NA or value != value else value


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Write rows whose cells have been through `csv_cell`."""
    # The writer quotes a carriage return only if lines end in one, so each end is replaced afterwards.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(rows)
    return "".join([line[:-2] + "\n" for line in lines])


def frame_csv(frame: pd.DataFrame, header: bool = True) -> Iterator[str]:
    if frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    if header:
        yield csv_text([[csv_cell(str(name)) for name in frame.columns]])
    for start in range(0, len(frame), _ROWS_AT_A_TIME):
        part = frame.iloc[start : start + _ROWS_AT_A_TIME]
        yield csv_text(zip(*(_column(values) for _, values in part.items()), strict=True))


def appended_csv(lines: bytes, frame: pd.DataFrame) -> str | None:
    """Add the frame's cells to lines of unquoted CSV. Return None if `csv_cell` might change a cell of those lines."""
    text = lines.decode()
    if not _is_plainly_numeric(lines) and (_DOUBTFUL_CELL.search("\n" + text) or visible(text, keep="\n") != text):
        return None
    columns = [_column_text(values) for _, values in frame.items()]
    return "\n".join(map(",".join, zip(text.split("\n")[:-1], *columns, strict=True))) + "\n"


def _is_plainly_numeric(lines: bytes) -> bool:
    """Whether the cells have only digits and points, after perhaps a minus. This is far quicker than a pattern."""
    if lines.translate(None, b"0123456789.,-\n"):
        return False
    characters = np.frombuffer(b"\n" + lines, np.uint8)
    minus, point, digit = characters == ord("-"), characters == ord("."), characters >= ord("0")
    misplaced = (minus[1:] & (characters[:-1] > ord(","))) | ((minus | point)[:-1] & ~digit[1:])
    return not misplaced.any()


def _column_text(values: pd.Series) -> list[str]:
    """Return the cells as `csv_text` would write them."""
    if values.dtype.kind == "f":
        cells = list(map(repr, values.tolist()))
        for row in np.flatnonzero(values.isna()):
            cells[row] = ""
        return cells
    codes, distinct = pd.factorize(values)
    written = [csv_text([["", csv_cell(value)]])[1:-1] for value in distinct.tolist()]
    return np.array([*written, ""], object)[codes].tolist()


def _column(values: pd.Series) -> Sequence[object]:
    cells = values.tolist()
    if values.dtype.kind in "if" and not values.hasnans:
        return cells
    if values.dtype.kind == "O":
        safe = {cell: csv_cell(cell) for cell in set(cells) if isinstance(cell, str)}
        return [safe[cell] if isinstance(cell, str) else csv_cell(cell) for cell in cells]
    return [*map(csv_cell, cells)]
