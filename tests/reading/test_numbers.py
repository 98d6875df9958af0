"""Decimal marks, thousands and precision."""

import pytest

from clmfit.reading import row_blocks
from tests.reading.helpers import assert_mentions, read, refusal, values, warnings, with_x


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "expected"),
    [
        (["1,5", "-2", "1,5e-04"], ";", None, [1.5, -2, 0.00015]),
        (["1,5", "2,25"], "\t", None, [1.5, 2.25]),
        (["1,234", "0,999"], ";", None, [1.234, 0.999]),
        (["1.234,5", "2.500", "7"], ";", None, [1234.5, 2500, 7]),
        (["1.234.567", "2.500"], ";", None, [1234567, 2500]),
        (["1\u202f234,5", "2\xa0500", "\u22129,5"], ";", None, [1234.5, 2500, -9.5]),
        (["1'234.5", "2’500"], ";", None, [1234.5, 2500]),
        (['"1,234.5"', '"2,500"', '"12,34,567"'], ",", None, [1234.5, 2500, 1234567]),
        (["1.234", "2.500"], ",", None, [1.234, 2.5]),
        (["1.234", "2.5"], ";", None, [1.234, 2.5]),
        (["+1", " 2 ", ".5", "5.", "1E3", "１２"], ",", None, [1, 2, 0.5, 5, 1000, 12]),
        (["0.00000000123456789012", "1700000000123"], ",", None, [1.23456789012e-9, 1700000000123]),
        (["99999999999999999999999", "1"], ",", None, [1e23, 1]),
        (["1.234", "2.500"], ";", ",", [1234, 2500]),
        (["1.234", "2.500"], ";", ".", [1.234, 2.5]),
        (["1.234", '"2,5"'], ",", "comma", [1234, 2.5]),
        (["1,234", "2,500"], "\t", ".", [1234, 2500]),
    ],
)
def test_numbers_as_people_write_them(cells, delimiter, decimal, expected):
    observations = read(with_x(cells, delimiter), covariates="x", decimal=decimal)
    assert values(observations)["x"] == pytest.approx(expected, rel=1e-15, abs=0)
    assert observations.notices == ()


def test_another_column_can_settle_the_decimal_mark():
    assert values(read("y;x;z\n1;1.234;1,5\n2;2.500;2\n", covariates="x"))["x"] == [1234, 2500]


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234", "999"], ";", [1.234, 999]),
        (["1,234", "999"], ";", [1.234, 999]),
        (['"1,234"', "999"], ",", [1234, 999]),
        (['"1,5"', "2"], ",", [1.5, 2]),
    ],
)
def test_a_guess_is_reported(cells, delimiter, expected):
    observations = read(with_x(cells, delimiter), covariates="x")
    assert values(observations)["x"] == expected
    assert_mentions(warnings(observations)["decimal_guessed"], "line 2", "--decimal")


@pytest.mark.parametrize(
    ("text", "flags", "line"),
    [
        (with_x(["7", "1,234"], "\t"), {}, "line 3"),
        (with_x(["1,5", "2.5", "3,5"], ";"), {}, "line 3"),
        (with_x(["2", "1.5"], ";"), {"decimal": ","}, "line 3"),
        ("x;a;b\n0;1.234;12\n1;980;999\n", {"counts": "a,b"}, "line 2"),
    ],
)
def test_an_unclear_decimal_mark_is_refused(text, flags, line):
    assert_mentions(refusal(text, covariates="x", **flags), line, "--decimal")


@pytest.mark.parametrize(
    ("delimiter", "early", "late", "expected"),
    [(",", "1.5", '"1,200.5"', [1.5, 1200.5]), (";", "1,5", "1.200", [1.5, 1200]), (";", "3", "2,5", [3, 2.5])],
)
def test_a_notation_that_first_appears_far_down_is_honoured(delimiter, early, late, expected, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", 1000)
    column = values(read(with_x([early] * 400 + [late], delimiter), covariates="x"))["x"]
    assert column == [expected[0]] * 400 + [expected[1]]
