"""Pages as aligned text. Nothing is ever cut: a long name gets a line of its own, and a wide table goes in parts.

Rich supplies the styles and the widths of characters. Its own tables cut text and take seconds for long pages.
"""

import textwrap
from collections.abc import Iterator, Sequence

from clmfit.output.page import Facts, Page, Table, Verbatim, visible

Line = tuple[str, str]  # text and style

_GAP = "  "
_NARROWEST_KEY = 8
_TO_ASCII = str.maketrans("─█▉▊▋▌▍▎▏▇▆▅▄▃▂▁", "-#####   ##==--_")


def plain_text(page: Page, width: int = 80) -> str:
    return "".join(f"{text}\n" for text, _ in lines(page, width))


def styled_text(page: Page, width: int) -> str:
    from rich.style import Style

    return "".join(f"{Style.parse(style).render(text) if style else text}\n" for text, style in lines(page, width))


def ascii_drawing(text: str) -> str:
    """Replace rules and bars, for a terminal that cannot show them."""
    return text.translate(_TO_ASCII)


def lines(page: Page, width: int) -> Iterator[Line]:
    yield from ((text, "bold") for text in wrap(page.title, width) if text)
    for block in page.blocks:
        yield "", ""
        if isinstance(block, Table):
            yield from _table(block, width)
        elif isinstance(block, Verbatim):
            yield f"{_GAP}{visible(block.text)}", ""
        elif isinstance(block, Facts):
            indent = max(len(label) for label, _ in block.lines) + len(_GAP)
            for label, fact in block.lines:
                for index, text in enumerate(wrap(fact, width - indent)):
                    yield f"{'' if index else label:{indent}}{text}", ""
        else:
            yield from ((text, "") for text in wrap(block, width))


def wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(visible(text), max(width, 20), break_long_words=False, break_on_hyphens=False) or [""]


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _table(table: Table, width: int) -> Iterator[Line]:
    rows = [visible(row) if isinstance(row, str) else [*map(visible, row)] for row in (table.header, *table.rows)]
    cells = [row for row in rows if not isinstance(row, str)]
    widths = [max(map(_length, column)) for column in zip(*cells, strict=True)]
    keys, others = list(range(table.keys)), list(range(table.keys, len(widths)))
    # The widest key gives way before the table is cut into parts.
    excess = sum(widths) + len(_GAP) * (len(widths) - 1) - width
    if excess > 0 and keys:
        widest = max(keys, key=widths.__getitem__)
        room = widths[widest] - excess
        room = room if room >= _NARROWEST_KEY else width // 3
        fitting = (length for row in cells if (length := _length(row[widest])) <= room)
        widths[widest] = max(fitting, default=_NARROWEST_KEY)
    parts: list[list[int]] = [keys.copy()]
    for column in others:
        if parts[-1] != keys and sum(widths[c] + len(_GAP) for c in parts[-1]) + widths[column] > width:
            parts.append(keys.copy())
        parts[-1].append(column)
    for index, part in enumerate(parts):
        if index:
            yield "", ""
        layout = [(column, widths[column], table.align[column]) for column in part]
        yield from ((text, "bold") for text in _row(rows[0], layout))
        yield "─" * min(sum(widths[column] + len(_GAP) for column in part) - len(_GAP), width), "dim"
        for row in rows[1:]:
            if isinstance(row, str):
                yield from ((text, "cyan") for text in wrap(row, width))
            else:
                yield from ((text, "") for text in _row(row, layout))


def _row(row: Sequence[str], layout: Sequence[tuple[int, int, str]]) -> Iterator[str]:
    line, reach = "", 0
    for column, width, align in layout:
        spare, reach = width - _length(row[column]), reach + width + len(_GAP)
        if spare < 0:
            yield line + row[column]
            line = " " * reach
        else:
            line += (row[column] + " " * spare if align == "l" else " " * spare + row[column]) + _GAP
    if line.strip():
        yield line.rstrip()
