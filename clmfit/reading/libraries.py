"""Calls to the libraries of the `formats` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from clmfit.errors import InputError
from clmfit.extras import require

_LONGEST_REASON = 200


def library(module: str, format_name: str) -> ModuleType:
    return require(module, "formats", f"Reading {format_name} files")


@contextmanager
def reading(format_name: str, name: str = "") -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our own error."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        file = f"file '{name}'" if name else "file"
        raise InputError(
            f"The {format_name} {file} cannot be read: {str(error)[:_LONGEST_REASON].rstrip('.')}. "
            "It may be damaged or protected by a password. Save it again, or as CSV."
        ) from error
