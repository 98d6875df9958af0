"""An .xls workbook, through xlrd."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np

from clmfit.reading.excel.sheet import Cell, Sheet, Tab, placeholders
from clmfit.reading.libraries import library

# Record types, and the result "empty text" that writers without a calculator give every formula ([MS-XLS]).
_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85
_EMPTY_RESULT = b"\3\0\0\0\0\0\xff\xff"
_WORKSHEET = 0


class XlsBook:
    def __init__(self, stream: IO[bytes]) -> None:
        self._xlrd = library("xlrd", "Excel")
        data, log = stream.read(), io.StringIO()  # xlrd reports oddities on standard output
        self._book = self._xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=log)
        container = self._xlrd.compdoc.CompDoc(data, logfile=log)
        self._bytes = container.get_named_stream("Workbook") or container.get_named_stream("Book")
        entries = [struct.unpack_from("<IBB", body) for kind, body in self._records(0) if kind == _SHEET]
        # xlrd lists worksheets alone, but charts count among the tabs.
        names = iter(self._book.sheet_names())
        self.tabs = [
            Tab(next(names) if kind == _WORKSHEET else f"Chart {number}", not hidden, kind == _WORKSHEET)
            for number, (_, hidden, kind) in enumerate(entries, 1)
        ]
        self._offsets = {tab.name: offset for tab, (offset, _, _) in zip(self.tabs, entries, strict=True)}

    def sheet(self, name: str) -> Sheet:
        sheet = self._book.sheet_by_name(name)
        grid = np.array([[self._value(cell) for cell in row] for row in sheet.get_rows()], object, ndmin=2)
        results: dict[Cell, bytes] = {
            struct.unpack_from("<HH", body): body[6:14]
            for kind, body in self._records(self._offsets[name])
            if kind == _FORMULA
        }
        return Sheet(
            grid,
            [(slice(top, bottom), slice(left, right)) for top, bottom, left, right in sheet.merged_cells],
            {row for row, details in sheet.rowinfo_map.items() if details.hidden},
            placeholders(results, _EMPTY_RESULT),
        )

    def _value(self, cell: Any) -> Any:
        if cell.ctype == self._xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                moment = self._xlrd.xldate_as_datetime(cell.value, self._book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == self._xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return np.nan if cell.ctype == self._xlrd.XL_CELL_ERROR else cell.value

    def _records(self, offset: int) -> Iterator[tuple[int, bytes]]:
        while True:
            kind, size = struct.unpack_from("<HH", self._bytes, offset)
            if kind == _END:
                return
            offset += 4 + size
            yield kind, self._bytes[offset - size : offset]
