"""Pages as Markdown, and as HTML for notebooks."""

import re
from collections.abc import Iterator, Sequence
from html import escape

from clmfit.output.page import Facts, Page, Table, Verbatim, visible

# An underscore inside a word and a "<" before a space or "=" mean nothing to Markdown.
_MARKDOWN = re.compile(r"[\\`*\[\]|&~$#]|<(?![ =])|(?<![^\W_])_|_(?![^\W_])|(?<=\w):(?=//)|(?<=www)\.")
_MOST_HTML_ROWS = 200
_STYLES = {"l": 'style="text-align:left"', "r": 'style="text-align:right"'}


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", visible(text))


def markdown(page: Page) -> str:
    parts = [f"## {_markdown(page.title)}"] if page.title else []
    for block in page.blocks:
        if isinstance(block, Table):
            parts.append("\n".join(_markdown_table(block)))
        elif isinstance(block, Facts):
            parts.append("\n".join(_markdown_fact(label, text) for label, text in block.lines))
        elif isinstance(block, Verbatim):
            parts.append(_fenced(visible(block.text)))
        else:
            parts.append(_markdown(block))
    return "\n\n".join(parts) + "\n"


def _markdown_fact(label: str, text: str) -> str:
    return f"- **{_markdown(label)}** {_markdown(text)}" if label else f"  {_markdown(text)}"


def _fenced(text: str) -> str:
    fence = "`" * (3 + text.count("`"))  # longer than any run within
    return f"{fence}\n{text}\n{fence}"


def _markdown_table(table: Table) -> Iterator[str]:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |"

    yield line([*map(_markdown, table.header)])
    yield line([":--" if align == "l" else "--:" for align in table.align])
    for row in table.rows:
        if isinstance(row, str):
            yield line([f"**{_markdown(row)}**", *[""] * (len(table.header) - 1)])
        else:
            yield line([*map(_markdown, row)])


def _html(text: str) -> str:
    return escape(visible(text))


def html(page: Page) -> str:
    parts = [f"<h4>{_html(page.title)}</h4>"]
    for block in page.blocks:
        if isinstance(block, Table):
            parts.append(f"<table>{''.join(_html_table(block))}</table>")
        elif isinstance(block, Facts):
            parts.append(f"<p>{'<br>'.join(f'<b>{_html(label)}</b> {_html(text)}' for label, text in block.lines)}</p>")
        elif isinstance(block, Verbatim):
            parts.append(f"<pre>{_html(block.text)}</pre>")
        else:
            parts.append(f"<p>{_html(block)}</p>")
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_table(table: Table) -> Iterator[str]:
    def line(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, table.align, strict=True)
        return "<tr>" + "".join(f"<{tag} {_STYLES[align]}>{_html(cell)}</{tag}>" for cell, align in pairs) + "</tr>"

    def heading(text: str) -> str:
        return f'<tr><th colspan="{len(table.header)}" {_STYLES["l"]}>{_html(text)}</th></tr>'

    yield f"<thead>{line(table.header, 'th')}</thead>"
    for row in table.rows[:_MOST_HTML_ROWS]:
        yield heading(row) if isinstance(row, str) else line(row, "td")
    if len(table.rows) > _MOST_HTML_ROWS:
        yield heading(f"{len(table.rows) - _MOST_HTML_ROWS:,} more rows: see to_frame()")
