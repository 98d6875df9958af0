"""Pages as LaTeX, to be read into a document that loads booktabs."""

import re
from collections.abc import Iterator, Sequence

from clmfit.output.page import Facts, Page, Table, Verbatim, visible

_SPELT = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*`"},  # which could join a line break or another character
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    **dict.fromkeys("█▉▊▋▌▍▎▏▇▆▅▄▃▂▁", ""),  # the bars of a terminal
}
_ESCAPES = str.maketrans(_SPELT)
_NUMBER = re.compile(r"(-?)(?:inf|(\d[\d,]*\.?\d*)(?:e([+-]\d+))?)")


def latex(page: Page) -> str:
    parts = [rf"\noindent\textbf{{{_text(page.title)}}}"] if page.title else []
    for block in page.blocks:
        if isinstance(block, Table):
            parts.append("\n".join(_table(block)))
        elif isinstance(block, Facts):
            parts += [rf"\noindent\textbf{{{_text(label)}}} {_text(text)}" for label, text in block.lines]
        elif isinstance(block, Verbatim):
            parts.append(rf"\noindent\texttt{{{_text(block.text)}}}")
        else:
            parts.append(rf"\noindent {_text(block)}")
    return "\n\n".join(parts) + "\n"


def _text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", visible(text).translate(_ESCAPES))


def _figure(cell: str) -> str:
    """A number gets a true minus sign and a power of ten."""
    if cell.startswith("(") and cell.endswith(")"):
        return f"({_figure(cell[1:-1])})"
    if not (found := _NUMBER.fullmatch(cell)):
        return _text(cell)
    sign, digits, exponent = found.groups()
    power = rf"\times 10^{{{int(exponent)}}}" if exponent else ""
    size = digits.replace(",", "{,}") if digits else r"\infty"
    return f"${sign}{size}{power}$"


def _table(table: Table) -> Iterator[str]:
    def line(cells: Sequence[str]) -> str:
        pairs = zip(cells, table.align, strict=True)
        texts = (_figure(c) if side == "r" else r"\quad " * c.startswith(" ") + _text(c.strip()) for c, side in pairs)
        return " & ".join(texts) + r" \\"

    yield from (r"\begin{center}", rf"\begin{{tabular}}{{{table.align}}}", r"\toprule", line(table.header), r"\midrule")
    for row in table.rows:
        if isinstance(row, str):
            yield rf"\multicolumn{{{len(table.header)}}}{{l}}{{\textit{{{_text(row)}}}}} \\"
        else:
            yield line(row)
    yield from (r"\bottomrule", r"\end{tabular}", r"\end{center}")
