"""Tables of counts and their margins."""

import pytest

from tests.reading.helpers import assert_mentions, read, refusal, warnings

TABLE = "x,1,2\n0,3,4\n1,5,6\n"
COUNTS = [[3, 4], [5, 6]]


@pytest.mark.parametrize("covariates", ["x", ""])
@pytest.mark.parametrize(
    ("text", "line"),
    [
        *(
            (f"{TABLE}{label},8,10\n", 4)
            for label in ("Total", "TOTAL:", "Sum", "All", "Grand Total", "Gesamtergebnis")
        ),
        ("x,1,2\nTotal,8,10\n0,3,4\n1,5,6\n", 2),
        (TABLE + "\nTotal,8,10\n,,\nSource: our lab,,\n", 5),
        ("x,1,2,Total\n0,3,4,7\n1,5,6,11\nTotal,8,10,18\n", 4),
    ],
)
def test_a_totals_row_is_left_out_with_a_warning(text, line, covariates):
    observations = read(text, counts="1,2", covariates=covariates, na="Source: our lab")
    assert observations.counts.tolist() == COUNTS
    assert f"line {line}" in warnings(observations)["totals_row"]


def test_a_total_of_weights_is_left_out():
    observations = read("y,n\nlow,3\nhigh,4\nTotal,7\n", weights="n")
    assert (observations.weights.tolist(), list(warnings(observations))) == ([3, 4], ["totals_row"])


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (TABLE + "Total,8,11\n", {"counts": "1,2"}),
        (TABLE + "2,8,10\n", {"counts": "1,2"}),
        ("sex,1,2\nf,3,4\nm,5,6\nTotal,8,10\nf,1,1\nm,1,2\nTotal,2,3\n", {"counts": "1,2"}),
        ("id,y\n1,1\n2,2\nMean,1.5\n", {}),
        ("g,y,n\na,1,3\nb,2,4\nAll,1,3\nAll,2,4\n", {"weights": "n", "covariates": "g"}),
    ],
)
def test_a_row_with_only_one_sign_of_a_total_is_kept_and_reported(text, flags):
    observations = read(text, **flags)
    assert len(observations.positions) == text.count("\n") - 1
    assert "line 4" in warnings(observations)["possible_totals"]


@pytest.mark.parametrize(
    "text", ["surgery,y\nTotal,1\nPartial,2\nTotal,2\nTotal,1\n", "g,y\nGood,1\nPoor,2\nAverage,2\n"]
)
def test_such_words_are_ordinary_values_among_single_observations(text):
    assert read(text).notices == ()


@pytest.mark.parametrize(
    ("text", "flags", "mentions"),
    [
        (TABLE + "2,-17,1\n", {}, ["-17", "line 4", "negative"]),
        (TABLE + "2,inf,1\n", {}, ["line 4", "infinite"]),
        (TABLE + "2,<5,1\n", {}, ["'<5' on line 4"]),
        (TABLE + TABLE, {"covariates": "x"}, ["header", "line 4"]),
        ("g,1,2\na,3,4\ng,1,2\nb,5,6\n", {"covariates": "g"}, ["header", "line 3"]),
        ("g,1,2\na,3,4\ng,1,2\nb,5,6\n", {}, ["header", "line 3"]),
        ("x,1,2\n0,0,0\n", {}, ["zero"]),
        ("1,2,Total\n3,4,7\n5,6,11\n", {"counts": "1..Total"}, ["'Total'", "--counts"]),
        ("w,1,2\n-1,3,4\n", {"weights": "w"}, ["line 2", "weight cannot be negative"]),
        (TABLE, {"levels": "1,3,4"}, ["--levels", "--counts"]),
    ],
)
def test_impossible_counts_are_refused(text, flags, mentions):
    assert_mentions(refusal(text, **{"counts": "1,2", **flags}), *mentions)


@pytest.mark.parametrize(
    ("levels", "counts"), [("2,1", [[4, 3], [6, 5]]), ("0,1,2", [[0, 3, 4], [0, 5, 6]]), ("low,high", COUNTS)]
)
def test_levels_reorder_extend_or_rename_the_columns(levels, counts):
    observations = read(TABLE, counts="1,2", levels=levels)
    assert (observations.levels, observations.counts.tolist()) == (tuple(levels.split(",")), counts)


def test_a_blank_count_is_missing_and_a_row_of_zeros_is_not():
    observations = read(TABLE + "2,0,0\n3,,1\n", counts="1,2")
    assert (observations.counts.tolist(), observations.n_dropped) == (COUNTS, 1)
    assert "write 0" in warnings(observations)["rows_dropped"]


def test_a_survey_knows_how_many_observations_each_row_stands_for():
    data = "a,b,n,w\n1,2,2,9\n3,,1,9\n4,4,,9\n"
    assert read(data, counts="a,b", weights="n", sampling_weights="w").sample.sizes.tolist() == [6, 3, 0]
    assert read(data, response="a", sampling_weights="w").sample.sizes is None
