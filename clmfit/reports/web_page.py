"""A report as one file of HTML, with no script and nothing to fetch, and the pieces that it has beyond a page's."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import numpy as np

from clmfit import __version__
from clmfit.output.page import Block, Facts, Table, Verbatim, visible

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_ROWS = 400
_LONG_WORD, _JOINT = re.compile(r"\S{25,}"), re.compile(r"(?<=[:@_|])|(?=\[)")
_SMALLEST_LABELLED_SHARE = 0.075
# Evenly spaced along the colours that the figures give to the levels, from the lowest to the highest.
_LEVEL_COLOURS = np.array(
    [[70, 8, 92], [70, 52, 128], [53, 94, 141], [38, 129, 142], [31, 163, 134], [84, 197, 104], [202, 225, 31]]
)
_LUMINANCE, _DARK = np.array([0.3, 0.59, 0.11]), 125
_REMS_PER_INCH = (4.0, 7.2)  # the least size at which a picture can be read, and the most that looks right


@dataclass(frozen=True)
class Html:
    markup: str  # in which the user's text is already escaped


Piece = Block | Html


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    pieces: Sequence[Piece]


@dataclass(frozen=True)
class Bar:
    label: str
    shares: Sequence[float] | None  # by level; None if they are unknown
    size: str = ""


def document(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    links = "".join(f'<a href="#{section.anchor}">{_text(section.title)}</a>' for section in sections)
    body = (
        f'<section id="{section.anchor}">\n{_element("h2", section.title)}\n{_pieces(section.pieces)}\n</section>'
        for section in sections
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="clmfit {__version__}">',
        '<link rel="icon" href="data:,">',  # or a browser asks for one
        _element("title", title),
        f"<style>\n{files(__package__).joinpath('report.css').read_text(encoding='utf-8')}</style>\n</head>\n<body>",
        f"<header>{_element('h1', title)}{_element('p', subtitle)}<nav>{links}</nav></header>",
        "<main>",
        *body,
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def heading(text: str) -> Html:
    return Html(_element("h3", text))


def omitted(reason: str) -> Html:
    """Say why a part is not there."""
    return Html(_element("p", reason, "omitted"))


def points(entries: Iterable[tuple[str, str]]) -> Html:
    """Paragraphs that each have a few words to lead them."""
    return Html(_definitions(entries, "points"))


def bullets(entries: Iterable[str], style: str) -> Html:
    """`style` is warnings or references."""
    return Html(f'<ul class="{style}">{"".join(_element("li", entry) for entry in entries)}</ul>')


def fold(title: str, blocks: Iterable[Block]) -> Html:
    """Detail that opens on a click, and is always printed."""
    return Html(f"<details>{_element('summary', title)}{_pieces(blocks)}</details>")


def bars(levels: Sequence[str], rows: Sequence[Bar | str]) -> Html:
    """Shares of the levels, stacked, which need no matplotlib. A string is a heading for the rows below it."""
    sized = any(isinstance(row, Bar) and row.size for row in rows)
    columns = "<col><col>" + '<col class="sizes">' * sized
    body = "\n".join(_bar(row, levels) for row in rows)
    return Html(f'{_key(levels)}\n<table class="bars"><colgroup>{columns}</colgroup>{body}</table>')


def picture(svg: str, inches: float, caption: str) -> Html:
    """`svg` is markup that is `inches` wide."""
    least, most = (inches * rems for rems in _REMS_PER_INCH)
    return Html(
        f'<figure style="--least:{least:.1f}rem;--most:{most:.1f}rem">{_element("figcaption", caption)}'
        f'<div class="scroll" role="img" aria-label="{escape(visible(caption))}">{svg}</div></figure>\n'
    )


def gallery(pictures: Iterable[Html]) -> Html:
    """Pictures side by side, or one below another on a narrow screen."""
    return Html(f'<div class="gallery">{"".join(own.markup for own in pictures)}</div>')


def _text(text: str) -> str:
    return escape(visible(text), quote=False)


def _element(tag: str, text: str, style: str = "") -> str:
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{_name(text) if tag in ('td', 'th', 'dt', 'h3') else _text(text)}</{tag}>"


def _name(text: str) -> str:
    """A long name may break at its joints, so that a narrow screen need not break it within a word."""
    return _LONG_WORD.sub(lambda word: _JOINT.sub("<wbr/>", word[0]), _text(text))


def _pieces(pieces: Iterable[Piece]) -> str:
    return "\n".join(map(_piece, pieces))


def _piece(piece: Piece) -> str:
    match piece:
        case Html(markup):
            return markup
        case Verbatim(text):
            return "<pre>" + "\n".join(map(_text, text.split("\n"))) + "</pre>"
        case Facts(lines):
            return _definitions(lines, "notes" if lines[0][0].startswith("[") else "facts")
        case Table():
            table = f'<table style="--others:{len(piece.header) - 1}">{"".join(_table(piece))}</table>'
            return f'<div class="scroll" tabindex="0">{table}</div>'
    return _element("p", piece)


def _definitions(entries: Iterable[tuple[str, str]], style: str) -> str:
    items = "\n".join(_element("dt", label) + _element("dd", text) for label, text in entries)
    return f'<dl class="{style}">{items}</dl>'


def _table(table: Table) -> Iterator[str]:
    def line(cells: Sequence[str], tag: str) -> str:
        styles = (
            "n" if align == "r" else "in" * cell.startswith(" ") for cell, align in zip(cells, table.align, strict=True)
        )
        return f"<tr>{''.join(map(_element, [tag] * len(cells), map(str.strip, cells), styles))}</tr>\n"

    yield f"<thead>{line(table.header, 'th')}</thead>"
    for row in table.rows[:_MOST_ROWS]:
        yield _heading_row(row, len(table.header)) if isinstance(row, str) else line(row, "td")
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        yield _heading_row(f"{more:,} more rows are left out. clmfit fit and check list them all.", len(table.header))


def _heading_row(text: str, span: int) -> str:
    return f'<tr class="group"><th colspan="{span}">{_text(text)}</th></tr>\n'


def _paint(level: int, n_levels: int) -> str:
    place, stops = level / max(n_levels - 1, 1), np.linspace(0, 1, len(_LEVEL_COLOURS))
    colour = np.array([round(np.interp(place, stops, channel)) for channel in _LEVEL_COLOURS.T])
    return f"background:#{bytes(colour.tolist()).hex()};color:#{'fff' if colour @ _LUMINANCE < _DARK else '000'}"


def _key(levels: Sequence[str]) -> str:
    entries = (f'<li><i style="{_paint(n, len(levels))}"></i>{_text(level)}</li>' for n, level in enumerate(levels))
    return f'<ul class="key">{"".join(entries)}</ul>'


def _bar(row: Bar | str, levels: Sequence[str]) -> str:
    if isinstance(row, str):
        return _heading_row(row, 2)
    parts = "".join(
        f'<span style="flex:{share:.4f};{_paint(n, len(levels))}" title="{escape(visible(levels[n]))}: {share:.1%}">'
        f"{f'{100 * share:.0f}' if share >= _SMALLEST_LABELLED_SHARE else ''}</span>"
        for n, share in enumerate(row.shares or ())
        if share > 0
    )
    bar = f'<div class="bar">{parts}</div>' if parts else "no estimate"
    return f"<tr>{_element('th', row.label)}<td>{bar}</td>{row.size and _element('td', row.size, 'n')}</tr>"
