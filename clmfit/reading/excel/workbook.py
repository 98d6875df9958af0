"""From a workbook to a source: which sheet, and where on it the table stands."""

from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clmfit.errors import InputError, Notice
from clmfit.quoting import plural, quote, quote_all
from clmfit.reading.declarations import Declaration
from clmfit.reading.dialect import SAMPLE_ROWS
from clmfit.reading.excel.ods import OdsBook
from clmfit.reading.excel.sheet import Book, Sheet, Tab, cell_name
from clmfit.reading.excel.xls import XlsBook
from clmfit.reading.excel.xlsx import XlsxBook
from clmfit.reading.frames import FrameSource, spell
from clmfit.reading.header import find_header, join_header, refuse_repeated_header, tidy
from clmfit.reading.libraries import reading
from clmfit.reading.numerals import Notation
from clmfit.reading.table import Places, ReadOptions, Source, Step, Table

_BOOKS: dict[str, Callable[[IO[bytes]], Book]] = {"xlsx": XlsxBook, "xls": XlsBook, "ods": OdsBook}
_is_blank = np.vectorize(lambda cell: isinstance(cell, str) and not cell.strip(), otypes=[bool])


def open_workbook(kind: str, stream: IO[bytes], options: ReadOptions) -> Source:
    with reading("OpenDocument" if kind == "ods" else "Excel"):
        book = _BOOKS[kind](stream)
        name, sheet, notices = _choose_sheet(book, options.sheet)
    grid, blank = sheet.grid, _is_blank(sheet.grid)
    for cell in sheet.uncalculated:
        grid[cell], blank[cell] = np.nan, False
    # A row or column that has nothing of its own only gives height or width to merged cells.
    rows = np.flatnonzero(~blank.all(axis=1))
    rows = rows[rows >= (options.skip_rows or 0)]
    if not len(rows):
        raise InputError(f"The sheet {quote(name)} is empty. Choose another with --sheet, or check --skip-rows.")
    grid[blank] = None
    _fill_down(sheet)
    if options.skip_rows is None and not options.no_header:
        after_blank = np.diff(rows[:SAMPLE_ROWS], prepend=rows[0]) > 1
        rows = rows[find_header(_spelt(grid[rows[:SAMPLE_ROWS]]), after_blank.tolist()) :]
        rows = _foot_of_header(sheet, blank, rows)
    columns = np.flatnonzero(~blank[rows].all(axis=0))
    sample = _spelt(grid[np.ix_(rows[:SAMPLE_ROWS], columns)])
    header, height = join_header(sample, options.no_header)
    refuse_repeated_header(header, zip((f"row {row + 1}" for row in rows[1:]), sample[1:], strict=False))
    _fill_across(sheet, blank, below=rows[height - 1] if height else -1)
    rows = rows[height:]
    others = [tab.name for tab in book.tabs if tab.has_cells and tab.name != name]
    advice = f"That is the sheet {quote(name)}; --sheet chooses among the others, {quote_all(others)}. " * bool(others)
    advice += "If the header is elsewhere, give --skip-rows or --no-header."
    if not len(rows):
        raise InputError(f"The sheet {quote(name)} is empty below its first row. {advice}")
    raw = Table(
        frame=pd.DataFrame(grid[np.ix_(rows, columns)], columns=header, dtype=object),
        notices=notices + _hidden_rows(sheet, rows),
        notation=Notation(options.decimal),
        places=Places.of("row", rows + 1),
        declared=_uncalculated_columns(sheet, rows, dict(zip(columns.tolist(), map(tidy, header), strict=True))),
        steps=(Step("--no-header", (), len(rows), len(rows)),) * options.no_header,
    )
    return FrameSource(raw, advice)


def _spelt(cells: NDArray[Any]) -> list[list[str]]:
    return [[spell(cell) for cell in row] for row in cells]


