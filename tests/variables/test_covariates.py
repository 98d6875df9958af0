"""Missing values, factors, and columns that are not what they seem."""

import numpy as np
import pytest

from clmfit.errors import InputError
from clmfit.reading import open_source
from clmfit.variables.conversion import known_codes, numbers
from tests.reading.helpers import assert_mentions, read, refusal, values, warnings, with_x


def read_x(cells, **flags):
    return read(with_x(cells, "\t"), covariates="x", **flags)


@pytest.mark.parametrize("marker", ["", " ", "NA", "N/A", "#N/A", "NaN", ".", '""', " NA "])
@pytest.mark.parametrize("others", [["1", "2"], ["a", "b"]])
def test_the_usual_markers_are_missing(marker, others):
    observations = read_x([*others, marker])
    assert (observations.positions.tolist(), observations.n_dropped) == ([0, 1], 1)


def test_only_the_models_columns_drop_a_row_and_each_is_counted():
    text = "y,a,b,unused\n1,1,u,\n2,2,v,NA\n,3,u,1\n1,NA,,1\n2,.,u,1\n"
    observations = read(text, covariates="a,b")
    assert (observations.positions.tolist(), observations.n_dropped) == ([0, 1], 3)
    assert_mentions(warnings(observations)["rows_dropped"], "3 of 5", "2 in 'a'", "1 in 'b'", "1 in 'y'", "line 4")
    assert_mentions(refusal(text, covariates="a", missing="error"), "'y'", "line 4", "--missing drop")


@pytest.mark.parametrize(
    ("cells", "na", "expected"),
    [
        (["None", "Some"], None, ["None", "Some"]),
        (["NA", "EU", ""], "", ["NA", "EU"]),
        (["1", "2", "-99.0", "NA"], "-99", [1, 2]),
        (["1,5", "2", "-99,0"], "-99", [1.5, 2]),
        (["1", "2", "0"], "0", [1, 2]),
        (["1", "2", "Refused", "?"], "refused,?", [1, 2]),
        (["a", "b", "no, thanks"], '"no, thanks"', ["a", "b"]),
    ],
)
def test_na_names_the_markers(cells, na, expected):
    assert values(read_x(cells, na=na))["x"] == expected


@pytest.mark.parametrize(("cell", "na"), [("NULL", None), ("#DIV/0!", None), ("#NV", None), ("NA", "-99")])
def test_a_marker_that_stays_as_a_level_is_reported(cell, na):
    assert_mentions(warnings(read_x(["a", "b", cell], na=na))["suspect_level"], cell, "line 4", "--na")


@pytest.mark.parametrize(
    ("cells", "reported"),
    [
        ("34 51 78 999", True),
        ("0 1200 53000 -99", True),
        ("1 5 3 99", True),
        ("34 51 78 99", False),
        ("-80 4 7 -99", False),
    ],
)
def test_a_number_that_looks_like_a_missing_code_is_reported(cells, reported):
    message = warnings(read_x(cells.split())).get("suspect_value", "")
    assert ("line 5" in message and f"--na={cells.split()[-1]}" in message) == reported


def test_spellings_are_merged_under_the_commonest():
    cells = ["WARM", "Warm", "Warm", "Warm ", "cold"]
    observations = read_x(cells)
    assert values(observations)["x"] == ["Warm"] * 4 + ["cold"]
    assert_mentions(warnings(observations)["labels_merged"], "'WARM'", "--keep-case")
    assert values(read_x(cells, keep_case=True))["x"] == ["WARM", "Warm", "Warm", "Warm", "cold"]


@pytest.mark.parametrize(
    ("cells", "flags", "levels"),
    [
        (["aa", "AA", "Aa"], {}, ("AA", "Aa", "aa")),
        (["b", "C", "a"], {}, ("a", "b", "C")),
        (["TRUE", "FALSE"], {}, ("FALSE", "TRUE")),
        (["10", "9", "2.5"], {"factors": "x"}, ("2.5", "9", "10")),
        (["01", "1", "007"], {"factors": "x"}, ("01", "1", "007")),
        (["9007199254740993", "9007199254740992"], {"factors": "x"}, ("9007199254740992", "9007199254740993")),
        (["a", "b", "c"], {"reference": "x=C"}, ("c", "a", "b")),
        (["1", "2"], {"factors": "x", "reference": {"x": 2.0}}, ("2", "1")),
    ],
)
def test_the_levels_of_a_factor_do_not_depend_on_the_order_of_rows(cells, flags, levels):
    for order in (cells, cells[::-1]):
        observations = read_x(order, **flags)
        assert (observations.predictors["x"].levels, values(observations)["x"]) == (levels, order)
        assert observations.notices == ()


