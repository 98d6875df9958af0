"""A report before it is written as HTML: the blocks of a page, and the few more that a document needs."""

from collections.abc import Sequence
from dataclasses import dataclass

from clmfit.output.page import Block


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Omitted:
    """Why a part is not there."""

    reason: str


@dataclass(frozen=True)
class Points:
    """Paragraphs that each have a few words to lead them."""

    entries: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Listing:
    entries: Sequence[str]
    style: str  # warnings or references


@dataclass(frozen=True)
class Bar:
    label: str
    shares: Sequence[float] | None  # by level; None if they are unknown
    size: str = ""


@dataclass(frozen=True)
class Bars:
    """Shares of the levels, stacked. The page draws these itself, so they need no matplotlib."""

    levels: Sequence[str]
    rows: Sequence[Bar | str]  # a string is a heading for the rows below it


@dataclass(frozen=True)
class Picture:
    svg: str  # markup, in which the user's text is already escaped
    inches: float  # its width
    caption: str


@dataclass(frozen=True)
class Gallery:
    """Pictures side by side, or one below another on a narrow screen."""

    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Fold:
    """Detail that opens on a click, and is always printed."""

    title: str
    blocks: Sequence[Block]


Piece = Block | Heading | Omitted | Points | Listing | Bars | Gallery | Fold


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    pieces: Sequence[Piece]


@dataclass(frozen=True)
class Outline:
    title: str
    subtitle: str
    sections: Sequence[Section]
