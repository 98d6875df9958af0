"""Delimiters, titles, comments, row names and the exports of other programs."""

import pytest

from clmfit.reading import open_source, row_blocks
from tests.reading.helpers import (
    CLEAN,
    HEADER,
    MODEL,
    ROWS,
    VALUES,
    assert_clean,
    assert_mentions,
    delimited,
    read,
    refusal,
    values,
    warnings,
)

TABLE = [HEADER, *ROWS]
BODY = delimited(ROWS)
R_ROWS = [[f'"{number}"', y, f'"{g}"', x] for number, (y, g, x) in enumerate(ROWS, 1)]
R_HEADER = ['"y"', '"g"', '"x"']
IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{number}"",""timeZone"":""UTC""}}"' for number in range(3))

LAYOUTS = {
    "comma": CLEAN,
    **{f"delimiter {mark!r}": delimited(TABLE, mark) for mark in (";", "\t", "|", " ", ", ", " ; ", " | ")},
    **{f"line end {end!r}": delimited(TABLE, end=end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "no final line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "aligned": delimited([[cell.rjust(9) for cell in row] for row in TABLE], ""),
    "sep line": "sep=;\n" + delimited(TABLE, ";"),
    "sep line, unusual": "sep=~\r\n" + delimited(TABLE, "~"),
    "all quoted": delimited([[f'"{cell}"' for cell in row] for row in TABLE]),
    "quoted and padded": delimited([[f'"{cell}"' for cell in row] for row in TABLE], ", "),
    "line break in a field": delimited([[*row, '"a,\n\n""b"";\r\n# c"'] for row in TABLE]),
    "loose quote": delimited([[*row, '5" nail'] for row in TABLE]),
    "title": "Wine tasting\n" + CLEAN,
    "title with a comma": "Wine tasting, spring\n\n" + CLEAN,
    "title as wide as the table": "Wine tasting, spring, 2024\n" + CLEAN,
    "title from a spreadsheet": "Wine tasting;;\n;;\n" + delimited(TABLE, ";") + ";;\n;;\n",
    "comments": "# one, two, three\n# made by hand\n" + CLEAN.replace("\n3", "\n# second day\n3") + "# end\n",
    "numpy header": "# " + delimited(TABLE, " "),
    "blank rows": "\n \n" + CLEAN.replace("\n3", "\n\n,,\n3") + "\n\n",
    "trailing empty columns": delimited(TABLE, end=",,\n"),
    "trailing commas in the rows alone": "y,g,x\n" + delimited(ROWS, end=",\n"),
    "trailing comma in the header alone": "y,g,x,\n" + BODY,
    "empty first column": delimited([["", *row] for row in TABLE]),
    "ids that start with #": delimited([["#", *HEADER], *([f"#{n}", *row] for n, row in enumerate(ROWS))]),
    "duplicate name that the model does not use": delimited([[*row, "n", "n"] for row in TABLE]),
    "R write.csv": delimited([['""', *R_HEADER], *R_ROWS]),
    "R write.csv2": delimited([['""', *R_HEADER], *R_ROWS], ";").replace(".", ","),
    "R write.table": delimited([R_HEADER, *R_ROWS], " "),
    "R write.table with tabs": delimited([R_HEADER, *R_ROWS], "\t"),
    "pandas to_csv": delimited([["", *HEADER], *([str(n), y + ".0", g, x] for n, (y, g, x) in enumerate(ROWS))]),
    "Markdown": delimited([["", *row, ""] for row in (HEADER, ["---:", ":---", "---"], *ROWS)], "|"),
    "psql": "y | g | x\n--+---+--\n" + delimited(ROWS, " | "),
    "Qualtrics": f'y,g,x\n"How was it,\nall in all?",Temperature,Dose\n{IMPORT_IDS}\n' + BODY,
    "Qualtrics without import ids": "ResponseId,y,g,x\nResponse ID,How?,Which?,Dose\n"
    + delimited([f"R_{number}", *row] for number, row in enumerate(ROWS)),
    "SurveyMonkey": "Respondent ID,y,g,x\n,Response,Response,Open-Ended Response\n"
    + delimited([f"1180{number}", *row] for number, row in enumerate(ROWS)),
    "Google Forms": delimited([['"Timestamp"', *R_HEADER], *(['"2024/01/05 9:00:00 AM CET"', *row] for row in ROWS)]),
}


@pytest.mark.parametrize("block_bytes", [row_blocks.BLOCK_BYTES, 23])
@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_an_ordinary_file_reads_as_the_clean_one(text, block_bytes, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", block_bytes)
    assert_clean(read(text, **MODEL))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (delimited(TABLE, ":"), {"delimiter": ":"}),
        (delimited(TABLE, "\t"), {"delimiter": "tab"}),
        (delimited(TABLE, "\t"), {"delimiter": "\\t"}),
        ('a,b,c\n"unclosed,2,3\n' + CLEAN, {"skip_rows": 2}),
    ],
)
def test_flags_override_what_is_detected(text, flags):
    assert_clean(read(text, **MODEL, **flags))


def test_unquoted_row_names_are_a_guess_and_so_are_reported():
    observations = read(delimited([HEADER, *([str(n), *row] for n, row in enumerate(ROWS, 1))], " "), **MODEL)
    assert values(observations) == VALUES
    assert "line 1" in warnings(observations)["row_names"]


def test_a_value_past_the_last_name_is_reported():
    observations = read(delimited(TABLE, end=",\n") + "1,cold,2,9\n", **MODEL)
    assert "line 6" in warnings(observations)["unnamed_values"]


def test_surveymonkey_items_are_named_after_their_question():
    text = "Respondent ID,Rate us,,Age\n,Price,Speed,Open-Ended Response\n11,1,2,30\n12,2,1,40\n"
    observations = read(text, response="Rate us - Speed", covariates="Rate us - Price,Age")
    assert values(observations) == {"Rate us - Speed": ["2", "1"], "Rate us - Price": [1, 2], "Age": [30, 40]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\nStrongly agree\nAgree\nStrongly agree\n", ["Strongly agree", "Agree", "Strongly agree"]),
        ("y\n1,5\n2,5\n1,5\n", ["1.5", "2.5", "1.5"]),
        ("y\n1\n2,5\n2\n", ["1", "2.5", "2"]),
    ],
)
def test_a_single_column_is_not_split(text, expected):
    assert values(read(text)) == {"y": expected}


