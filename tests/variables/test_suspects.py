"""Warnings of values and rows that may not be what the model takes them for, and the false alarms to avoid."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tests.reading.helpers import SAMPLES, assert_mentions, read, refusal, warnings, with_x, with_y

SCALES = {
    "-1 1 2 3 4 5": "-1",
    "-8 0 1 2 3 4 5 6 7 8 9 10": "-8",
    "-9 -8 -1 1 2 3": "-9,-8,-1",
    "-2 -1 0 1 2 3 4 5 6 7": "-2,-1",
    "-1 1 2": "-1",
    "-9 -2 -1 0 1 2": "-9",
    "-1 0 1": None,
    "-2 -1 1 2": None,
    "-1 0 1 2": None,
    "-3 -1 0 1 2 3": None,
    "-10 -5 0 5 10": None,
    "-8 0 8": None,
    "-3 -2 -1 0 1 2 3 4 5 6 7 8": None,
    "-1.5 0 1 2 3": None,
}


@pytest.mark.parametrize(("scale", "codes"), SCALES.items())
def test_negative_codes_below_a_scale(scale, codes):
    cells = scale.split() * 2
    for data, flags, code in [
        (with_y(cells), {}, "suspect_level"),
        (with_x(cells), {"covariates": "x", "factors": "x"}, "suspect_level"),
        (with_x(cells), {"covariates": "x"}, "suspect_value"),
    ]:
        found = warnings(read(data, **flags))
        assert list(found) == ([code] if codes else [])
        if codes:
            assert f"--na={codes}." in found[code]
            assert list(warnings(read(data, **flags, na=codes))) == ["rows_dropped"]


@pytest.mark.parametrize("sign", ["-", "--", "–", "?", "??"])
def test_a_sign_as_a_label(sign):
    data = with_x([sign, "f", "m", "f", "NULL"])
    flag = warnings(read(data, covariates="x"))["suspect_level"].partition("give ")[2].removesuffix(".")
    assert read(data, covariates="x", na=shlex.split(flag)[0].removeprefix("--na=")).n_dropped == 2


def test_a_minus_among_plusses_is_a_grade():
    assert read(with_x(["-", "+", "++"]), covariates="x").notices == ()


def test_straight_and_curly_apostrophes_are_one():
    data = with_y(["Low", "Don’t know", "High"])
    assert read(data, na="Don't know").levels == ("Low", "High")
    assert read(data, levels="Low,Don't know,High").levels == ("Low", "Don’t know", "High")


RNG = np.random.default_rng(3)


@pytest.mark.parametrize(
    ("name", "column", "reported"),
    [
        ("n", np.arange(1, 41), True),
        ("n", np.delete(np.arange(1001, 1061), [3, 9]), True),
        ("subject_id", RNG.integers(100, 130, 90), True),
        ("rank", RNG.permutation(40) + 1, False),
        ("pain_index", RNG.integers(0, 30, 90), False),
        ("income", np.sort(RNG.integers(0, 10**6, 500)), False),
        ("change", np.append(RNG.normal(size=500), [-1, 99]), False),
    ],
)
def test_an_identifier_as_the_response(name, column, reported):
    assert list(warnings(read(pd.DataFrame({name: column}), response=name))) == ["identifier"] * reported


def test_fractional_weights():
    frame = pd.DataFrame({"y": [1, 2, 3], "w": [2, 1.5, 4]})
    assert_mentions(warnings(read(frame, weights="w"))["fractional_weights"], "1.5 on row 2", "--sampling-weights w")
    assert read(frame, sampling_weights="w").notices == ()
    assert read(frame.assign(w=[2, 0.1 * 30, 4000]), weights="w").notices == ()


def stacked(copies, size=60):
    rng = np.random.default_rng(copies)
    x, y = np.tile(rng.normal(size=size), copies), np.tile(rng.integers(1, 5, size), copies)
    imputed = np.tile(rng.random(size) < 0.2, copies)
    return pd.DataFrame({"y": y, "x": np.where(imputed, rng.normal(size=len(x)), x)})


@pytest.mark.parametrize("name", [".imp", "_mi_m", "Imputation_", "_Imputation_", "imp", "implicate"])
def test_a_column_that_numbers_imputations(name):
    frame = stacked(5).assign(**{name: np.repeat(np.arange(1, 6), 60)}).sample(frac=1, random_state=1)
    assert f"--imputation {name}" in warnings(read(frame.to_csv(index=False), covariates="x"))["possible_imputations"]
    assert read(frame, covariates="x", imputation=name).notices == ()
    assert read(frame[frame[name] == 1], covariates="x").notices == ()


def test_stacked_copies_without_such_a_column():
    assert_mentions(warnings(read(stacked(6), covariates="x"))["possible_imputations"], "6 near copies", "row 61")


def test_designs_and_sorted_files_are_not_taken_for_imputations():
    rng = np.random.default_rng(0)
    for _ in range(30):
        x = np.tile(np.arange(4), 60)
        design = pd.DataFrame({"x": x, "y": np.digitize(x + rng.logistic(size=240), [1, 3]), "imp": rng.choice(5, 240)})
        rare = design.assign(y=(rng.random(240) < 0.03) | (np.arange(240) == 0), x=x // 4)
        for frame in (design, design.sort_values(["x", "y"]), rare):
            assert read(frame, covariates="x").notices == ()


@pytest.mark.parametrize("covariates", ["Infl", "Infl,Type", ()])
def test_a_table_of_frequencies_is_not_taken_for_imputations(covariates):
    assert read(SAMPLES / "housing.csv", response="Sat", weights="Freq", covariates=covariates).notices == ()


def test_imputations_that_hold_only_the_incomplete_rows_are_refused():
    frame = stacked(1).assign(m=[0] * 40 + [1] * 10 + [2] * 10)
    assert_mentions(refusal(frame, imputation="m"), "40 rows", "mi convert flong")
