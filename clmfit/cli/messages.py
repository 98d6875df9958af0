"""Errors, warnings and progress, on standard error."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import IO, Any

from clmfit.errors import Notice

_SECONDS_BEFORE_PROGRESS = 1.0


def is_terminal(stream: IO[Any] | None) -> bool:
    return stream is not None and stream.isatty()


def has_colour(stream: IO[Any]) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def complain(label: str, message: str) -> None:
    """A terminal gets the message wrapped. A log gets it on one line."""
    from clmfit.output.page import visible
    from clmfit.output.terminal import wrap

    text = visible(f"{label}: {message}")
    if is_terminal(sys.stderr):
        text = "\n".join(wrap(text, shutil.get_terminal_size().columns))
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
        yield lambda *done, **details: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=None)
    timer = threading.Timer(_SECONDS_BEFORE_PROGRESS, bar.start)
    timer.start()
    try:
        yield lambda done=0, total=None, text=None: bar.update(task, completed=done, total=total, description=text)
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


@contextmanager
def fitting() -> Iterator[None]:
    """How many passes a fit will need is not known, so count them."""
    from clmfit.model.sweep import on_each_pass

    passes = count(1)
    with progress("Reading") as update, on_each_pass(lambda: update(text=f"Fitting, pass {next(passes):,}")):
        yield
