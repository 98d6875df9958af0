"""Numbers, pages and files, without any statistics."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from clmfit.output.data import frame_csv, json_text
from clmfit.output.documents import Damaged, get, get_triangle, with_nulls
from clmfit.output.files import write_atomically
from clmfit.output.markup import html, markdown
from clmfit.output.numbers import number, p_value
from clmfit.output.page import Notes, Page, Table, Verbatim
from clmfit.output.terminal import plain_text


@pytest.mark.parametrize("value", [1.23456e-9, -0.000123456, 0.5, 1234.5678, -9.87654e14])
def test_a_number_keeps_its_leading_digits_at_any_size(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=0.05)
    assert float(p_value(abs(value) / 1e15)) == pytest.approx(abs(value) / 1e15, rel=0.05)


def test_a_label_stays_text_in_every_rendering():
    page = Page("Title", [Table(["", "n"], [["<b>*a|b*\x1b[31m", "1"]], "lr")])
    assert "<b>" not in html(page) and "&lt;b&gt;" in html(page)
    assert "\\*a\\|b\\*" in markdown(page)
    assert not any("\x1b" in text for text in (html(page), markdown(page), plain_text(page)))


def test_a_command_to_paste_cannot_end_its_own_fence():
    opening, inside, closing = markdown(Page("", [Verbatim("--covariates '```*x'")])).splitlines()
    assert inside == "--covariates '```*x'" and opening == closing and opening.startswith("````")


def test_a_note_that_repeats_is_listed_once():
    notes = Notes()
    rows = [[name, notes.mark(note)] for name, note in zip("abcd", ["First.", None, "Second.", "First."], strict=True)]
    text = plain_text(Page("", notes.below(Table(["", "Note"], rows, "ll"))))
    assert rows[0][1] == rows[3][1] != rows[2][1] and not rows[1][1]
    assert (text.count("First."), text.count("Second.")) == (1, 1)


def test_csv_keeps_every_digit_and_runs_no_formula():
    frame = pd.DataFrame({"label": ["=1+1", 'a,"b"\nc'], "value": [-1 / 3, 1e-300]})
    rows = list(csv.reader(io.StringIO("".join(frame_csv(frame)), newline="")))
    assert [row[0] for row in rows] == ["label", "'=1+1", 'a,"b"\nc']
    assert [float(row[1]) for row in rows[1:]] == [-1 / 3, 1e-300]


def test_a_document_is_read_back_with_its_types_checked():
    document = json.loads(
        json_text({"lower": [[1.0], [2.0, 3.0]], "ends": with_nulls(np.array([1, np.inf])), "n": True})
    )
    assert get_triangle(document, "lower", 2).tolist() == [[1, 2], [2, 3]] and document["ends"] == [1, None]
    for name, kind in (("n", int), ("absent", str), ("ends", tuple[float, ...])):
        with pytest.raises(Damaged, match=name):
            get(document, name, kind)


def test_a_write_that_fails_leaves_the_file_as_it_was(tmp_path):
    def chunks():
        yield b"new"
        raise KeyboardInterrupt

    (path := tmp_path / "kept").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, chunks())
    assert [(own.name, own.read_bytes()) for own in tmp_path.iterdir()] == [("kept", b"old")]
