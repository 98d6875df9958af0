"""Categoricals, indexes and partitioned folders."""

import io

import pandas as pd
import pytest

from tests.reading.helpers import MODEL, assert_clean, assert_mentions, in_batches, read, refusal, values, warnings
from tests.reading.test_formats import FRAME

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

LIGHTS = ["green", "amber", "red"]
ORDERED = pd.DataFrame({"y": pd.Categorical(["red", "green", "amber"], LIGHTS, ordered=True), "g": ["b", "a", "b"]})


def written(table, **options):
    buffer = io.BytesIO()
    pq.write_table(table, buffer, **options)
    return buffer.getvalue()


def test_a_categorical_of_integers_is_a_factor():
    frame = FRAME.assign(g=pd.Categorical([10, 2, 10, 30]))
    assert read(frame.to_parquet(), covariates="g").predictors["g"].levels == ("2", "10", "30")
    assert values(read(frame.to_parquet(), covariates="g", numeric="g"))["g"] == [10, 2, 10, 30]


def test_an_order_that_the_file_does_not_hold_is_never_that_of_the_rows():
    data = ORDERED.to_parquet(use_dictionary=False)
    assert "--levels" in refusal(data)
    assert read(data, levels=LIGHTS).notices == ()
    assert read(data, response="g", levels="a,b", covariates="y").predictors["y"].levels == ("amber", "green", "red")
    numbers = read(FRAME.assign(y=pd.Categorical(FRAME.y, [3, 2, 1], ordered=True)).to_parquet())
    assert_mentions(warnings(numbers)["level_order"], "1 < 2 < 3", "--levels")


def test_the_order_is_found_wherever_it_is_stored(tmp_path):
    assert read(ORDERED.to_parquet(row_group_size=1)).levels == tuple(LIGHTS)
    ORDERED.to_parquet(tmp_path / "parts", partition_cols=["g"])
    assert read(tmp_path / "parts").levels == tuple(LIGHTS)
    enum = pa.field("y", pa.string(), metadata={"_PL_ENUM_VALUES2": "5;green5;amber3;red"})
    assert read(written(pa.table([["red", "green", "amber"]], schema=pa.schema([enum])))).levels == tuple(LIGHTS)


def test_files_that_disagree_on_the_order_have_none(tmp_path):
    ORDERED.to_parquet(tmp_path / "a.parquet")
    ORDERED.assign(y=ORDERED.y.cat.reorder_categories(LIGHTS[::-1])).to_parquet(tmp_path / "b.parquet")
    assert "--levels" in refusal(tmp_path)


def test_named_indexes_are_columns():
    assert_clean(read(FRAME.set_index(["g", "x"]).to_parquet(), **MODEL))
    data = FRAME.set_axis(pd.RangeIndex(2001, 2009, 2, name="year")).to_parquet()
    assert values(read(data, covariates="year"))["year"] == in_batches(data, "year") == [2001, 2003, 2005, 2007]


def test_a_folder_is_read_with_its_partition_columns(tmp_path):
    frame = pd.DataFrame({"y": [1, 2, 3, 1], "g": ["a/b", "a/b", "c", None], "x": [2, 10, 2, 2]})
    frame.to_parquet(tmp_path, partition_cols=["g", "x"])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "README.md").write_text("notes")
    observations = read(tmp_path, **MODEL)
    assert values(observations) == {"y": ["1", "2", "3"], "g": ["a/b", "a/b", "c"], "x": [2, 10, 2]}
    assert observations.n_dropped == 1
    assert in_batches(tmp_path, "x") == [2, 2, 10, 2]


def test_a_folder_that_is_not_one_sound_data_set_is_refused(tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.parquet").write_bytes(FRAME.to_parquet()[:-9])
    assert_mentions(refusal(tmp_path), "'b.parquet'", "damaged")
    FRAME.assign(z=1).to_parquet(tmp_path / "b.parquet")
    assert_mentions(refusal(tmp_path), "'b.parquet'", "'z'")
    FRAME.astype(str).to_parquet(tmp_path / "b.parquet")
    assert "different types" in refusal(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    assert "Delta Lake" in refusal(tmp_path)
