"""Writing files so that a failed run leaves what was there."""

import os
import pathlib
import re
import shutil
import stat
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from clmfit.errors import InputError

Path = str | os.PathLike[str]

_MOST_BYTES_IN_MEMORY = 2**22


def require_writable(flag: str, path: str, inputs: Iterable[str] = ()) -> None:
    """Refuse a destination before the work starts. An input of "-" is standard input, which may be a file."""
    target = pathlib.Path(os.path.realpath(path))
    if os.path.isdir(target) or path.endswith(("/", os.sep)):
        raise InputError(f"{flag} '{path}' is a folder. Give the name of a file.")
    if not os.path.exists(path) and not os.path.isdir(target.parent):
        raise InputError(f"{flag} '{path}' is in a folder that does not exist. Create the folder first.")
    for source in inputs:
        with suppress(OSError):
            status = os.fstat(0) if source == "-" else os.stat(source)
            if stat.S_ISREG(status.st_mode) and os.path.samestat(status, os.stat(path)):
                raise InputError(f"{flag} '{path}' is the input, and would overwrite it. Choose another name.")


def write_when_complete(stream: IO[bytes], chunks: Iterable[bytes]) -> None:
    """Write nothing unless every chunk can be made. Long output waits on disk."""
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY) as waiting:
        for chunk in chunks:
            waiting.write(chunk)
        waiting.seek(0)
        shutil.copyfileobj(waiting, stream)
    stream.flush()


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    try:
        if (number := _descriptor(path)) is not None:  # opening it anew would lose its place, and so what came before
            with open(number, "wb", closefd=False) as stream:
                write_when_complete(stream, chunks)
        elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            with open(path, "wb") as stream:
                write_when_complete(stream, chunks)
        else:
            _replace(pathlib.Path(os.path.realpath(path)), chunks)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write '{os.fsdecode(path)}': {error.strerror}. Choose another place.") from None


def _descriptor(path: Path) -> int | None:
    """Return the number of the open file that a name such as /dev/stdout stands for."""
    name = os.path.abspath(path)
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,6})", name)
    return int(found[1]) if found else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _replace(target: pathlib.Path, chunks: Iterable[bytes]) -> None:
    temporary = target.with_name(f".clmfit-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if target.exists():
                shutil.copymode(target, temporary)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
