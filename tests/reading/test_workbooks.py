"""What a spreadsheet shows and what its file holds: formulas, merged cells, and what is hidden."""

import datetime
import io
import re
import zipfile

import pandas as pd
import pytest

from tests.reading.helpers import (
    MODEL,
    VALUES,
    assert_clean,
    assert_mentions,
    in_batches,
    read,
    refusal,
    values,
    warnings,
)
from tests.reading.test_formats import CELLS, workbook

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


def xlsx(sheets, merged=(), hidden_rows=(), hidden=()):
    book = openpyxl.load_workbook(io.BytesIO(workbook(**sheets)))
    for top, bottom, left, right in merged:
        book.worksheets[0].merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    for row in hidden_rows:
        book.worksheets[0].row_dimensions[row + 1].hidden = True
    for name in hidden:
        book[name].sheet_state = "hidden"
    return saved(book)


def xls(sheets, merged=(), hidden_rows=(), hidden=()):
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    for bounds in merged:
        book.get_sheet(0).merge(*bounds)
    for row in hidden_rows:
        book.get_sheet(0).row(row).hidden = True
    return saved(book)


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def rewritten(data, *changes):
    """Apply regular expressions to the names and the XML of a workbook's parts."""
    source, buffer = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for old, new in changes:
                name, text = re.sub(old, new, name), re.sub(old, new, text)
            target.writestr(name, text)
    return buffer.getvalue()


either_kind = pytest.mark.parametrize("write", [xlsx, xls])
WITH_FORMULA = [[*CELLS[0], "z"], *([*row, "=C2*2" if row[0] == 1 else 5] for row in CELLS[1:])]
EMPTY_RESULT = r"<v ?/>|<v></v>"


@either_kind
def test_a_formula_without_a_result_is_refused_only_if_it_is_used(write):
    data = write({"a": WITH_FORMULA})
    assert_clean(read(data, **MODEL))
    for flags in ({"covariates": "z"}, {"weights": "z"}, {"response": "z"}, {"cluster": "z"}):
        assert_mentions(refusal(data, **flags), "'z'", "formulas", "D3")
    with pytest.raises(ValueError, match="formulas"):
        in_batches(data, "z")


def test_a_stored_result_counts_unless_it_is_the_zero_of_a_file_that_awaits_calculation():
    data = xlsx({"a": WITH_FORMULA})
    calculated = (' fullCalcOnLoad="1"', "")
    assert "formulas" in refusal(rewritten(data, (EMPTY_RESULT, "<v>0</v>")), covariates="z")
    assert values(read(rewritten(data, (EMPTY_RESULT, "<v>3</v>")), covariates="z"))["z"] == [5, 3, 5, 5]
    assert values(read(rewritten(data, (EMPTY_RESULT, "<v>0</v>"), calculated), covariates="z"))["z"] == [5, 0, 5, 5]
    assert read(rewritten(data, ("><f>", ' t="str"><f>'), calculated), covariates="z").n_dropped == 1


@either_kind
def test_a_merged_value_belongs_to_its_whole_range(write):
    rows = [
        ["Wine tasting"],
        ["g", "h", "Rating"],
        [None, None, "low", "high"],
        ["a", "u", 1, 2],
        [None, "v", 3],
        ["b", None, 5, 6],
        ["Source: our own survey"],
    ]
    ranges = [(0, 0, 0, 3), (1, 2, 0, 0), (1, 2, 1, 1), (1, 1, 2, 3), (3, 4, 0, 0), (4, 4, 2, 3), (5, 5, 0, 1)]
    observations = read(write({"a": rows}, [*ranges, (6, 6, 0, 3)]), counts="low,high", covariates="g,h")
    assert values(observations) == {"g": ["a", "a", "b"], "h": ["u", "v", "b"]}
    assert observations.counts.tolist() == [[1, 2], [3, 3], [5, 6]]


def test_a_crosstab_from_pandas():
    frame = pd.DataFrame({"g": list("aaabbb"), "h": list("uvvuuv"), "y": [1, 2, 1, 2, 2, 1]})
    table, buffer = pd.crosstab([frame.g, frame.h], frame.y, margins=True), io.BytesIO()
    table.to_excel(buffer, engine="openpyxl")
    observations = read(buffer.getvalue(), counts="1,2", covariates="g,h")
    assert values(observations) == {"g": list("aabb"), "h": list("uvuv")}
    assert observations.counts.tolist() == [[1, 0], [1, 1], [0, 2], [1, 0]]


@either_kind
def test_sheets_are_chosen_and_counted_as_they_are_seen(write):
    data = write({"old": [["y"], [8], [9]], "empty": [], "new": CELLS}, hidden=["old"])
    assert values(read(data, **MODEL)) == VALUES
    assert_clean(read(data, sheet=2, **MODEL))
    assert read(data, sheet="old").levels == ("8", "9")
    assert "no sheet '3'" in refusal(data, sheet=3)


def test_a_chart_counts_among_the_tabs():
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=CELLS)))
    book.create_chartsheet("figure", 0).add_chart(openpyxl.chart.BarChart())
    assert_clean(read(saved(book), **MODEL))
    assert_clean(read(saved(book), sheet=2, **MODEL))
    assert "chart" in refusal(saved(book), sheet=1)


@either_kind
def test_hidden_rows_are_read_and_mentioned(write):
    observations = read(write({"a": CELLS}, hidden_rows=[2, 3, 40]), **MODEL)
    assert values(observations) == VALUES
    assert_mentions(warnings(observations)["hidden_rows"], "2 rows", "row 3")


STRICT = [
    ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
    ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
]


@pytest.mark.parametrize(
    "changes",
    [STRICT, [(r"workbook\.xml", "workbook2.xml")], [(r' r="[A-Z]*\d+"|<dimension [^>]*>', "")]],
    ids=["Strict Open XML", "another name for the main part", "cells without addresses"],
)
def test_workbooks_as_other_programs_write_them(changes):
    data = rewritten(xlsx({"a": WITH_FORMULA}), *changes)
    assert_clean(read(data, **MODEL))
    assert "D3" in refusal(data, covariates="z")


def test_an_impossible_date_does_no_harm_in_another_column():
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=[[*CELLS[0], "d"], *CELLS[1:]])))
    book["a"]["D2"], book["a"]["D3"] = datetime.date(2024, 1, 1), 99_999_999
    book["a"]["D3"].number_format = "yyyy-mm-dd"
    assert_clean(read(saved(book), **MODEL))


def test_a_value_in_the_far_corner_is_named_before_the_sheet_is_allocated():
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=CELLS)))
    book["a"]["XFD1048576"].number_format = "0.0"
    assert_clean(read(saved(book), **MODEL))
    book["a"]["XFD1048576"] = "x"
    assert "XFD1048576" in refusal(saved(book))