def test_a_complete_row_behind_a_hash_is_data_and_is_reported():
    observations = read("g,y\na,1\n#b,2\nb,2\na,1\n", covariates="g")
    assert values(observations)["g"] == ["a", "#b", "b", "a"]
    assert "line 3" in warnings(observations)["comment_rows"]


@pytest.mark.parametrize(
    ("text", "flags", "mentions"),
    [
        ("", {}, ["empty"]),
        (" \n\n", {}, ["empty"]),
        ("y,g,x\n", {}, ["no rows", "line 1"]),
        (CLEAN, {"skip_rows": 9}, ["--skip-rows 9"]),
        (CLEAN, {"skip_rows": -1}, ["--skip-rows"]),
        (CLEAN, {"delimiter": "ab"}, ["--delimiter"]),
        (CLEAN, {"decimal": "x"}, ["--decimal"]),
        (CLEAN, {"sheet": "1"}, ["--sheet"]),
        (CLEAN + "1,cold,2,9\n", {}, ["line 6", "4 fields", "--delimiter"]),
        (CLEAN + "1,cold\n" + BODY, {}, ["line 6", "2 fields"]),
        (delimited([HEADER, *ROWS * 100], end=",\n") + "1,cold,2,9\n", {}, ["line 402"]),
        (CLEAN + "\nSource: our lab\n", {}, ["line 7", "note"]),
        (CLEAN + '1,"cold,2\n' + BODY, {}, ["line 6", "quotation mark"]),
        (CLEAN + '1,"cold,2\n2,"warm,3\n', {}, ["line 6", "quotation mark"]),
        ("y,g,x\n1,a,1,5\n2,b,2,5\n1,a,3,5\n", {}, ["line 2", "4 fields"]),
        (delimited(TABLE, ":"), {}, ["--delimiter"]),
        (BODY, {}, ["--skip-rows"]),
        ('{"y": [1, 2], "x": [2, 3]}', {}, ["JSON"]),
        ("<!DOCTYPE html>\n<html>", {}, ["HTML"]),
    ],
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(text, flags, mentions):
    assert_mentions(refusal(text, **MODEL, **flags), *mentions)


@pytest.mark.parametrize("block_bytes", [row_blocks.BLOCK_BYTES, 7, 30])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_line_numbers_count_every_line_of_the_file(end, block_bytes, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", block_bytes)
    lines = ["Title", "", "y,g,x", '1,"two', 'lines",1', "", "# note", "2,b,2", "1,b,3", "2,b,oops", ""]
    assert "'oops' on line 10" in refusal(end.join(lines), **MODEL)


def test_a_column_that_the_model_does_not_use_is_not_kept(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(delimited([[f"c{n}" for n in range(3000)], *[map(str, range(3000)) for _ in range(30)]]))
    with open_source(path) as source:
        assert source.read(["c2999", "c7"]).frame.to_dict("list") == {"c2999": [2999] * 30, "c7": [7] * 30}


def test_batches_give_every_cell_as_written(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("id,x\n007,1.50\n\nNA,\nTRUE,1e3\n")
    with open_source(path) as source:
        first, second = source.batches(2, [])
    assert first.cells().to_numpy().tolist() == [["007", "1.50"], ["NA", ""]]
    assert second.cells().to_numpy().tolist() == [["TRUE", "1e3"]]
    assert [first.table.locate(1), second.table.locate(0)] == ["line 4", "line 5"]
