"""Where a result goes, and in which format."""

import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath

from clmfit.cli.messages import has_colour, is_terminal, warn
from clmfit.cli.options import OutputOptions
from clmfit.errors import InputError
from clmfit.flag_values import choose
from clmfit.output.files import require_writable, write_atomically, write_when_complete
from clmfit.output.pictures import plot_format, save_plot
from clmfit.output.rendering import Style, render
from clmfit.output.result import Result
from clmfit.output.terminal import ascii_drawing

_FORMATS = {
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
    ".csv": "csv",
    ".md": "markdown",
    ".markdown": "markdown",
    ".tex": "latex",
}
_OTHER_FORMATS = {".xlsx", ".xls", ".parquet", ".tsv", ".html", ".gz", ".png", ".svg", ".pdf"}


class Destination:
    """Made before the work starts, so that a wrong path or table fails at once."""

    def __init__(
        self,
        options: OutputOptions,
        inputs: Sequence[str | None],
        tables: Sequence[str],
        table: str | None = None,
        plot: str | None = None,
        default: str = "table",
    ) -> None:
        self.path, self.plot = None if options.output == "-" else options.output, plot
        sources, suffix = [source for source in inputs if source], PurePath(self.path or "").suffix.lower()
        if self.path is not None:
            require_writable("--output", self.path, sources)
        if plot is not None:
            plot_format(plot)
            require_writable("--plot", plot, sources)
            if self.path and PurePath(plot) == PurePath(self.path):
                raise InputError("--plot and --output name the same file. Give each its own.")
        if suffix in _OTHER_FORMATS and options.format is None:
            other = "clmfit report for a page" if suffix == ".html" else "--plot for a picture"
            raise InputError(f"--output cannot write {suffix} files. Use .csv, .json, .md, .tex or .txt, or {other}.")
        self.on_screen = self.path is None and is_terminal(sys.stdout)
        self.style = Style(
            options.format or _FORMATS.get(suffix, "table" if self.on_screen else default),
            table and choose("--table", table, tables),
            shutil.get_terminal_size().columns if self.path is None else 80,
            self.path is None and has_colour(sys.stdout),
        )

    def deliver(self, result: Result) -> None:
        pieces = render(result, self.style)
        if self.plot is not None:
            pieces = iter(list(pieces))  # a failure must leave no plot behind either
            self.draw(result)
        self.write(pieces)
        warn(result.warnings)

    def draw(self, result: Result) -> None:
        assert self.plot is not None
        warn(save_plot(lambda: result.figure(self.style.table), self.plot))

    def write(self, pieces: Iterable[str], as_they_come: bool = False) -> None:
        if self.path is not None:
            write_atomically(self.path, (piece.encode() for piece in pieces))
        elif sys.stdout is None:
            raise BrokenPipeError
        elif as_they_come:
            for chunk in self._encoded(pieces):
                sys.stdout.buffer.write(chunk)
                sys.stdout.buffer.flush()
        else:
            write_when_complete(sys.stdout.buffer, self._encoded(pieces))

    def _encoded(self, pieces: Iterable[str]) -> Iterator[bytes]:
        """Data are always UTF-8. A table is for the terminal, which may have another encoding."""
        encoding = sys.stdout.encoding if self.style.format == "table" else "utf-8"
        draws = "─▏▁".encode(encoding, "ignore").decode(encoding) == "─▏▁"
        return ((piece if draws else ascii_drawing(piece)).encode(encoding, "backslashreplace") for piece in pieces)