def _choose_sheet(book: Book, wanted: str | int | None) -> tuple[str, Sheet, tuple[Notice, ...]]:
    """Take the sheet that is asked for, or else the first that is not empty, a hidden one only as a last resort."""
    if wanted is not None:
        name = _match_sheet(str(wanted), book.tabs)
        return name, book.sheet(name), ()
    tabs = sorted((tab for tab in book.tabs if tab.has_cells), key=lambda tab: not tab.visible)
    if not tabs:
        raise InputError("The workbook has no sheet of cells. Give a file that holds the data.")
    sheets = ((tab, book.sheet(tab.name)) for tab in tabs)
    filled = ((tab, sheet) for tab, sheet in sheets if (sheet.grid != "").any() or sheet.uncalculated)
    tab, sheet = next(filled, None) or (tabs[0], book.sheet(tabs[0].name))
    names = [other.name for other in tabs if other.visible or not tab.visible]
    which = "sheet" if tab.visible else "hidden sheet"
    message = f"Read the {which} {quote(tab.name)}, one of {quote_all(names)}. Choose another with --sheet."
    return tab.name, sheet, (Notice("sheet_chosen", message),) if len(names) > 1 else ()


def _match_sheet(text: str, tabs: Sequence[Tab]) -> str:
    """Match a name, exactly or ignoring case, and failing that a position among the tabs that can be seen."""
    by_position = {str(position): tab for position, tab in enumerate((tab for tab in tabs if tab.visible), 1)}
    by_name = {tab.name.strip().casefold(): tab for tab in tabs}
    exact = next((tab for tab in tabs if tab.name == text), None)
    found = exact or by_name.get(text.strip().casefold()) or by_position.get(text)
    if found is None or not found.has_cells:
        problem = f"There is no sheet {quote(text)}" if found is None else f"The sheet {quote(text)} is a chart"
        raise InputError(
            f"{problem}. Give --sheet one of {quote_all([tab.name for tab in tabs if tab.has_cells], 20)}."
        )
    return found.name


def _fill_down(sheet: Sheet) -> None:
    """Copy each merged value down. Copied across as well, a title would pass for the header."""
    for rows, columns in sheet.merged:
        if (first_column := sheet.grid[rows, columns][:, :1]).size:
            first_column[:] = first_column[0, 0]


def _foot_of_header(sheet: Sheet, blank: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """Where names are merged downwards beside a heading such as "Rating", the columns are named in the lowest row."""
    while len(rows) > 1 and any(span.start <= rows[0] and rows[1] < span.stop for span, _ in sheet.merged):
        unnamed = blank[rows[1]]
        sheet.grid[rows[1], unnamed] = sheet.grid[rows[0], unnamed]
        rows = rows[1:]
    return rows


def _fill_across(sheet: Sheet, blank: NDArray[Any], below: int) -> None:
    """Complete the merged ranges among the data. Text that is alone in its row is a heading or a footnote."""
    alone = (~blank).sum(axis=1) == 1
    for rows, columns in sheet.merged:
        cells = sheet.grid[rows, columns]
        if cells.size and rows.start > below and not (alone[rows.start] and isinstance(cells[0, 0], str)):
            cells[:] = cells[0, 0]


def _hidden_rows(sheet: Sheet, rows: NDArray[Any]) -> tuple[Notice, ...]:
    hidden = rows[np.isin(rows, list(sheet.hidden_rows))]
    if not len(hidden):
        return ()
    message = (
        f"Read as data: {plural(len(hidden), 'row')} that the sheet hides or filters out, first row {hidden[0] + 1}. "
        "To leave such rows out, copy the visible ones to a new sheet."
    )
    return (Notice("hidden_rows", message),)


def _uncalculated_columns(sheet: Sheet, rows: NDArray[Any], names: dict[int, str]) -> dict[str, Declaration]:
    first_rows: dict[int, int] = {}
    for row, column in sorted(sheet.uncalculated):
        if row >= rows[0]:
            first_rows.setdefault(column, row)
    return {
        names[column]: Declaration(
            refusal=f"{quote(names[column])} has formulas that were never calculated, first in cell "
            f"{cell_name(row, column)}, so the file does not hold their results. Open it in a spreadsheet program, "
            "recalculate it and save it, or replace the formulas by their values."
        )
        for column, row in first_rows.items()
    }
