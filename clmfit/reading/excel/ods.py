"""An OpenDocument spreadsheet. python-calamine gives the values; what it does not tell is taken from the XML."""

import zipfile
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

import numpy as np

from clmfit.reading.excel.sheet import Cell, Sheet, Tab, require_size
from clmfit.reading.libraries import library


@dataclass
class _Extent:
    corner: Cell = (0, 0)  # the last row and the last column that have a value
    merged: list[tuple[slice, slice]] = field(default_factory=list)
    hidden: list[range] = field(default_factory=list)
    errors: list[tuple[slice, slice]] = field(default_factory=list)


class OdsBook:
    def __init__(self, stream: IO[bytes]) -> None:
        calamine = library("python_calamine", "OpenDocument")
        with zipfile.ZipFile(stream).open("content.xml") as content:
            self._extents = _extents(content)
        for name, extent in self._extents.items():  # the library unrolls the repeats of every sheet at once
            require_size(name, extent.corner)
        stream.seek(0)
        self._book = calamine.CalamineWorkbook.from_filelike(stream)
        self.tabs = [
            Tab(tab.name, tab.visible == calamine.SheetVisibleEnum.Visible, True) for tab in self._book.sheets_metadata
        ]

    def sheet(self, name: str) -> Sheet:
        rows, extent = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False), self._extents[name]
        grid = np.empty((len(rows), len(rows[0]) if rows else 0), object)
        grid[:] = rows or ""
        for cells in extent.errors:
            grid[cells] = np.nan
        return Sheet(grid, extent.merged, {row for rows in extent.hidden for row in rows[: len(grid)]}, ())


def _extents(content: IO[bytes]) -> dict[str, _Extent]:
    found, extent, rows, column = dict[str, _Extent](), _Extent(), range(0), 0

    def start(tag: str, prefixed: dict[str, str]) -> None:
        nonlocal extent, rows, column
        tag, own = tag.rpartition(":")[2], {name.rpartition(":")[2]: value for name, value in prefixed.items()}
        if tag == "table":
            extent, rows = found.setdefault(own.get("name", ""), _Extent()), range(0)
        elif tag == "table-row":
            rows, column = range(rows.stop, rows.stop + int(own.get("number-rows-repeated", 1))), 0
            extent.hidden += [rows] * (own.get("visibility", "visible") != "visible")
        elif tag in ("table-cell", "covered-table-cell"):
            first, column = column, column + int(own.get("number-columns-repeated", 1))
            if "value-type" in own:
                extent.corner = rows.stop - 1, max(extent.corner[1], column - 1)
            if "error" in prefixed.values():
                extent.errors.append((slice(rows.start, rows.stop), slice(first, column)))
            height, width = (int(own.get(f"number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
            if height * width > 1:
                extent.merged.append((slice(rows.start, rows.start + height), slice(first, first + width)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content)
    return found
