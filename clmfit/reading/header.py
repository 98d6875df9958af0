"""Which of the first rows of a file or a sheet names the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from clmfit.errors import InputError
from clmfit.reading.numerals import MISSING_WORDS, is_number

Cells = Sequence[str]

_LOOK_AHEAD = 40
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F))
_RULE = re.compile(r"[-:+ ]{4,}")
_IMPORT_ID = '{"ImportId":'
_QUALTRICS_HEADINGS = {("ResponseId", "Response ID"), ("StartDate", "Start Date")}
_WHOLE_QUESTION = ("", "Response", "Open-Ended Response")


def tidy(text: str) -> str:
    """Remove what cannot be seen: outer spaces, zero-width marks and the way in which accents are stored."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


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
    if _is_surveymonkey(rows):
        return 0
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
            if _is_dated_title(rows, position):
                continue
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


def join_header(rows: Sequence[Cells], no_header: bool) -> tuple[list[str], int]:
    """Return the names, and how many rows they take: survey services and Markdown put more below the first."""
    names = list(rows[0])
    if no_header:
        # A file that starts with such names as it would be given has a header after all.
        if all(re.fullmatch(r"V\d+", name.strip()) for name in names[:2]):
            return names, 1
        return [f"V{number + 1}" for number in range(len(names))], 0
    if len(rows) > 1 and _RULE.fullmatch("".join(rows[1])) and any("--" in cell for cell in rows[1]):
        return names, 2
    if _is_surveymonkey(rows):
        question = ""
        for column, (name, item) in enumerate(zip(rows[0], rows[1], strict=False)):
            question = name.strip() or question
            names[column] = name if item.strip() in _WHOLE_QUESTION else f"{question} - {item.strip()}"
        return names, 2
    for position, cells in enumerate(rows[1:3], 1):
        if {cells[column].startswith(_IMPORT_ID) for column in filled(cells)} == {True}:
            return names, position + 1
    # In a workbook, Qualtrics leaves out the row of import ids.
    if len(rows) > 1 and not _QUALTRICS_HEADINGS.isdisjoint(zip(rows[0], rows[1], strict=False)):
        return names, 2
    return names, 1


def refuse_repeated_header(names: Cells, rows: Iterable[tuple[str, Cells]]) -> None:
    """Tables that were joined repeat their header, and count columns named 1, 2, 3 would pass it off as data."""
    if {is_number(name) for name in names} == {True, False}:
        for place, cells in rows:
            if cells == names:
                raise InputError(f"The header is repeated on {place}. Remove that row.")


def _is_surveymonkey(rows: Sequence[Cells]) -> bool:
    """Its second row names the items of each question, and is blank under the respondent's id."""
    return len(rows) > 1 and rows[0][0].strip() in ("Respondent ID", "RespondentID") and not rows[1][0].strip()


def _is_dated_title(rows: Sequence[Cells], position: int) -> bool:
    """Tell "Wine survey, 2024" above a row of names from a header that happens to hold a number."""
    has_numbers, next_has_numbers = (any(map(is_number, cells)) for cells in rows[position : position + 2])
    if not has_numbers or next_has_numbers or position + 2 >= len(rows):
        return False
    return _are_names(rows, position + 1) and not _are_names(rows, position) and any(map(is_number, rows[position + 2]))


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
