"""From a path or standard input to bytes that can be read more than once."""

import codecs
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO

from clmfit import limits
from clmfit.errors import InputError

PIECE_BYTES = 2**20
_IN_MEMORY_BYTES = 2**24


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(PIECE_BYTES):
        yield piece


def first_bytes(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def line_at(stream: IO[bytes], offset: int, encoding: str = "latin-1") -> int:
    """Count the lines up to a byte. The default encoding serves for all that extend ASCII."""
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    line, last = 1, ""
    while offset > 0 and (piece := stream.read(min(offset, PIECE_BYTES))):
        offset -= len(piece)
        text = decoder.decode(piece)
        line += text.count("\n") + text.count("\r") - (last + text).count("\r\n")
        last = text[-1:]
    return line


def spool(parts: Iterable[bytes], resources: ExitStack) -> IO[bytes]:
    """Keep bytes that come only once: in memory if they are few, else in a temporary file."""
    import tempfile

    copy = resources.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
    for part in parts:
        check_unpacked_size(copy.tell() + len(part))
        try:
            copy.write(part)
        except OSError as error:
            raise InputError(
                f"Cannot keep a temporary copy of the input: {error.strerror}. Set TMPDIR to a folder with room."
            ) from error
    copy.seek(0)
    return copy


def check_unpacked_size(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"The input unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES:,} bytes. "
            "Save it as a plain UTF-8 CSV file and give its path."
        )


def open_bytes(path: str, resources: ExitStack) -> IO[bytes]:
    """Open a file, a pipe or ("-") standard input."""
    if path == "-":
        return spool(_standard_input(), resources)
    try:
        stream = resources.enter_context(open(path, "rb"))  # noqa: SIM115
        regular = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
        return stream if regular else spool(pieces(stream), resources)
    except FileNotFoundError:
        remedy = "Download it first: clmfit reads local files only." if "://" in path else "Check the path."
        raise InputError(f"There is no file '{path}'. {remedy}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read '{path}': {getattr(error, 'strerror', None) or error}.") from error


def _standard_input() -> Iterator[bytes]:
    if sys.stdin is None or sys.stdin.closed:
        raise InputError("Standard input is closed. Give the path of a data file.")
    if hasattr(sys.stdin, "buffer"):
        return pieces(sys.stdin.buffer)
    return iter([sys.stdin.read().encode()])
