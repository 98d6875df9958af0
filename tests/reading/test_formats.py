"""DataFrames, and the files of the `formats` extra."""

import datetime
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from clmfit.reading import open_source
from tests.reading.helpers import MODEL, VALUES, assert_clean, assert_mentions, read, refusal, values, warnings

FRAME = pd.DataFrame({**VALUES, "y": [2, 1, 3, 2]})
CELLS = [list(FRAME), *FRAME.to_numpy().tolist()]
COUNTS = pd.DataFrame({"g": ["a", "b", "Total"], "low": [1, 2, 3], "high": [4, 6, 10]})


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype(object),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        FRAME.astype({"y": "float32", "x": "float32", "g": "category"}),
        FRAME.set_axis([7, 7, 3, 1]),
        FRAME.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]])),
    ],
)
def test_a_dataframe_of_any_dtypes_reads_as_the_file(frame):
    before = frame.copy()
    assert_clean(read(frame, **MODEL))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_gaps_in_a_dataframe_are_missing(gap):
    frame = pd.DataFrame({"y": [1, 2, gap, 1, 2], "g": ["a", "b", "a", gap, "a"], "x": [1, 2, 3, 4, gap]})
    observations = read(frame, **MODEL)
    assert values(observations) == {"y": ["1", "2"], "g": ["a", "b"], "x": [1, 2]}
    assert "row 3" in warnings(observations)["rows_dropped"]


@pytest.mark.parametrize("store", [pd.DataFrame, parquet])
def test_categoricals_keep_their_order(store):
    y = pd.Categorical(["red", "green", "amber"], ["green", "amber", "red"], ordered=True)
    frame = pd.DataFrame({"y": y, "g": pd.Categorical(["a", "z", "a"], ["z", "a"])})
    observations = read(store(frame), covariates="g")
    assert observations.levels == ("green", "amber", "red")
    assert observations.predictors["g"].levels == ("z", "a")


@pytest.mark.parametrize(
    "store", [pd.DataFrame, parquet, lambda frame: frame.set_index("g"), lambda frame: workbook(a=as_rows(frame))]
)
def test_a_totals_row_is_left_out_in_every_format(store):
    observations = read(store(COUNTS), counts="low,high")
    assert observations.counts.tolist() == [[1, 4], [2, 6]]
    assert list(warnings(observations)) == ["totals_row"]


def as_rows(frame):
    return [list(frame), *frame.to_numpy().tolist()]


def test_parquet(tmp_path):
    assert_clean(read(parquet(FRAME), **MODEL))
    (tmp_path / "data").write_bytes(parquet(FRAME))
    with open_source(tmp_path / "data") as source:
        last = list(source.batches(3, ["x"]))[1]
    assert (last.cells().to_numpy().tolist(), last.table.locate(0)) == ([["2", "warm", "7"]], "row 4")


@pytest.mark.parametrize(
    "rows",
    [
        CELLS,
        [["Wine tasting"], [], *([None, *row] for row in CELLS)],
        [[str(cell) for cell in row] for row in CELLS],
        [["ResponseId", *CELLS[0]], ["Response ID", "How?", "Which?", "Dose"], *(["R_1", *row] for row in CELLS[1:])],
    ],
    ids=["plain", "title and margin", "numbers stored as text", "Qualtrics"],
)
def test_excel(rows):
    assert_clean(read(workbook(data=rows), **MODEL))


def test_a_true_number_in_a_workbook_is_never_taken_for_thousands():
    observations = read(workbook(a=[["y", "x"], [1, 1.234], [2, "NA"], [2, 2.125]]), covariates="x")
    assert values(observations)["x"] == [1.234, 2.125]
    assert list(warnings(observations)) == ["rows_dropped"]


def test_a_row_of_spreadsheet_errors_is_missing_and_costs_no_other_row():
    observations = read(workbook(a=[*CELLS[:2], ["#N/A"] * 3, *CELLS[2:]]), **MODEL)
    assert (values(observations), observations.n_dropped) == (VALUES, 1)


def test_sheets():
    data = workbook(Other=[["y"], [8], [9]], Wine=CELLS)
    assert_mentions(warnings(read(data))["sheet_chosen"], "'Other'", "--sheet")
    for sheet in ("Wine", "wine", "2", 2):
        assert_clean(read(data, sheet=sheet, **MODEL))
    assert_mentions(refusal(data, sheet="Beer"), "'Beer'", "'Other', 'Wine'")


@pytest.mark.parametrize(
    ("cells", "mentions"),
    [([1, 2, "7O"], ["'7O' on row 6"]), ([datetime.date(2024, 1, day) for day in (1, 2, 3)], ["dates", "row 4"])],
)
def test_messages_give_the_row_of_the_sheet(cells, mentions):
    rows = [["Title"], [], ["y", "x"], *zip([1, 2, 1], cells, strict=True)]
    assert_mentions(refusal(workbook(a=rows), covariates="x"), *mentions)


def test_a_repeated_header_in_a_sheet_is_refused():
    assert "repeated on row 3" in refusal(workbook(a=[["g", 1, 2], ["a", 3, 4]] * 2), counts="1,2")


def test_value_labels_give_the_order_of_the_levels(labelled):
    path = labelled(FRAME, y={1: "green", 2: "amber", 3: "red"})
    observations = read(path, **MODEL)
    assert observations.levels == ("green", "amber", "red")
    assert values(observations) == {**VALUES, "y": ["amber", "green", "red", "amber"]}
    assert observations.notices == ()
    assert read(path, na="3").levels == read(path, na="red").levels == ("green", "amber")


def test_codes_are_used_where_only_some_have_labels(labelled):
    observations = read(labelled(FRAME, y={1: "worst", 3: "best"}), **MODEL)
    assert values(observations) == VALUES
    assert "1 = worst" in warnings(observations)["value_labels"]


def test_values_that_spss_declares_missing_are_missing(tmp_path):
    frame = pd.DataFrame({"y": [1, 2, 9, 1], "x": [5, 6, 7, -1]})
    pytest.importorskip("pyreadstat").write_sav(
        frame,
        str(tmp_path / "data"),
        variable_value_labels={"y": {1: "b", 2: "a", 9: "Refused"}, "x": {-1: "Unknown"}},
        missing_ranges={"y": [9], "x": [-1]},
    )
    observations = read(tmp_path / "data", covariates="x")
    assert (values(observations), list(warnings(observations))) == ({"y": ["b", "a"], "x": [5, 6]}, ["rows_dropped"])


STARTS = {"xlrd": b"\xd0\xcf\x11\xe0", "pyarrow.parquet": b"PAR1\x15", "pyreadstat": b"$FL2"}


@pytest.mark.parametrize("module", STARTS)
def test_a_damaged_file_is_refused(module):
    pytest.importorskip(module)
    assert "damaged" in refusal(STARTS[module] + bytes(600))


@pytest.mark.parametrize("module", [*STARTS, "python_calamine"])
def test_without_the_extra_the_message_gives_the_install_command(module, monkeypatch):
    data = STARTS.get(module) or workbook(a=CELLS)
    monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'clmfit[formats]'" in refusal(data)


def test_text_reads_alike_without_pyarrow_and_imports_nothing_heavy():
    script = """
import sys
sys.modules["pyarrow"] = None
from tests.reading.helpers import *
from tests.reading.test_layouts import LAYOUTS
for text in LAYOUTS.values():
    assert_clean(read(text, **MODEL))
print([name for name in ("scipy", "python_calamine", "pyreadstat") if name in sys.modules])
"""
    root = __file__.rpartition("tests")[0]
    result = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[]\n", "")
