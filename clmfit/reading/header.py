"""Which of the first rows of a file or a sheet names the columns, and which rows announce totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from clmfit.reading.numerals import MISSING_WORDS, is_number

Cells = Sequence[str]

_LOOK_AHEAD = 40
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F))
_TOTAL = re.compile(
    r"\W*(?:(?:grand|sub|column|col|overall)\W*)?"
    r"(?:totals?|totale|totaal|totalt|sums?|summe|summa|suma|somme|all|overall|(?:ins)?gesamt|итого|всего|合计|合計|总计)"
    r"(?:\W+(?:n|count|all|g[eé]n[eé]ral|result|\(.*))?\W*",
    re.IGNORECASE,
)


def tidy(text: str) -> str:
    """Remove what cannot be seen: outer spaces, zero-width marks and the way in which accents are stored."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def is_total(label: str) -> bool:
    return len(label) < 40 and _TOTAL.fullmatch(label) is not None


def total_labels(first_rows: Sequence[Cells], last: Cells, count: int) -> dict[int, str]:
    """Find "Total" and its like in the first or last of `count` rows, unless it is a usual value of its column."""
    found = {}
    between = first_rows[1 : count - 1]
    for row, cells in ((0, first_rows[0]), (count - 1, last)) if count > 1 else ():
        for column, cell in enumerate(cells):
            if is_total(cell) and not any(cell in other[column : column + 1] for other in between):
                found[row] = cell.strip()
    return found


def filled(cells: Cells) -> list[int]:
    return [column for column, cell in enumerate(cells) if cell.strip()]


def is_comment(cells: Cells) -> bool:
    return cells[0].lstrip().startswith(("#", "```"))


def usual_width(rows: Sequence[Cells]) -> int:
    """The commonest number of fields. In a tie the later rows win, since titles come first."""
    body = [cells for cells in rows if not is_comment(cells)] or rows
    return Counter(len(cells) for cells in reversed(body)).most_common(1)[0][0]


def find_header(rows: Sequence[Cells], after_blank: Sequence[bool]) -> int:
    """Return the position of the header among rows that are not blank, passing over titles and comments."""
    width = usual_width(rows)
    body = [cells for cells in rows if len(cells) == width and not is_comment(cells)]
    uses = Counter(column for cells in body for column in filled(cells))
    used = {column for column, count in uses.items() if count > len(body) / 2}
    # The first column may go without a name, as row names do.
    needed = used - {min(used)} if len(used) > 1 else used

    def is_complete(cells: Cells) -> bool:
        return needed <= set(filled(cells))

    for position, cells in enumerate(rows[:-1]):
        if len(filled(cells)) == 1 and len(used) > 1 and not (len(used) == 2 and is_complete(cells)):
            continue
        if is_complete(cells) and not is_comment(cells) and not after_blank[position + 1]:
            return position
        if is_comment(cells) and not is_complete(cells) and len(cells) != width - 1:
            continue
        later = range(position + 1, min(position + _LOOK_AHEAD, len(rows) - 1))
        if is_complete(cells) and not is_comment(cells):
            later = later[:1]
        elif is_comment(cells) and not (is_complete(cells) and _are_names(rows, position)):
            continue
        if not any(is_complete(rows[other]) and _are_names(rows, other) for other in later):
            return position
    return 0 if len(rows) == 1 or not is_comment(rows[0]) else len(rows) - 1


def _are_names(rows: Sequence[Cells], position: int) -> bool:
    """Say whether a row holds distinct words that do not recur below, and no numbers but a run such as 1, 2, 3."""
    cells = {column: rows[position][column].strip() for column in filled(rows[position])}
    numbers = [cell for cell in cells.values() if is_number(cell)]
    if len(set(cells.values())) < len(cells) or not MISSING_WORDS.isdisjoint(cells.values()):
        return False
    if numbers:
        if len(numbers) < 2 or not all(number.isdecimal() and len(number) < 5 for number in numbers):
            return False
        if {int(high) - int(low) for low, high in zip(numbers, numbers[1:], strict=False)} not in ({1}, {-1}):
            return False
    words = {column: cell for column, cell in cells.items() if not is_number(cell)}
    below = rows[position + 1 :]
    return bool(words) and not any(
        column < len(row) and row[column].strip() == word for row in below for column, word in words.items()
    )
