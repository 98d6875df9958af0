"""Errors, warnings and progress, on standard error."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from clmfit.errors import Notice
from clmfit.output.page import visible
from clmfit.output.terminal import wrap
from clmfit.progress import listening

_SECONDS_BEFORE_PROGRESS = 1.0
_SECONDS_BEFORE_HINTS = 3.0


def is_terminal(stream: IO[Any] | None) -> bool:
    return stream is not None and stream.isatty()


def has_colour(stream: IO[Any]) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def complain(label: str, message: str, to_paste: str = "") -> None:
    """A terminal gets the message wrapped, and then what there is `to_paste`. A log gets it all on one line."""
    text = visible(f"{label}: {message}")
    if is_terminal(sys.stderr):
        text = "\n".join(wrap(text, shutil.get_terminal_size().columns))
    if to_paste:
        text += ("\n  " if is_terminal(sys.stderr) else " ") + visible(to_paste)
    if has_colour(sys.stderr):
        from rich.style import Style

        text = Style(color="red" if label == "Error" else "yellow", bold=True).render(label) + text.removeprefix(label)
    if sys.stderr:
        print(text, file=sys.stderr)


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        complain("Warning", notice.message)


@contextmanager
def progress(description: str, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Show a bar on a terminal once the work has lasted a while. Yield a function of the work done and its total."""
    if not shown or not is_terminal(sys.stderr):
        yield lambda *done, note=None, **details: complain("Note", note) if note else None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    *leading, time_remaining = Progress.get_default_columns()
    columns = *leading, TimeElapsedColumn(), time_remaining
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=None)

    def update(done: int = 0, total: int | None = None, text: str | None = None, note: str | None = None) -> None:
        if note:
            bar.console.print(f"Note: {visible(note)}", markup=False, highlight=False, emoji=False)
            return
        bar.tasks[0].total = total  # an update would take None to mean no change
        bar.tasks[0].finished_time = None  # or the clocks would stop with the first phase
        bar.update(task, completed=done, description=text)

    timer = threading.Timer(_SECONDS_BEFORE_PROGRESS, bar.start)
    timer.start()
    try:
        yield update
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


class _FitProgress:
    """Shows the phase. How many passes one will need is not known, so these are counted."""

    def __init__(self, update: Callable[..., None]) -> None:
        self._update = update
        self._name, self._total, self._passes = "Fitting", 0, 0
        # The hint for the work in hand, and the processor time at its start: a busy machine is no reason to show it.
        self._hint: tuple[str, float] | None = None
        self._shown: set[str] = set()

    def phase(self, name: str, done: int, total: int | None) -> None:
        if self._total and not total:  # the counted work is over
            self._hint = None
        self._name, self._total, self._passes = name, total or 0, 0
        self._update(done, total, f"{name} {done:,}/{total:,}" if total else name)
        self._show_hints()

    def hint(self, text: str) -> None:
        if self._hint is None or self._hint[0] != text:
            self._hint, self._total = (text, time.process_time()), 0

    def note(self, text: str) -> None:
        self._update(note=text)

    def count_pass(self) -> None:
        self._passes += 1
        if not self._total:
            self._update(text=f"{self._name}, pass {self._passes:,}")
        self._show_hints()

    def _show_hints(self) -> None:
        if self._hint:
            text, started = self._hint
            if text not in self._shown and time.process_time() - started > _SECONDS_BEFORE_HINTS:
                self._shown.add(text)
                self.note(text)


@contextmanager
def fitting() -> Iterator[None]:
    from clmfit.model.sweep import on_each_pass

    with progress("Reading") as update:
        listener = _FitProgress(update)
        with listening(listener), on_each_pass(listener.count_pass):
            yield
