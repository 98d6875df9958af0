"""The spellings of a censored response, and its scale."""

import pandas as pd
import pytest

from tests.reading.helpers import assert_mentions, delimited, read, refusal, warnings, with_y


def scale(cells, **flags):
    observations = read(with_y(cells), **flags)
    sides = observations.censoring.open_side.tolist()
    return (
        observations.levels,
        [*zip(observations.category.tolist(), sides, strict=True)],
        observations.censoring.overlaps,
    )


@pytest.mark.parametrize("size", [3, 280, 2100])
@pytest.mark.parametrize(
    "low, high, mark",
    [
        ("<0.5", ">5000", "."),
        ("< .5", "> 5e3", "."),
        ("<5E-1", ">5,000.0", "."),
        ("<0,5", ">5000,0", ","),
        ("＜0.50", "＞5000", "."),
    ],
)
def test_spellings_are_read_alike_at_every_size(size, low, high, mark):
    measured = [f"{0.5 + row / 4}".replace(".", mark) for row in range(size)]
    levels, rows, overlaps = scale([low, *measured, "1e3", high])
    assert (levels[:2], levels[-2:], overlaps) == (("<0.5", "0.5"), ("1000", ">5000"), False)
    assert rows == [(level, 0) for level in range(size + 3)]


@pytest.mark.parametrize(
    "word", ["ND", "n.d.", "<LOD", "< LLOQ", "BLQ", "BDL", "not detected", "Below detection limit"]
)
def test_a_word_lies_below_every_measured_value(word):
    assert scale(["2", word, "-1", "TNTC"]) == ((word, "-1", "2", "TNTC"), [(2, 0), (0, 0), (1, 0), (3, 0)], False)


def test_the_levels_are_the_innermost_intervals():
    levels, rows, overlaps = scale(["1", "2", "5", "<2", ">2", "<4", ">3", "<0.5", "<0.8", ">9", "<20"])
    assert (levels, overlaps) == (("<0.8", "1", "2", "(3,4)", "5", "(9,20)"), True)
    assert rows == [(1, 0), (2, 0), (4, 0), (1, -1), (3, 1), (3, -1), (3, 1), (0, 0), (0, 0), (5, 0), (5, -1)]


@pytest.mark.parametrize("signs", [("<=", ">="), ("≤", "≥")])
def test_a_limit_that_is_included_takes_in_a_tie_unless_it_is_the_end(signs):
    low, high = signs
    assert scale(["1", "2", "3", f"{low}2", f"{high}2"])[1][-2:] == [(1, -1), (1, 1)]
    assert scale(["1", "2", f"{low}1", f"{high}2"])[0] == ("<=1", "1", "2", ">=2")


@pytest.mark.parametrize("cells", ["<18 18-30 >30", "<5 <10 <20 >=20", "0 <5 <10 >=10", "0 1 2 3-5 >5"])
def test_bands_stay_levels(cells):
    observations = read(with_y(cells.split()[::-1]))
    assert (observations.levels, observations.censoring) == (tuple(cells.split()), None)


def test_a_short_scale_that_may_be_bands_is_pointed_out():
    cells = ["0", "<1", "1", "2", "3"]
    assert_mentions(warnings(read(with_y(cells)))["censoring_guessed"], "'<1'", "--levels", "--numeric y")
    assert read(with_y(cells), numeric="y").notices == () == read(with_y(["1", "2", ">2"])).notices
    assert read(with_y(cells), levels=",".join(cells)).levels == tuple(cells)


def test_signs_can_stand_in_their_own_column():
    rows = [["y", "f"], ["1", ""], ["2", "<"], ["3", "="], ["", "ND"], ["2.5", "right"], ["", "="]]
    observations = read(delimited(rows), censored="f")
    assert (observations.levels, observations.n_dropped) == (("ND", "1", "3"), 1)
    assert observations.censoring.open_side.tolist() == [0, -1, 0, 0, 0]


@pytest.mark.parametrize(
    "row, flags, words",
    [
        (["2", "1"], {}, ["'1' on line 4", "Write <"]),
        (["", "<"], {}, ["line 4", "no limit"]),
        ([">2", "<"], {}, ["line 4", "other sign"]),
        (["2", "<"], {"levels": "1,2,3"}, ["--levels"]),
        (["2", "<"], {"merge": "1+3"}, ["--common-limits"]),
    ],
)
def test_faults_in_the_column_of_signs(row, flags, words):
    assert_mentions(refusal(delimited([["y", "f"], ["1", ""], ["3", ""], row]), censored="f", **flags), *words)


def test_a_workbook_may_hold_limits_with_a_comma_beside_its_numbers():
    assert read(pd.DataFrame({"y": [1.5, "<0,5", 2.25, 0.75]})).levels == ("<0.5", "0.75", "1.5", "2.25")


@pytest.mark.parametrize("word", ["<0.5", "ND", "<0.5 mg/l"])
def test_no_message_advises_dropping_a_censored_value(word):
    numbers = [str(row / 7) for row in range(40)]
    messages = [
        refusal(
            delimited([["y", "x"], *([str(n % 2), cell] for n, cell in enumerate([*numbers, word]))]), covariates="x"
        ),
        refusal(with_y(["1", "2", word]), levels="1,2"),
        refusal(with_y(["low", "medium", "high", word])),
    ]
    assert [message for message in messages if "--na" in message or word not in message] == []


def test_a_stray_word_is_named_and_the_limits_are_not():
    for size in (5, 50):
        message = refusal(with_y(["<0.5", *(str(row + 1.25) for row in range(size)), "ND", "clotted"]))
        assert "--na=clotted" in message and "more row" not in message


def test_dropping_censored_values_is_warned_of():
    assert "ND" in warnings(read(with_y(["1", "2", "ND"]), na="ND"))["censored_dropped"]
    assert read(with_y(["1", "2", "3"]), na="ND").notices == ()
