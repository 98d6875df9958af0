"""What all results can do."""

import re
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import pandas as pd

from clmfit.errors import Notice, announce
from clmfit.flag_values import choose
from clmfit.output.files import Path
from clmfit.output.markup import html
from clmfit.output.page import Facts, Page
from clmfit.output.pictures import save_plot
from clmfit.output.rows import Row
from clmfit.output.tabulation import frame_table
from clmfit.output.terminal import plain_text
from clmfit.python_words import with_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Picture: TypeAlias = "Figure"  # for the modules that must not import matplotlib


class Result(ABC):
    """Printing a result shows its page, also in a notebook."""

    tables: ClassVar[tuple[str, ...]]  # the names that `to_frame` takes, the default first
    warnings: tuple[Notice, ...]

    @abstractmethod
    def to_dict(self) -> Row:
        """Return what `--format json` writes."""

    @abstractmethod
    def _frame(self, table: str) -> pd.DataFrame: ...

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def figure(self, table: str | None = None) -> Picture:
        """Return what `plot` saves. The module that draws it is imported only now, since it needs matplotlib."""

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return one of `tables`, as `--format csv --table NAME` writes it."""
        return self._frame(choose("--table", table or self.tables[0], self.tables))

    def page(self, table: str | None = None, with_warnings: bool = False) -> Page:
        """Return the whole page, or one of its further tables alone."""
        whole = table in (None, self.tables[0])
        page = self._page() if whole else Page(f"Table: {table}", [frame_table(self.to_frame(table))])
        if with_warnings and self.warnings:
            page.blocks.append(Facts([("Warning", notice.message) for notice in self.warnings]))
        return page

    def plot(self, path: Path, table: str | None = None) -> None:
        """Draw to a PNG, SVG or PDF file. This needs matplotlib. Some of the `tables` have a picture of their own."""
        announce(save_plot(lambda: self.figure(table), path))

    def _for_python(self) -> Page:
        page, messages = self.page(), [notice.message for notice in self.warnings]
        lines = [("Warning", with_keywords(message, re.findall(r"'(\w+)'", message))) for message in messages]
        return Page(page.title, [*page.blocks, Facts(lines)]) if lines else page

    def __repr__(self) -> str:
        return plain_text(self._for_python())

    def _repr_html_(self) -> str:
        return html(self._for_python())
