"""Encodings, compression, standard input and the limits on size."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from pathlib import Path

import pytest

from clmfit import limits
from clmfit.reading import row_blocks
from tests.reading.helpers import CLEAN, MODEL, assert_clean, assert_mentions, read, refusal, values, warnings, with_x


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


DATA = CLEAN.encode()
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-be with a mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "two marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "gzip": gzip.compress(DATA),
    "bz2": bz2.compress(DATA),
    "xz": lzma.compress(DATA),
    "bz2 in two streams": bz2.compress(DATA[:20]) + bz2.compress(DATA[20:]),
    "xz with padding": lzma.compress(DATA[:20]) + bytes(8) + lzma.compress(DATA[20:]) + bytes(4),
    "zip with notes": zipped(**{"data.txt": DATA, "README": b"notes", "codebook.pdf": b"%PDF", "clean.do": b"use"}),
    "zip": zipped(**{"data.csv": DATA}),
    "zip from a Mac": zipped(**{"d/data.csv": DATA, "__MACOSX/d/._data.csv": b"\0", "README.txt": b"notes"}),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_a_file_and_standard_input_are_known_by_their_content(data, monkeypatch):
    assert_clean(read(data, **MODEL))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert_clean(read(Path("-"), **MODEL))


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["kühl", "tiède"]),
        ("cp1251", ["холодный", "тёплый"]),
        ("cp932", ["つめたい", "あたたかい"]),
        ("cp949", ["차가운", "따뜻한"]),
        ("gbk", ["非常寒冷", "温暖舒适"]),
    ],
)
def test_a_code_page_is_guessed_with_a_warning_or_given(encoding, labels):
    data = with_x(labels).encode(encoding)
    guessed, given = read(data, covariates="x"), read(data, covariates="x", encoding=encoding)
    assert values(guessed)["x"] == values(given)["x"] == labels
    assert_mentions(warnings(guessed)["encoding_guessed"], encoding, "line 2", "--encoding")
    assert given.notices == ()


def test_a_stream_larger_than_one_piece_is_unpacked_whole():
    rows = DATA.partition(b"\n")[2] * 30_000
    assert len(read(bz2.compress(DATA + rows, 1) + bz2.compress(rows, 1)).positions) == 4 + 8 * 30_000


def test_accents_match_however_they_are_stored():
    observations = read("y,cafe\u0301\n1,the\u0301\n2,th\xe9\n1,eau\n", covariates="caf\xe9")
    assert values(observations)["caf\xe9"] == ["th\xe9", "th\xe9", "eau"]


@pytest.mark.parametrize(
    ("data", "flags", "mentions"),
    [
        ("y,g\n1,kühl\n2,kühl\n".encode() + b"1,k\xfchl\n", {}, ["line 4", "--encoding"]),
        (b"y,g\n1,a\n2,k\xfchl\n", {"encoding": "ascii"}, ["line 3", "--encoding"]),
        (DATA, {"encoding": "klingon"}, ["--encoding 'klingon'"]),
        (DATA, {"encoding": "base64"}, ["--encoding 'base64'"]),
        (CLEAN.encode("utf-16")[:-1], {}, ["utf-16", "line 5"]),
        (bytes(range(256)), {}, ["not text"]),
        (b"%PDF-1.7\n", {}, ["not text"]),
        (gzip.compress(DATA)[:-9], {}, ["cut short"]),
        (bz2.compress(DATA) + b"X" + bz2.compress(DATA)[1:], {}, ["damaged"]),
        (bz2.compress(DATA) + bz2.compress(DATA)[:-5], {}, ["cut short"]),
        (lzma.compress(DATA) + b"X" + lzma.compress(DATA)[1:], {}, ["damaged"]),
        (lzma.compress(DATA) + bytes(3) + lzma.compress(DATA), {}, ["damaged"]),
        (zipped(**{"data.csv": DATA, "citations.csv": DATA}), {}, ["several files"]),
        (zipped(a=DATA, b=DATA), {}, ["'a', 'b'"]),
        (zipped(), {}, ["empty"]),
        (zipped(mimetype=b"application/vnd.oasis.opendocument.text"), {}, ["CSV or .xlsx"]),
        (Path("no such file.csv"), {}, ["no file"]),
        (Path(__file__).parent, {}, ["folder"]),
    ],
)
def test_bytes_that_cannot_be_read_are_refused(data, flags, mentions):
    assert_mentions(refusal(data, **flags), *mentions)


@pytest.mark.parametrize(
    ("limit", "size", "data", "flags", "mentions"),
    [
        ("MAX_LINE_BYTES", 50, CLEAN + "1," + "w" * 60 + ",2\n", {}, ["line 6", "50 bytes"]),
        ("MAX_LINE_BYTES", 50, CLEAN + '1,"' + "w\n" * 90 + '",2\n', {}, ["line 6", "longer than the limit"]),
        ("MAX_UNPACKED_BYTES", 30, gzip.compress(DATA), {}, ["30 bytes"]),
        ("MAX_UNPACKED_BYTES", 30, zipped(a=DATA), {}, ["30 bytes"]),
        ("MAX_COLUMNS", 2, CLEAN, {}, ["2 columns"]),
        ("MAX_RESPONSE_LEVELS", 2, "y\nLow\nMedium\nHigh\n", {}, ["3 different values", "limit is 2"]),
        ("MAX_RESPONSE_LEVELS", 2, CLEAN, {"levels": "1,2,3"}, ["--levels", "more than 2"]),
        ("MAX_RESPONSE_LEVELS", 2, "a,b,c\n1,2,3\n", {"counts": "a..c"}, ["--counts", "more than 2"]),
        ("MAX_FACTOR_LEVELS", 3, CLEAN, {"covariates": "x", "factors": "x"}, ["4 levels", "limit is 3"]),
        ("MAX_PARAMETERS", 2, CLEAN, {"covariates": "g*x"}, ["more than 2 terms"]),
    ],
)
def test_input_is_refused_only_past_a_limit(limit, size, data, flags, mentions, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", 64)
    read(data, **flags)
    monkeypatch.setattr(limits, limit, size)
    assert_mentions(refusal(data, **flags), *mentions)
