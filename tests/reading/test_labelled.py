"""SPSS and Stata: value labels and their codes, weights, dates and single precision."""

import struct

import numpy as np
import pandas as pd
import pytest

from clmfit.reading.frames import as_written
from tests.reading.helpers import MODEL, assert_clean, assert_mentions, in_batches, read, refusal, values, warnings
from tests.reading.test_bytes import zipped
from tests.reading.test_formats import FRAME

pyreadstat = pytest.importorskip("pyreadstat")

LIGHTS = {1: "green", 2: "amber", 3: "red"}
SIDES = {1: "left", 2: "centre", 3: "right"}
CODED = pd.DataFrame({"y": [2, 1, 3, 2], "x": [3, 1, 2, 3]})


def test_codes_and_labels_may_both_be_typed(labelled):
    path = labelled(CODED, y={**LIGHTS, 4: "black"}, x=SIDES)
    assert read(path, levels="3,2,1").levels == read(path, levels="Red,2,green").levels == ("red", "amber", "green")
    assert read(path, levels="1,2,3,4").levels == ("green", "amber", "red", "black")
    assert read(path, merge="2+3").levels == read(path, merge="amber+red").levels == ("green", "amber+red")
    assert read(path, covariates="x", reference="x=2").predictors["x"].levels == ("centre", "left", "right")
    path = labelled(CODED, y={1: "worst", 3: "best"})
    assert read(path, levels="best,2,worst").levels == ("3", "2", "1")
    assert read(path, na="best").levels == ("1", "2")


def test_labels_that_are_numbers_are_not_mixed_up_with_codes(labelled):
    path = labelled(CODED, y={1: "0", 2: "1", 3: "2"})
    for levels in ("0,1,2", "1,2,3"):
        assert values(read(path, levels=levels))["y"] == ["1", "0", "2", "1"]


def test_numeric_fits_the_codes(labelled):
    path = labelled(CODED, y=LIGHTS, x=SIDES)
    assert values(read(path, covariates="x", numeric="x,y")) == {"x": [3, 1, 2, 3], "y": ["2", "1", "3", "2"]}
    assert values(read(path, covariates="x", numeric="x", na="left"))["x"] == [3, 2, 3]
    assert "--numeric x" in refusal(path, covariates="x", standardize="x")
    assert "--numeric" in refusal(FRAME, covariates="g", numeric="g")


def test_numeric_points_out_the_code_of_a_non_answer(labelled):
    labels = {**SIDES, 3: "Don't know"}
    found = warnings(read(labelled(CODED, y=labels, x=labels), covariates="x", numeric="x,y"))
    assert "--na=3" in found["suspect_value"] and "--na=3" in found["suspect_level"]


def test_a_code_that_na_names_does_not_decide_between_labels_and_codes(labelled):
    path = labelled(CODED.assign(x=[9, 1, 2, 3]), x=SIDES)
    assert "value_labels" in warnings(read(path, covariates="x"))
    observations = read(path, covariates="x", na="9")
    assert (values(observations)["x"], list(warnings(observations))) == (["left", "centre", "right"], ["rows_dropped"])


@pytest.mark.parametrize("last", [3, 9], ids=["all labelled", "one code without a label"])
def test_new_rows_fit_a_model_of_labels_or_of_codes(labelled, last):
    path = labelled(CODED.assign(x=[3, 1, 2, last]), x=SIDES)
    assert in_batches(path, "x") == [3, 1, 2, last]
    for levels in (["left", "centre", "right", "9"], ["1", "2", "3", "9"]):
        assert in_batches(path, "x", levels) == [2, 0, 1, 2 if last == 3 else 3]


def test_new_rows_with_one_of_two_codes_that_share_a_label(labelled):
    labels = {1: "Other", 2: "Other", 3: "Own"}
    levels = read(labelled(CODED, x=labels), covariates="x").predictors["x"].levels
    assert in_batches(labelled(CODED.assign(x=[1, 3, 1, 1]), x=labels), "x", levels) == [0, 2, 0, 0]