def test_a_level_seen_only_in_dropped_rows_is_no_level():
    observations = read("y,x,w\n1,b,1\n2,c,1\n,a,1\n3,d,0\n", covariates="x", weights="w")
    assert (observations.predictors["x"].levels, observations.n_dropped) == (("b", "c"), 1)


@pytest.mark.parametrize("cell", ["New  York", "New York.", "**New York**", "<b>New York</b>&nbsp;"])
def test_labels_that_nearly_match_are_reported(cell):
    assert f"'{cell}' on line 4" in warnings(read_x(["New York", "New York", cell]))["similar_labels"]


NINETY = [str(number) for number in range(90)]


@pytest.mark.parametrize(
    ("cells", "flags", "mentions"),
    [
        ([*NINETY, "7O0"], {}, ["'7O0' on line 92", "--na", "--factors x"]),
        ([*NINETY, *["<0.1"] * 200], {}, ["'<0.1' on line 92"]),
        (["0", "1", "None"], {}, ["'None' on line 4", "--na=None"]),
        (["1", "2", "1_000"], {}, ["'1_000' on line 4"]),
        (["1", "-inf"], {}, ["line 3", "infinite"]),
        (["1", "1e999"], {}, ["line 3", "infinite"]),
        (["5%", "$7.5"], {}, ["'5%' on line 2", "--factors x"]),
        (["$1,200", "£900"], {}, ["'$1,200' on line 2"]),
        (["'12", "'13.5"], {}, ["line 2", "marked as text"]),
        ([f"{number} kg" for number in range(12)] * 2, {}, ["line 2", "unit"]),
        ([f"P{number}" for number in range(12)], {}, ["identifier", "line 2"]),
        (["a", "b"], {"reference": "x=c"}, ["--reference", "'a', 'b'"]),
        (["1", "2"], {"reference": "x=1"}, ["--factors x"]),
        (["a", "b"], {"standardize": "x"}, ["--standardize", "categorical"]),
    ],
)
def test_a_column_that_is_not_what_it_seems_is_refused(cells, flags, mentions):
    assert_mentions(refusal(with_x(cells, "\t"), covariates="x", **flags), *mentions)


@pytest.mark.parametrize(
    "form",
    [
        "2024-01-0{}",
        "1/{}/24",
        "0{}.02.2024",
        "{} March 2024",
        "Jan {}, 2024",
        "2024-01-0{}T10:00:00Z",
        "2024-0{}",
        "10:3{}",
    ],
)
def test_dates_are_refused_unless_they_are_named_as_factors(form):
    cells = [form.format(1), form.format(2)]
    assert_mentions(refusal(with_x(cells, "\t"), covariates="x"), "dates", "line 2", "--factors x")
    assert values(read_x(cells, factors="x"))["x"] == cells


def test_a_numeric_identifier_is_reported():
    assert "--cluster" in warnings(read("y,subject_id\n1,1\n2,2\n1,3\n", covariates="subject_id"))["identifier"]


def test_offset_and_cluster():
    observations = read("y,o,c\n1,0.5,b\n2,-1,a\n1,2,b\n2,3,\n", offset="o", cluster="c")
    assert (observations.offset.tolist(), observations.cluster.tolist()) == ([0.5, -1, 2], [1, 0, 1])


def test_new_rows_are_matched_to_known_levels(tmp_path):
    path = tmp_path / "new.csv"
    path.write_text("g,x\nWARM,1.5\n,NA\ncold,2\n")
    with open_source(path) as source:
        table = next(source.batches(10, ["g", "x"], ["g"])).table
    assert known_codes(table, "g", ["cold", "warm"], None, False).tolist() == [1, -1, 0]
    np.testing.assert_array_equal(numbers(table, "x", None), [1.5, np.nan, 2])
    with pytest.raises(InputError, match="'WARM' on line 2"):
        known_codes(table, "g", ["cold", "warm"], None, True)
