"""Files as other programs export them."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import clmfit
from clmfit import limits
from tests.reading.helpers import (
    HEADER,
    MODEL,
    ROWS,
    VALUES,
    assert_clean,
    assert_mentions,
    read,
    refusal,
    values,
    warnings,
    with_x,
)
from tests.samples import ROOT

FRAME = pd.DataFrame(VALUES).astype({"y": float, "g": object})


@pytest.mark.parametrize("lines", [True, False])
def test_json_records(lines):
    assert_clean(read(FRAME.to_json(orient="records", lines=lines), **MODEL))


def test_json_lines_name_their_own_line():
    text = '{"y": 1, "a": {"x": 2}}\n\n{"y": 2}\n{"y": 2, "a": {"x": 5}}\n{"y": 1, "a": {"x": 7}}\n'
    assert "line 3" in warnings(read(text, covariates="a.x"))["rows_dropped"]
    assert "line 6" in refusal(text + '{"y": 2,\n') and "line 6" in refusal(text + "[1]\n")


def test_sas_transport(tmp_path):
    pyreadstat.write_xport(FRAME, str(tmp_path / "a.xpt"))
    assert_clean(read(tmp_path / "a.xpt", **MODEL))


def test_a_damaged_sas_file_is_not_blamed_on_its_encoding():
    message = refusal(bytes(12) + b"\xc2\xea\x81\x60" + b"\xb3\x14" * 500)
    assert "SAS" in message and "--encoding" not in message


def ods(path, rows):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    table = f'<table:table table:name="a">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return path


def ods_row(cells, attributes=""):
    def cell(text):
        kind = 'office:value-type="string"' if text.isalpha() else f'office:value-type="float" office:value="{text}"'
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    return f"<table:table-row {attributes}>{''.join(map(cell, cells))}</table:table-row>"


def test_open_document(tmp_path):
    rows = "".join(map(ods_row, [HEADER, *ROWS]))
    assert_clean(
        read(ods(tmp_path / "a.ods", rows + '<table:table-row table:number-rows-repeated="1048000"/>'), **MODEL)
    )
    assert (
        "row 6"
        in warnings(read(ods(tmp_path / "b.ods", rows + ods_row(ROWS[0], 'table:visibility="filter"'))))["hidden_rows"]
    )
    assert "limit" in refusal(
        ods(tmp_path / "c.ods", rows + ods_row(ROWS[0], 'table:number-rows-repeated="900000000"'))
    )


def test_a_first_sheet_of_notes_points_to_the_others(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["Collected in May"]}).to_excel(book, sheet_name="About", index=False)
        FRAME.to_excel(book, sheet_name="Data", index=False)
    message = refusal(tmp_path / "a.xlsx")
    assert "--sheet" in message and "'Data'" in message and "--delimiter" not in message


@pytest.mark.parametrize(
    "cells, numbers",
    [
        (["47%", "0.5 %", "-3%", "0"], [47, 0.5, -3, 0]),
        (["$2,639.00", "-$5.50", "($12.00)", "$-1.25"], [2639, -5.5, -12, -1.25]),
        (["2.639,00 €", "5,50 €", "1,00 €", "7,25€"], [2639, 5.5, 1, 7.25]),
    ],
)
def test_percent_and_currency_signs_are_read_past(cells, numbers):
    observations = read(with_x(cells, ";"), covariates="x")
    assert values(observations)["x"] == numbers and "units_removed" in warnings(observations)
    assert read(with_x(cells, ";"), levels="1,2", where="x > 0.7 or x < -2").positions.tolist() == [
        n for n, x in enumerate(numbers) if not -2 <= x <= 0.7
    ]
    frame = pd.DataFrame({"y": [1, 2, 1, 2], "x": cells})
    mark = "," if "€" in cells[0] else None
    assert clmfit.fit(frame, formula="y ~ x", decimal=mark).predict(frame, decimal=mark).variables.x.tolist() == numbers


@pytest.mark.parametrize("cells", [["47%", "0.5", "3%", "9%"], ["$1", "€2", "$3", "$4"]])
def test_signs_that_differ_are_refused(cells):
    assert "same sign" in refusal(with_x(cells), covariates="x")


def test_a_question_is_known_by_its_code():
    observations = read("Sat[A1]. How far? [Rooms],Role. Which?\n1,a\n2,b\n", response="sat[a1]", covariates="Role")
    assert observations.formula.columns == ("Sat[A1]. How far? [Rooms]", "Role. Which?")


@pytest.mark.parametrize("cells, words", [(["20251231", "20260101", ""], "dates"), (["001", "002", "010"], "codes")])
def test_numbers_that_are_dates_or_codes_are_pointed_out(cells, words):
    for data in (with_x(cells), pd.DataFrame({"y": [1, 2, 1], "x": cells})):
        assert_mentions(warnings(read(data, covariates="x"))["suspect_number"], words, "--factors x")
        for flag in ("factors", "numeric"):
            assert "suspect_number" not in warnings(read(data, covariates="x", **{flag: "x"}))
    assert read(with_x(["20251231", "20259999", "0.5"]), covariates="x").notices == ()


def test_the_labels_of_a_grouping_are_text():
    observations = read(with_x(["1.1", "1.10", "2", "2.0"]), random="x")
    assert observations.groups["x"].levels == ("1.1", "1.10", "2")


def test_a_categorical_partition_stays_a_factor_and_a_lost_baseline_is_pointed_out(tmp_path):
    frame = FRAME.assign(judge=pd.Categorical([1, 2, 10, 2]), g=pd.Categorical(FRAME.g, ["warm", "cold"]))
    frame.to_parquet(tmp_path / "parts", partition_cols=["judge", "g"])
    observations = read(tmp_path / "parts", covariates="judge,g")
    assert observations.predictors["judge"].levels == ("1", "2", "10")
    (notice,) = observations.notices
    assert_mentions(notice.message, "'g'", "'cold'", "--reference")
    assert read(tmp_path / "parts", covariates="g", reference="g=warm").notices == ()
    assert values(read(tmp_path / "parts", covariates="judge", numeric="judge"))["judge"] == [1, 2, 2, 10]


def test_parts_may_differ_in_precision_and_in_their_index(tmp_path):
    frame = pd.DataFrame({"y": [0.2, 0.7, 0.2]})
    frame.astype(np.float32).to_parquet(tmp_path / "a.parquet")
    frame.iloc[[2, 0, 1]].to_parquet(tmp_path / "b.parquet")
    observations = read(tmp_path)
    assert (observations.levels, len(observations.positions)) == (("0.2", "0.7"), 6)
    assert len(clmfit.fit(tmp_path, response="y").predict(tmp_path).inputs) == 6


@pytest.mark.parametrize("fresh", [False, True], ids=["after pandas has registered its types", "before"])
def test_periods_and_intervals_are_labels(run, fresh):
    quarters = pd.PeriodIndex(["2025Q4", "2025Q1", None, "2025Q1"], freq="Q")
    bands = pd.arrays.IntervalArray.from_tuples([(9.0, 18.0), (18.0, 65.0), (18.0, 65.0), None])
    pq.write_table(pa.Table.from_pandas(FRAME.assign(q=quarters, band=bands)), "a.parquet")

    def output(line):
        if not fresh:
            return (done := run(line)).out + done.err
        command = [sys.executable, "-m", "clmfit", *line.split()]
        return subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env={"PYTHONPATH": str(ROOT)}, text=True
        ).stdout

    assert "--factors q" in output("fit a.parquet --formula y~q")
    assert output("fit a.parquet --formula y~q+band --factors q --tests wald -o model.json").startswith("Warning")
    assert ',2025Q4,"(9.0, 18.0]",0.' in output("predict model.json a.parquet --format csv")


def test_a_long_quoted_field_is_refused_wherever_it_stands(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 100)
    assert_mentions(refusal('y,note\n1,a\n2,"' + "line\n" * 22 + '"\n1,b\n'), "line 3", "limit")


def test_standard_output_by_name_is_appended_to(folder):
    (folder / "log").write_text("earlier\n")
    line = f"{sys.executable} -m clmfit fit wine.csv --response rating --output /dev/stdout >> log"
    subprocess.run(line, shell=True, check=True, env={"PYTHONPATH": str(ROOT)})
    assert (folder / "log").read_text().startswith("earlier\nCumulative link model")
