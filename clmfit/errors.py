"""The ways in which clmfit refuses, fails or warns. Every message gives the cause and the remedy."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from clmfit.python_words import as_the_caller_would
from clmfit.quoting import shell_word


class ClmfitError(Exception):
    """An error that the user can act on. The command line prints it without a traceback."""

    exit_status = 2


class InputError(ClmfitError, ValueError):
    """The command or the input is wrong."""


class MisplacedError(InputError):
    """A flag was given something that belongs elsewhere. The command line goes on to show the whole command."""

    def __init__(self, cause: str, flag: str, given: str, replacement: list[str]) -> None:
        super().__init__(cause, flag, given, replacement)
        self.cause, self.flag, self.given, self.replacement = cause, flag, given, replacement
        self._text = as_the_caller_would(f"{cause} Type: {' '.join(map(shell_word, replacement))}")

    def __str__(self) -> str:
        return self._text


class FitError(ClmfitError, RuntimeError):
    """No valid fit exists, or none was found."""

    exit_status = 3


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Programs match on `code`; people read `message`."""

    code: str
    message: str


class ClmfitWarning(UserWarning):
    """A `Notice`, as the Python functions raise it."""


def announce(notices: Iterable[Notice]) -> None:
    """Warn at the line that called the public function."""
    depth, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "clmfit":
        depth, frame = depth + 1, frame.f_back
    for notice in notices:
        warnings.warn(as_the_caller_would(notice.message), ClmfitWarning, stacklevel=depth)
