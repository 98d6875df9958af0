"""Compressed files and zip archives, which are known by their content."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any

from clmfit.errors import InputError
from clmfit.quoting import quote_all
from clmfit.reading.streams import PIECE_BYTES, check_unpacked_size, first_bytes, pieces, spool

_MOST_LAYERS = 3
_XZ_PADDING_UNIT = 4
_WORKBOOK_TYPE = re.compile(rb"(?:spreadsheetml\.(?:sheet|template)|ms-excel\.\w+\.macroEnabled)\.main\+xml")
# What travels with a data file and is not one.
_NOTE = re.compile(
    r"(?:read[-_ ]?me|licen[cs]e|copying|citation|changelog|manifest).*|(?:codebook|notes?)(?:\.txt)?"
    r"|.*\.(?:md|pdf|docx?|rtf|html?|do|sps|r|py)|thumbs\.db",
    re.IGNORECASE,
)


def unpack(stream: IO[bytes], resources: ExitStack) -> IO[bytes]:
    """Undo gzip, bz2, xz and zip."""
    for _ in range(_MOST_LAYERS):
        try:
            content = _content(stream, resources)
            if content is None:
                break
            stream = spool(content, resources)
        except InputError:
            raise
        except Exception as error:  # each decompressor has errors of its own
            raise InputError(
                f"The compressed file is damaged, cut short or encrypted ({error}). Unpack it, or copy it again."
            ) from error
    stream.seek(0)
    return stream


def _content(stream: IO[bytes], resources: ExitStack) -> Iterator[bytes] | None:
    start = first_bytes(stream, 10)
    if start.startswith(b"\x1f\x8b"):
        import gzip

        return pieces(gzip.GzipFile(fileobj=stream, mode="rb"))  # type: ignore[arg-type]
    if start.startswith(b"BZh") and start[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        import bz2

        return _all_streams(stream, bz2.BZ2Decompressor, padded=False)
    if start.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return _all_streams(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), padded=True)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and (member := _zip_member(stream)):
        return pieces(resources.enter_context(member))
    return None


def _all_streams(file: IO[bytes], new_decompressor: Callable[[], Any], padded: bool) -> Iterator[bytes]:
    """Unpack streams that follow one another. `BZ2File` and `LZMAFile` stop in silence at one that starts badly."""
    data = file.read(PIECE_BYTES)
    while data:
        decompressor = new_decompressor()
        while not decompressor.eof:
            if decompressor.needs_input and not (data := data or file.read(PIECE_BYTES)):
                raise EOFError("it ends in the middle of a stream")
            yield decompressor.decompress(data, PIECE_BYTES)
            data = b""
        data = decompressor.unused_data or file.read(PIECE_BYTES)
        if padded:
            data = _past_padding(data, file)


def _past_padding(data: bytes, file: IO[bytes]) -> bytes:
    zeros = 0
    while data.startswith(b"\0"):
        rest = data.lstrip(b"\0")
        zeros += len(data) - len(rest)
        data = rest or file.read(PIECE_BYTES)
    if zeros % _XZ_PADDING_UNIT:
        raise ValueError("stray bytes follow a stream")
    return data


def _zip_member(stream: IO[bytes]) -> IO[bytes] | None:
    """Open the one data file of an archive. Return None for an Excel workbook, which is a zip archive too."""
    import zipfile

    archive = zipfile.ZipFile(stream)
    check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    names = archive.namelist()
    is_office = "[Content_Types].xml" in names
    if "xl/workbook.xml" in names or (is_office and _WORKBOOK_TYPE.search(archive.read("[Content_Types].xml"))):
        return None
    if is_ods(stream):
        return None
    if is_office or "mimetype" in names:
        raise InputError("This kind of office document cannot be read. Save the table as CSV or .xlsx.")
    files = [name for name in names if not name.endswith("/") and not os.path.basename(name).startswith(".")]
    files = [name for name in files if not _is_note(os.path.basename(name))] or files
    if not files:
        raise InputError("The zip archive is empty. Give a file that holds the data.")
    if len(files) > 1:
        raise InputError(f"The zip archive holds several files: {quote_all(files)}. Unpack it and name one.")
    return archive.open(files[0])


def is_ods(stream: IO[bytes]) -> bool:
    """Whether a zip archive is an OpenDocument spreadsheet."""
    import zipfile

    archive = zipfile.ZipFile(stream)
    return "mimetype" in archive.namelist() and b"opendocument.spreadsheet" in archive.open("mimetype").read(100)


def _is_note(name: str) -> bool:
    """A file such as citations.csv is data, whatever it begins with."""
    is_table = name.lower().endswith(
        (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".sav", ".dta", ".ods", ".jsonl", ".xpt", ".sas7bdat")
    )
    return _NOTE.fullmatch(name) is not None and not is_table
