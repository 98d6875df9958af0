"""What the figures share: colours that colour-blind readers can tell apart, labels, and grids of panels."""

import re
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len

from clmfit.arrays import Array, evenly_spaced
from clmfit.output.page import visible

# The palette of Okabe and Ito. Markers and dashes repeat the distinction for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^v<>"
_DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "linestyle": ":", "zorder": 0}
MOST_PANELS = 24
LARGEST_EXPONENT = 700  # for `exponential_ticks`

_WIDE = "\u2e80-\ua4cf\uf900-\ufaff\uff00-\uff60"  # scripts that are written without spaces
_PIECES = re.compile(rf"[{_WIDE}]\s*|[^\s{_WIDE}]+?(?:[:@_/]+(?=\D)|(?=[\s\[{_WIDE}])|$)\s*|\s+")
_LONGEST_WORD = 60
_MOST_LINES = 8


def colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def marker(series: int) -> str:
    return _MARKERS[series % len(_MARKERS)]


def dashes(series: int) -> Any:
    return _DASHES[series % len(_DASHES)]


def level_colours(count: int) -> list[Any]:
    """From dark for the lowest level to light for the highest."""
    return list(colormaps["viridis"](np.linspace(0.02, 0.92, count)))


def label(text: str, width: int = 36) -> str:
    """Wrap at spaces, after the joints of a coefficient's name, and between wide characters, but never in a word."""
    lines = [""]
    for piece in _PIECES.findall(visible(text)):
        if lines[-1].strip() and cell_len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece if cell_len(piece) <= _LONGEST_WORD else f"{piece[: _LONGEST_WORD - 3]}..."
    shown = [line.strip() for line in lines[:_MOST_LINES]]
    return "\n".join(shown) + " ..." * (len(lines) > _MOST_LINES)


def lines_in(labels: Sequence[str]) -> int:
    return max((text.count("\n") + 1 for text in labels), default=1)


def first_of(shown: int, total: int) -> str:
    return f" (the first {shown} of {total:,})" if shown < total else ""


def panels(
    count: int, title: str, size: tuple[float, float] = (3.6, 2.9), across: int = 3, share: bool = False
) -> tuple[Figure, list[Axes]]:
    rows = ceil(count / across)
    columns = ceil(count / rows)
    width = max(size[0] * columns, 6.4)
    figure = Figure((width, size[1] * rows + 0.9), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=share).flat)
    for spare in axes[count:]:
        spare.remove()
    figure.suptitle(label(title, int(10 * width)))
    return figure, axes[:count]


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str], title: str | None = None) -> None:
    """Put the key below the panels. Of very many entries it shows a sample."""
    chosen = evenly_spaced(len(labels), 14)
    texts = [label(labels[index], 24) for index in chosen]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    across = max(min(len(texts), int(figure.get_figwidth() / (0.65 + 0.075 * longest))), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * lines_in(texts) * ceil(len(texts) / across))
    # Matplotlib fills a key column by column, and people read it row by row.
    order = sorted(range(len(texts)), key=lambda place: place % across)
    entries = [handles[chosen[place]] for place in order], [texts[place] for place in order]
    figure.legend(*entries, loc="outside lower center", ncols=across, title=title)


def series_legend(figure: Figure, labels: Sequence[str], title: str | None = None, **look: Any) -> None:
    """The key to series that have the usual colours and markers."""
    handles = [Line2D([], [], color=colour(series), marker=marker(series), **look) for series in range(len(labels))]
    legend(figure, handles, labels, title)


def band(axes: Axes, x: Array, figures: Sequence[Array] | Array, colour: Any) -> None:
    """Draw a curve within its interval. `figures` are the estimates and their lower and upper ends."""
    axes.fill_between(x, figures[1], figures[2], color=colour, alpha=0.18, lw=0)
    axes.plot(x, figures[0], color=colour, linewidth=1.8, marker="o" * (len(x) < 3))


def interval_rows(
    axes: Axes, figures: Sequence[Array] | Array, labels: Sequence[str], series: int = 0, shift: float = 0
) -> None:
    """Draw a labelled row for each estimate with its interval, the first at the top."""
    (estimate, lower, upper), rows = figures, np.arange(len(labels)) + shift
    axes.hlines(rows, lower, upper, color=colour(series), linewidth=1.6)
    axes.plot(estimate, rows, "o", color=colour(series), markersize=5)
    for row in rows[np.isnan(estimate)]:
        axes.text(0, row, " no estimate", va="center", color="0.45")
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def category_ticks(axes: Axes, names: Sequence[str]) -> None:
    step = ceil(len(names) / 10)
    slanted = sum(map(len, names[::step])) > 30
    texts = [label(name, 24) for name in names[::step]]
    axes.set_xticks(range(0, len(names), step), texts, rotation=35 * slanted, ha="right" if slanted else "center")
    axes.set_xlim(-0.6, len(names) - 0.4)


def exponential_ticks(axis: Axis, span: tuple[float, float]) -> None:
    """Label the axis of the estimates with round values of their exponentials."""
    if span[1] - span[0] < 2:
        ratios = np.asarray(MaxNLocator(6).tick_values(*np.exp(span)))
    elif span[1] - span[0] < 7:
        ratios = np.outer(10.0 ** np.arange(-4, 4), [1, 2, 5]).ravel()
    else:
        ratios = 10.0 ** np.asarray(MaxNLocator(7, integer=True).tick_values(*np.divide(span, np.log(10))))
    ratios = ratios[(ratios >= np.exp(span[0])) & (ratios <= np.exp(span[1]))]
    axis.set_ticks(np.log(ratios), [f"{ratio:.10g}" for ratio in ratios])
