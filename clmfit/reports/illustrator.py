"""The results' figures, redrawn narrow enough for a phone. Their titles become captions, which can wrap."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from math import radians, sin
from typing import TYPE_CHECKING

from rich.cells import cell_len

from clmfit.errors import Notice
from clmfit.output.pictures import svg_of
from clmfit.reports.inline_svg import inline_svg
from clmfit.reports.web_page import Html, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

_PANEL = (3.15, 2.5)  # inches; two fit side by side
_FULL_WIDTH = 4.5
_NAME_WIDTH = 25  # characters
_SLANTED_WIDTH = 24
_MOST_LINES = 3
_LINE_HEIGHT = 0.17
_SLANT = 45
_TITLE_HEIGHT = 0.3
_INCHES_PER_CHARACTER = 0.075
_NARROWEST_AXES = 2.6

NO_MATPLOTLIB = Notice(
    "no_figures",
    "The report has its tables and bars but no plots, which need matplotlib. Install it with "
    "pip install 'clmfit[plot]' (from a checkout: pip install '.[plot]').",
)


class Illustrator:
    def __init__(self) -> None:
        self.available = find_spec("matplotlib") is not None
        self._count = 0

    def figure(self, draw: Callable[[], "Figure"], caption: str) -> Html:
        """Take a figure of one panel to the width of a page, or as near as its labels allow. Others keep theirs."""

        def narrowed() -> "Figure":
            figure = draw()
            figure.suptitle("").set_visible(False)
            figure.set_figheight(figure.get_figheight() - _TITLE_HEIGHT)
            if len(figure.axes) == 1:
                _size_as_list(figure)
            return figure

        return self._picture(narrowed, caption)

    def small_figure(self, draw: Callable[[], "Figure"], caption: str, key: bool = False) -> Html:
        """Take a figure of one panel to the size of a panel. One that keeps its `key` is wider."""

        def shrunk() -> "Figure":
            figure = draw()
            figure.suptitle("").set_visible(False)
            if key and figure.legends:
                figure.set_figwidth(_FULL_WIDTH)
                return figure
            figure.legends.clear()
            _size_as_panel(figure)
            return figure

        return self._picture(shrunk, caption)

    def panel(self, draw: Callable[["Axes"], None], caption: str) -> Html:
        def alone() -> "Figure":
            from matplotlib.figure import Figure

            figure = Figure(layout="constrained")
            draw(axes := figure.add_subplot())
            axes.set_title("")
            _size_as_panel(figure)
            return figure

        return self._picture(alone, caption)

    def _picture(self, draw: Callable[[], "Figure"], caption: str) -> Html:
        def clear() -> "Figure":
            (figure := draw()).patch.set_visible(False)  # or it would hide the page's hint to scroll
            return figure

        self._count += 1
        name = f"f{self._count}"
        return picture(*inline_svg(svg_of(clear, name), name), caption)


def _size_as_list(figure: "Figure") -> None:
    """Long names of rows take more lines, to leave the axes room."""
    from clmfit.output import canvas

    axes = figure.axes[0]
    if _longest(axes.get_yticklabels()) > _FULL_WIDTH - _NARROWEST_AXES:
        before = [label.get_text() for label in axes.get_yticklabels()]
        after = [_shortened(text, _NAME_WIDTH, _MOST_LINES) for text in before]
        axes.set_yticks(axes.get_yticks(), after)
        more_lines = canvas.lines_in(after) - canvas.lines_in(before)
        figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * more_lines * len(after))
    figure.set_figwidth(max(_FULL_WIDTH, _longest(axes.get_yticklabels()) + _NARROWEST_AXES))


def _size_as_panel(figure: "Figure") -> None:
    """Names that would run into each other are slanted, and then need room below the axes."""
    from matplotlib.ticker import FixedLocator

    axes, (width, height) = figure.axes[0], _PANEL
    longest = _longest(axes.get_xticklabels())
    if isinstance(axes.xaxis.get_major_locator(), FixedLocator) and longest * len(axes.get_xticks()) > _NARROWEST_AXES:
        names = [_shortened(label.get_text(), _SLANTED_WIDTH, 1) for label in axes.get_xticklabels()]
        axes.set_xticks(axes.get_xticks(), names, rotation=_SLANT, ha="right", rotation_mode="anchor")
        height += _longest(axes.get_xticklabels()) * sin(radians(_SLANT))
    figure.set_size_inches(width, height)


def _shortened(text: str, width: int, most_lines: int) -> str:
    """One long label would take the room of the plot. It loses its middle, and the tables keep it whole."""
    from clmfit.output import canvas

    def cut(line: str) -> str:
        return line if len(line) <= width else f"{line[: width // 2]}…{line[1 - width // 2 :]}"

    lines = canvas.label(whole := text.replace("\n", " "), width).split("\n")
    if len(lines) <= most_lines:
        return "\n".join(map(cut, lines))
    return cut(whole) if most_lines == 1 else "\n".join([*map(cut, lines[: most_lines - 1]), cut(f"…{lines[-1]}")])


def _longest(labels: Sequence["Text"]) -> float:
    """In inches."""
    lines = (line for label in labels for line in label.get_text().split("\n"))
    return _INCHES_PER_CHARACTER * max(map(cell_len, lines), default=0)
