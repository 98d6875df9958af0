"""One sheet as every kind of workbook gives it. Rows and columns count from 0, at cell A1."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any, Protocol

from numpy.typing import NDArray

from clmfit.errors import InputError
from clmfit.quoting import quote

Cell = tuple[int, int]
MAX_SHEET_CELLS = 10**8  # from A1 to the last row and column in use, since the library allocates them all


@dataclass(frozen=True)
class Tab:
    name: str
    visible: bool
    has_cells: bool  # a chart may have a tab of its own


@dataclass(frozen=True)
class Sheet:
    grid: NDArray[Any]  # objects: "" for an empty cell and NaN for an error
    merged: Sequence[tuple[slice, slice]]
    hidden_rows: Collection[int]
    uncalculated: Collection[Cell]  # formulas whose results are not in the file


class Book(Protocol):
    tabs: list[Tab]

    def sheet(self, name: str) -> Sheet: ...


def require_size(name: str, corner: Cell) -> None:
    if (corner[0] + 1) * (corner[1] + 1) > MAX_SHEET_CELLS:
        raise InputError(
            f"The values of the sheet {quote(name)} reach to {cell_name(*corner)}, which makes more than the "
            f"limit of {MAX_SHEET_CELLS:,} cells. Delete any stray values far from the table, or save it as CSV."
        )


def placeholders(results: dict[Cell, Any], placeholder: Any) -> set[Cell]:
    """Return the formulas of the columns in which every one of them has this result."""
    calculated = {column for (_, column), result in results.items() if result != placeholder}
    return {cell for cell in results if cell[1] not in calculated}


def cell_name(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, len(ascii_uppercase))
        letters = ascii_uppercase[letter] + letters
    return f"{letters}{row + 1}"