def test_a_labelled_code_below_the_scale_is_reported(labelled):
    path = labelled(CODED.assign(y=[2, 1, 3, -1]), y={**LIGHTS, -1: "Inapplicable"})
    assert "--na=Inapplicable" in warnings(read(path))["suspect_level"]


def stata(frame, path, **options):
    frame.to_stata(path, write_index=False, **options)
    return path


SINGLES = pd.DataFrame({"y": [0.1, 0.2, 0.1, 0.2], "x": [-999.9, 0.3, 999_999_999, 7.7]}, dtype=np.float32)


@pytest.mark.parametrize("store", [lambda frame, _: frame, stata, lambda frame, _: frame.astype("Float32")])
def test_single_precision_matches_what_was_typed(store, tmp_path):
    data = store(SINGLES, tmp_path / "data")
    assert values(read(data, covariates="x", na="-999.9,999999999", levels="0.1,0.2"))["x"] == [0.3, 7.7]
    assert read(data).levels == ("0.1", "0.2")
    assert read(data, covariates="x", factors="x", na="-999.9").n_dropped == 1


def test_a_marker_that_was_once_in_single_precision_still_matches():
    assert read(SINGLES.astype(float), covariates="x", na="-999.9").n_dropped == 1


def test_single_precision_gets_the_digits_that_numpy_prints():
    rng = np.random.default_rng(0)
    singles = (rng.normal(size=5000).round(3) * 10.0 ** rng.integers(-8, 7, 5000)).astype(np.float32)
    singles = np.concatenate([singles, rng.normal(size=5000), [0, np.nan, np.inf]], dtype=np.float32)
    np.testing.assert_array_equal(as_written(singles), singles.astype(str).astype(float))


def test_the_weight_of_an_spss_file_is_pointed_out(tmp_path):
    frame = FRAME.assign(note=["n" * 20] * 4, w=[1, 2, 3, 4], after=0)
    pyreadstat.write_sav(frame, str(tmp_path / "data"), column_labels={"y": "Rating"}, missing_ranges={"x": [-1]})
    data = bytearray((tmp_path / "data").read_bytes())
    assert read(bytes(data)).notices == ()
    struct.pack_into("<i", data, 76, 7)  # y, g, x, three records of `note`, w
    assert_mentions(warnings(read(bytes(data)))["file_weights"], "--weights w", "--sampling-weights w")
    assert read(bytes(data), weights="w").notices == read(bytes(data), sampling_weights="w").notices == ()


def test_the_weight_of_svyset_is_pointed_out(tmp_path):
    data = stata(FRAME.assign(w=1), tmp_path / "data", version=114).read_bytes()
    note = b"_dta".ljust(33, b"\0") + b"_svy_wvar".ljust(33, b"\0") + b"w\0"
    end = 109 + 4 * (1 + 33 + 49 + 33 + 81) + 2 * 5  # of the descriptions of four variables
    observations = read(data[:end] + struct.pack("<bi", 1, len(note)) + note + data[end:])
    assert "--sampling-weights w" in warnings(observations)["file_weights"]


def test_an_impossible_date_spoils_its_own_column_alone(tmp_path):
    frame, path = FRAME.assign(born=[1.0, 2, 3, 9_999_999], seen=[1.0, 2, 3, 4]), tmp_path / "data"
    pyreadstat.write_dta(frame, str(path), variable_format={"born": "%td", "seen": "%td"})
    assert_clean(read(path, **MODEL))
    assert "out of range" in refusal(path, covariates="born")
    assert "1960-01-02" in refusal(path, covariates="seen")


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "windows-1252", "iso-8859-15", "utf8", "shift_jis", "gbk"])
def test_encodings_go_by_the_same_names_as_for_text(labelled, encoding):
    assert_clean(read(labelled(FRAME), encoding=encoding, **MODEL))


def test_notes_beside_the_file_in_a_zip_archive(labelled):
    assert_clean(read(zipped(**{"data.dta": labelled(FRAME).read_bytes(), "README.txt": b"notes"}), **MODEL))
