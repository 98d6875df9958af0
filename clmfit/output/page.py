"""A page before it is rendered: plain strings, not yet escaped for any format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

MOST_LEVELS_SHOWN = 30  # with more, a page sums them up

# Characters that a terminal would act on, or that reorder the text around them.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, except those in `keep`."""
    return _ACTIVE.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str] | str]  # a string is a heading for the rows below it
    align: str  # "l" or "r" for each column
    keys: int = 1  # how many columns identify a row


@dataclass(frozen=True)
class Facts:
    lines: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Verbatim:
    """A line to paste, which is never wrapped."""

    text: str


Block = Facts | Table | Verbatim | str  # a string is a paragraph


@dataclass(frozen=True)
class Page:
    title: str
    blocks: list[Block] = field(default_factory=list)


class Notes:
    """Numbers the notes of a table, to list each once below it."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def mark(self, note: str | None) -> str:
        return f"[{self._numbers.setdefault(note, len(self._numbers) + 1)}]" if note else ""

    def below(self, table: Table) -> list[Block]:
        """Return the table, whose last column holds the marks, and the notes."""
        if self._numbers:
            return [table, Facts([(f"[{number}]", note) for note, number in self._numbers.items()])]
        rows = [row if isinstance(row, str) else row[:-1] for row in table.rows]
        return [Table(table.header[:-1], rows, table.align[:-1], table.keys)]
