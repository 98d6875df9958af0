"""From the first lines of a text file to its layout: delimiter, header, row names and decimal mark."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

from clmfit import limits
from clmfit.errors import InputError, Notice
from clmfit.quoting import plural, quote
from clmfit.reading.header import (
    filled,
    find_header,
    is_comment,
    join_header,
    refuse_repeated_header,
    tidy,
    usual_width,
)
from clmfit.reading.numerals import Notation, is_grouped, shown_mark
from clmfit.reading.table import ReadOptions

SAMPLE_ROWS = 300
_SAMPLE_CELLS = 10_000
_GLANCED_ROWS = 5
# In a tie the earlier wins: a comma turns up inside fields far more often than a tab or a semicolon.
_DELIMITERS = "\t;|,"
_COLUMN_OF_DECIMALS = re.compile(r"[^,;\n]+\n(?:[^,;\n]*+(?:(?<=\d),\d++)?\n)+")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class Row:
    cells: list[str]
    line: int  # where it starts, from 1
    next_line: int
    text: str

    @property
    def is_remark(self) -> bool:
        """Whether it is a comment and nothing else: a row of data may start with "#" too."""
        return is_comment(self.cells) and len(filled(self.cells)) == 1


@dataclass(frozen=True)
class Dialect:
    """The layout of a text file. A space as `delimiter` stands for any run of spaces and tabs."""

    delimiter: str
    header: tuple[str, ...]  # "" for a column without a name
    header_line: int
    first_line: int  # the first line below the header
    widths: frozenset[int]  # the numbers of fields that a row may have; those past the header must be empty
    padded: bool  # whether spaces follow the delimiter
    notation: Notation
    sample: tuple[list[str], ...]  # the first data rows
    notices: tuple[Notice, ...] = ()
    lines_before: int = 0  # in the file, if the text at hand is a later part of it

    @cached_property
    def grouped(self) -> frozenset[int]:
        """The columns that begin with thousands in groups, and so would be parsed as plain numbers in vain."""
        rows = self.sample[:_GLANCED_ROWS]
        return frozenset(column for row in rows for column, cell in enumerate(row) if is_grouped(cell))


def split_rows(text: str, delimiter: str, line: int = 1) -> list[Row]:
    """Split the first rows that are not blank into fields."""
    stop = r" \t" if delimiter == " " else re.escape(delimiter)
    lead, gap = (r"[ \t]*", r"(?:[ \t]*(\n|\Z)|[ \t]+)") if delimiter == " " else (" *", rf"(?:(\n|\Z)|{stop})")
    field = re.compile(rf'(?:{lead}"((?:[^"]++|"")*+)"|{lead if delimiter == " " else ""})([^{stop}\n]*){gap}')
    rows: list[Row] = []
    start = 0
    while start < len(text) and len(rows) < SAMPLE_ROWS:
        end = text.find("\n", start) + 1 or len(text)
        plain = text[start:end].removesuffix("\n")
        cells: list[str] = []
        if '"' not in plain:
            cells = re.split(r"[ \t]+", plain.strip(" \t")) if delimiter == " " else plain.split(delimiter)
        else:
            end = start
            while match := field.match(text, end):
                cells.append((match[1] or "").replace('""', '"') + match[2])
                end = match.end()
                if match[3] is not None:
                    break
        next_line = line + max(1, text.count("\n", start, end))
        if any(cell.strip() for cell in cells):
            rows.append(Row(cells, line, next_line, text[start:end]))
        start, line = end, next_line
    return rows


def split_row(text: str, delimiter: str) -> list[str]:
    return [cell for row in split_rows(text, delimiter) for cell in row.cells]


def detect_dialect(text: str, options: ReadOptions) -> Dialect:
    """Work out the layout from `text`: whole lines, ending in "\\n", that follow any skipped by --skip-rows."""
    line = 1 + (options.skip_rows or 0)
    delimiter = _given_delimiter(options.delimiter)
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t ]*\n', text, re.IGNORECASE):
        delimiter = delimiter or _given_delimiter(declared[1])
        text, line = text[declared.end() :], line + 1
    _refuse_markup(text)
    delimiter = delimiter or _detect_delimiter(text)
    rows = split_rows(text, delimiter, line)
    if not rows:
        if options.skip_rows:
            raise InputError(f"The file is empty after --skip-rows {options.skip_rows}. Skip fewer lines.")
        raise InputError("The file is empty. It needs a line of column names and rows of data.")
    if max(len(row.cells) for row in rows) > limits.MAX_COLUMNS:
        raise InputError(f"The file has more than {limits.MAX_COLUMNS:,} columns. Remove some, or check --delimiter.")
    position = 0
    if options.no_header:
        position = next((n for n, row in enumerate(rows) if not row.is_remark), 0)
    elif options.skip_rows is None:
        after_blank = [False, *(row.line > above.next_line for above, row in zip(rows, rows[1:], strict=False))]
        position = find_header([row.cells for row in rows], after_blank)
    names, height = join_header([row.cells for row in rows[position : position + 3]], options.no_header)
    first_line = rows[position + height - 1].next_line if height else rows[position].line
    top = replace(rows[position], cells=names, next_line=first_line)
    body = [row for row in rows[position + height :] if not row.is_remark]
    refuse_repeated_header(top.cells, ((f"line {row.line}", row.cells) for row in body))
    header, widths, notices = _columns(top, body, delimiter)
    cells = islice(chain.from_iterable(row.cells for row in body), _SAMPLE_CELLS)
    return Dialect(
        delimiter=delimiter,
        header=header,
        header_line=top.line,
        first_line=top.next_line,
        widths=widths,
        padded=delimiter != " " and delimiter + " " in top.text,
        notation=Notation(options.decimal, shown_mark(cells), delimiter),
        sample=tuple(row.cells for row in body),
        notices=notices + _unnamed_values(header, body),
    )


def _given_delimiter(given: str | None) -> str | None:
    if given is None:
        return None
    delimiter = _DELIMITER_NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise InputError(
            f"{quote(given)} cannot separate fields. Give --delimiter one ASCII punctuation mark, 'tab' or 'space'."
        )
    return delimiter


def _refuse_markup(text: str) -> None:
    if re.match(r"\s*<(?:!doctype|html|\?xml|table)\b", text, re.I):
        raise InputError("The file holds HTML or XML, not a table. Save the data as CSV.")


def _detect_delimiter(text: str) -> str:
    """Choose, among those that split most rows alike, the one that starts doing so soonest: at the header."""
    fits = {delimiter: fit for delimiter in _DELIMITERS if delimiter in text and (fit := _fit(text, delimiter))}
    only_decimal_commas = set(fits) == {","} and not re.search(r"(?<!\d),|,(?!\d)", text)
    if (not fits or only_decimal_commas) and (fit := _fit(text, " ")) and fit[0] > 0.6:
        fits[" "] = fit
    elif set(fits) <= {","} and "," in text and _COLUMN_OF_DECIMALS.fullmatch(text):
        return ";"
    if not fits:
        # Either one column, or rows too ragged to agree; the first line then knows best.
        first = next((line for line in text.split("\n", SAMPLE_ROWS) if line.strip() and line[0] != "#"), "")
        return max("," + _DELIMITERS, key=first.count)
    best = max(share for share, _ in fits.values())
    good = [delimiter for delimiter, (share, _) in fits.items() if share >= 0.6 * best]
    return min(good, key=lambda delimiter: (fits[delimiter][1], -fits[delimiter][0]))


def _fit(text: str, delimiter: str) -> tuple[float, int] | None:
    """Return the share of rows that have the usual width and the line where they begin; None for one column."""
    rows = split_rows(text, delimiter)
    rows = [row for row in rows if not is_comment(row.cells)] or rows
    if not rows or (width := usual_width([row.cells for row in rows])) < 2:
        return None
    usual = [len(row.cells) == width for row in rows]
    start = next((index for index in range(len(rows)) if all(usual[index : index + 2])), usual.index(True))
    if delimiter == " " and start and len(rows[start - 1].cells) == 1 and not rows[start].text.startswith('"'):
        return None  # one column of labels such as "Strongly agree"
    return sum(usual) / len(rows), rows[start].line


def _columns(top: Row, body: list[Row], delimiter: str) -> tuple[tuple[str, ...], frozenset[int], tuple[Notice, ...]]:
    """Square the header with the rows, which may have row names in front or empty fields behind."""
    names = [tidy(cell) for cell in top.cells]
    if top.text.startswith("# ") and not names[0].startswith("# of "):  # as numpy.savetxt writes a header
        names = names[1:] if delimiter == " " else [names[0][2:].strip() or "#", *names[1:]]
    width = usual_width([row.cells for row in body]) if body else len(names)
    usual = [row for row in body if len(row.cells) == width]
    used = max((max(filled(row.cells)) + 1 for row in usual), default=0)
    notices: tuple[Notice, ...] = ()
    if width == len(names) + 1 and names and names[-1] and _has_row_names(usual, ends_empty=used < width):
        names.insert(0, "")
        if not usual[0].text.lstrip().startswith('"'):
            message = (
                f"The header on line {top.line} has {plural(width - 1, 'name')} for {width} fields, so the first field "
                "of each row was taken as its row name. If it is another name that is missing, add it to the header."
            )
            notices = (Notice("row_names", message),)
    written = len(names)
    while names and not names[-1] and len(names) > used:
        names.pop()
    if not names:
        raise InputError(f"There are no column names on line {top.line}. Point to the header with --skip-rows.")
    widths = {len(names), written, width if used <= len(names) <= width else written}
    return tuple(names), frozenset(widths), notices


def _unnamed_values(header: tuple[str, ...], body: list[Row]) -> tuple[Notice, ...]:
    """A few values past the last name are notes in the margin, or were pushed there by an unquoted delimiter."""
    named = max(filled(header), default=len(header)) + 1
    rows = [row for row in body if filled(row.cells[named:])]
    if not rows or 2 * len(rows) > len(body):
        return ()
    message = (
        f"The row on line {rows[0].line} has a value past the last named column, which was ignored: "
        f"{quote(rows[0].text.strip())}. If a value there holds the separator, put quotes around it."
    )
    return (Notice("unnamed_values", message),)


def _has_row_names(rows: list[Row], ends_empty: bool) -> bool:
    firsts = [row.cells[0].strip() for row in rows]
    if ends_empty or len(set(firsts)) < len(firsts) or not all(firsts):
        return False
    are_quoted = all(row.text.lstrip().startswith('"') for row in rows)
    if are_quoted or not any(first[0] in "+-.0123456789" for first in firsts):
        return True
    if not all(first.isdecimal() and len(first) < 16 for first in firsts):
        return False
    numbers = [int(first) for first in firsts]
    return numbers == sorted(numbers)
