"""The ways in which clmfit refuses, fails or warns. Every message gives the cause and the remedy."""

from dataclasses import dataclass


class ClmfitError(Exception):
    """An error that the user can act on. The command line prints it without a traceback."""

    exit_status = 2


class InputError(ClmfitError, ValueError):
    """The command or the input is wrong."""


class FitError(ClmfitError, RuntimeError):
    """No valid fit exists, or none was found."""

    exit_status = 3


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Programs match on `code`; people read `message`."""

    code: str
    message: str
