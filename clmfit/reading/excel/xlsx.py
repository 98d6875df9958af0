"""An .xlsx workbook. python-calamine gives the values; what it does not tell is taken from the XML."""

import posixpath
import re
import zipfile
from functools import cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from clmfit.reading.excel.sheet import MAX_SHEET_CELLS, Cell, Sheet, Tab, placeholders, require_size
from clmfit.reading.libraries import library

_TRUE = ("1", "true")
_WORTH_A_SCAN = re.compile(rb"""[<:]f[ />]|hidden=["'][1t]|t=["']e["']""")
_DIMENSION = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


class XlsxBook:
    def __init__(self, stream: IO[bytes]) -> None:
        calamine = library("python_calamine", "Excel")
        self._archive = zipfile.ZipFile(stream)
        self._members = {name.replace("\\", "/").lower(): name for name in self._archive.namelist()}
        main = next(part for kind, part in self._relations("").values() if kind == "officeDocument")
        parts, workbook = self._relations(main), ElementTree.fromstring(self._part(main))
        self._sheet_parts = {
            sheet.attrib["name"]: parts[value][1]
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and value in parts
        }
        self._awaits_calculation = any(item.get("fullCalcOnLoad") in _TRUE for item in workbook.iterfind("{*}calcPr"))
        stream.seek(0)
        self._book = calamine.CalamineWorkbook.from_filelike(stream)
        self.tabs = [
            Tab(tab.name, tab.visible == calamine.SheetVisibleEnum.Visible, tab.typ == calamine.SheetTypeEnum.WorkSheet)
            for tab in self._book.sheets_metadata
        ]

    def sheet(self, name: str) -> Sheet:
        scan = _Scan(self._part(self._sheet_parts[name]))
        require_size(name, scan.corner)
        sheet = self._book.get_sheet_by_name(name)
        values = np.array(sheet.to_python(skip_empty_area=False), object, ndmin=2)
        grid = np.full(np.maximum(values.shape, np.add(scan.corner, 1)), "", object)
        grid[: len(values), : values.shape[1]] = values
        uncalculated = {cell for cell, result in scan.formulas.items() if result is None}
        if self._awaits_calculation:  # XlsxWriter stores 0 as the result of every formula
            uncalculated |= placeholders({cell: result or "0" for cell, result in scan.formulas.items()}, "0")
        for cell in scan.errors:
            grid[cell] = np.nan
        merged = [
            (slice(top, bottom + 1), slice(left, right + 1))
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        return Sheet(grid, merged, scan.hidden_rows, uncalculated)

    def _part(self, path: str) -> bytes:
        return self._archive.read(self._members[path.lower()])

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that this one refers to, by its id."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in ElementTree.fromstring(self._part(posixpath.join(folder, "_rels", f"{name}.rels")))
        }


class _Scan:
    """The formulas, errors and hidden rows of a sheet. Most sheets show at a glance that they have none."""

    def __init__(self, xml: bytes) -> None:
        self.formulas: dict[Cell, str | None] = {}  # with the stored result
        self.errors: list[Cell] = []
        self.hidden_rows: set[int] = set()
        self.corner: Cell = (-1, -1)  # the last row and the last column that hold anything, if the sheet was scanned
        self._row = self._column = -1
        self._kind, self._has_formula, self._has_text = "", False, False
        self._value: str | None = None
        stated = _DIMENSION.search(xml)
        is_modest = stated and _area((int(stated[2]), _column_number(stated[1].decode()))) <= MAX_SHEET_CELLS
        if _WORTH_A_SCAN.search(xml) or not is_modest:
            self._parser = expat.ParserCreate()
            self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
            self._parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._kind, self._has_formula, self._has_text, self._value = attributes.get("t", ""), False, False, None
        elif tag == "v":
            self._value = ""
            self._parser.CharacterDataHandler = self._characters
        elif tag == "f":
            self._has_formula = True
        elif tag == "is":
            self._has_text = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self.hidden_rows.add(self._row)

    def _characters(self, text: str) -> None:
        self._value = (self._value or "") + text

    def _end(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if tag.rpartition(":")[2] != "c" or not (self._value or self._has_formula or self._has_text):
            return
        cell = (self._row, self._column)
        self.corner = (max(self.corner[0], self._row), max(self.corner[1], self._column))
        if self._kind == "e":
            self.errors.append(cell)
        if self._has_formula and not self._has_text:
            # Only text can be an empty result.
            self.formulas[cell] = self._value if self._kind == "str" else self._value or None


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _area(corner: Cell) -> int:
    return (corner[0] + 1) * (corner[1] + 1)
