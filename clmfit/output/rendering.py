"""A result in the chosen format, as pieces of text."""

from collections.abc import Iterator
from dataclasses import dataclass

from clmfit.output.data import frame_csv, json_text
from clmfit.output.latex import latex
from clmfit.output.markup import markdown
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import strict_rows
from clmfit.output.terminal import plain_text, styled_text

_MARKUPS = {"markdown": markdown, "latex": latex}


@dataclass(frozen=True)
class Style:
    format: str
    table: str | None = None
    width: int = 80
    colour: bool = False

    @property
    def is_markup(self) -> bool:
        return self.format in _MARKUPS

    def page(self, page: Page) -> str:
        if self.is_markup:
            return _MARKUPS[self.format](page)
        return (styled_text if self.colour else plain_text)(page, self.width)


def render(result: Result, style: Style) -> Iterator[str]:
    if style.format == "json":
        document = result.to_dict()
        if style.table in ("fitted", "residuals"):  # these have a line for each row of the data
            document[style.table] = strict_rows(result.to_frame(style.table).to_dict("records"))
        yield json_text(document)
    elif style.format == "csv":
        yield from frame_csv(result.to_frame(style.table))
    else:
        # A document is read away from the terminal that showed its warnings.
        yield style.page(result.page(style.table, with_warnings=style.is_markup))
