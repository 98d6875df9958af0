"""From text in any encoding to UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import IO

from clmfit.errors import InputError, Notice
from clmfit.quoting import quote
from clmfit.reading.streams import PIECE_BYTES, first_bytes, line_at, pieces, spool

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(1, 9), *range(14, 26)])
_EXAMPLES = "such as cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), gbk, cp932 or cp949"


def as_utf8(stream: IO[bytes], given: str | None, resources: ExitStack) -> tuple[IO[bytes], tuple[Notice, ...]]:
    """Return the text as valid UTF-8: the stream itself if it is that already."""
    start = first_bytes(stream, 4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    named = codec_name(given) if given else None
    if named == "utf-16" and not marked:
        named = _unmarked_utf16(start) or "utf-16-le"
    # A byte-order mark is proof, so it outranks the flag.
    encoding = marked or named or _unmarked_utf16(start)
    if encoding is None and _is_binary(start):
        raise InputError(
            "The file is not text, nor a workbook, a Parquet file or one of SPSS, Stata or SAS. Save the table as CSV."
        )
    if encoding not in (None, "utf-8"):
        return spool(_transcode(stream, str(encoding)), resources), ()
    offset = _first_invalid_byte(stream)
    if offset is None:
        return stream, ()
    line = line_at(stream, offset)
    stream.seek(max(0, offset - PIECE_BYTES))
    nearby = stream.read(2 * PIECE_BYTES)
    guess = None if encoding else _guess_code_page(nearby)
    if guess is None:
        raise InputError(
            f"The text on line {line} is not valid UTF-8. Correct that line, save the file as UTF-8, "
            f"or name its code page with --encoding, {_EXAMPLES}."
        )
    word = re.search(r"\w{0,20}[^\x00-\x7f]+\w*", nearby.decode(guess, "ignore"))
    message = (
        f"The file is not UTF-8 and was read as {guess}, which gives {quote(word[0] if word else '')} on line {line}. "
        f"If that is misspelt, name the code page with --encoding, {_EXAMPLES}."
    )
    return spool(_transcode(stream, guess), resources), (Notice("encoding_guessed", message),)


def codec_name(given: str) -> str:
    try:
        "a".encode(given)  # also refuses codecs that are not for text
        name = codecs.lookup(given).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding {quote(given)} is not known. Give utf-8 or a code page, {_EXAMPLES}.") from None
    return "utf-8" if name == "utf-8-sig" else name


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) <= max(even, odd) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_binary(start: bytes) -> bool:
    controls = len(start) - len(start.translate(None, _CONTROLS))
    return controls > 2 + len(start) / 50 or start[257:262] == b"ustar" or start.startswith((b"%PDF-", b"\0\0"))


def _first_invalid_byte(stream: IO[bytes]) -> int | None:
    stream.seek(0)
    pending, offset = b"", 0
    for piece in pieces(stream):
        data = pending + piece
        try:
            used = len(data) if data.isascii() else codecs.utf_8_decode(data, "strict", False)[1]
        except UnicodeDecodeError as error:
            return offset + error.start
        pending, offset = data[used:], offset + used
    return offset if pending else None


def _guess_code_page(data: bytes) -> str | None:
    """Name a likely code page. A wrong guess misspells labels but leaves numbers alone, and is always reported."""
    runs = re.findall(rb"[\x80-\xff]+", data)
    letters = b"".join(runs)
    if sum(len(run) for run in runs if len(run) > 1 and _decodes(run, "utf-8")) > len(letters) / 3:
        return None  # UTF-8 with damage: any code page would split one label in two
    lines = b"\n".join(data.splitlines()[1:-1]) if len(data) > PIECE_BYTES else data
    if len(re.findall("[\u3041-\u30ff]", _decodes(lines, "cp932"))) > len(letters) / 10:
        return "cp932"
    if sum(len(run) for run in runs if len(run) > 3) < len(letters) / 3:
        return "cp1252" if _decodes(letters, "cp1252") else None
    if len(re.findall("[\uac00-\ud7a3]", _decodes(lines, "euc-kr"))) > 0.45 * len(letters):
        return "cp949"
    cyrillic = sum(byte >= 0xC0 or byte in b"\xa8\xb8" for byte in letters)
    if cyrillic > 0.93 * len(letters) and _decodes(letters, "cp1251"):
        return "cp1251"
    return "gbk" if _decodes(lines, "gb2312") else None


def _decodes(data: bytes, encoding: str) -> str:
    with suppress(UnicodeError):
        return data.decode(encoding)
    return ""


def _transcode(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces(stream):
            yield decoder.decode(piece).encode()
        yield decoder.decode(b"", True).encode()
    except UnicodeError as error:
        place = "The text"
        if isinstance(error, UnicodeDecodeError):
            with suppress(UnicodeError):
                place += f" on line {line_at(stream, stream.tell() - len(error.object) + error.start, encoding)}"
        raise InputError(
            f"{place} is not valid {encoding}. Name the file's encoding with --encoding: utf-8 or a code page, "
            f"{_EXAMPLES}."
        ) from None
