"""Pieces are read as the whole would be, and their faults are named."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clmfit
from tests.out_of_core.files import parts, same_as_in_memory

pytestmark = pytest.mark.usefixtures("folder")
FIT = "--formula y~x+g --out-of-core"


@pytest.mark.parametrize(
    "name, options",
    [
        ("all.csv", {}),
        ("all.csv", {"lineterminator": "\r\n", "sep": ";", "decimal": ",", "encoding": "utf-8-sig"}),
        ("all.csv", {"encoding": "utf-16"}),
        ("all.csv.gz", {}),
    ],
)
def test_one_text_file_is_cut_between_rows(ratings, name, options):
    ratings.assign(note='two\nlines, "quoted"').to_csv(name, index=False, **options)
    same_as_in_memory(name, name, "y ~ x + g")


@pytest.mark.parametrize("rows", [100, 10_000])
def test_one_parquet_file_with_small_or_large_row_groups(ratings, rows):
    ratings["g"] = pd.Categorical(ratings.g, ["c", "a", "b"])
    ratings["y"] = pd.Categorical.from_codes(ratings.y - 1, ["poor", "fine", "good", "best"], ordered=True)
    ratings.sort_values("o", ignore_index=True).rename_axis("order").astype({"x": "float32"}).to_parquet(
        "all.parquet", row_group_size=rows
    )
    ours, _ = same_as_in_memory("all.parquet", "all.parquet", "y ~ x + g + order")
    assert ours.levels == ("poor", "fine", "good", "best") and "g[a]" in ours


def test_partitions_empty_files_and_columns_in_another_order(ratings):
    ratings.to_parquet("by_g", partition_cols=["g"])
    same_as_in_memory("by_g", "by_g", "y ~ x + g")
    for label, rows in ratings.groupby("g"):
        Path(f"text/g={label}").mkdir(parents=True)
        rows[["x", "y"] if label == "b" else ["y", "x"]].to_csv(f"text/g={label}/part.csv", index=False)
    Path("text/g=a/header.csv").write_text("y,x\n")
    Path("text/g=a/nothing.csv").touch()
    same_as_in_memory("text", ratings, "y ~ x + g")


def test_several_files_on_the_command_line(ratings, run):
    files = " ".join(f"{parts(ratings, 'csv') if n == 1 else 'parts'}/part-{n}.csv" for n in (1, 2, 3))
    assert run(f"fit {files} {FIT} --format json").json["n_observations"] == len(ratings)
    assert run(f"fit {files} --formula y~x").fails(2, "Several files", "--out-of-core")
    assert run("fit wine.csv rating").fails(2, "'rating' is no file")
    assert run("fit parts --formula y~x").fails(2, "CSV files together", "--out-of-core")
    assert run(f"fit parts parts/part-2.csv {FIT}").fails(2, "part-2.csv", "twice")


def test_what_one_piece_shows_holds_for_all(ratings):
    """Alone, the first piece would have numbers in g, no height at all, and thousands in x."""
    spelt = ratings.g.where(ratings.x > -1, ratings.g.str.upper())
    ratings["g"] = np.where(ratings.index < 800, (ratings.year % 2).astype(str), spelt)
    ratings["y"] = np.random.default_rng(0).permutation(ratings.y)
    ratings.loc[:799, "height"] = None
    ratings["share"] = [f"{1000 + row % 900 * 7:,}" if row < 2390 else "2,5" for row in ratings.index]
    ratings.to_csv("all.csv", index=False)
    same_as_in_memory(parts(ratings, "csv"), "all.csv", "y ~ g + share")
    same_as_in_memory("parts", "all.csv", "y ~ height", where="g != 'b'")


def test_no_header_and_a_row_of_totals():
    Path("table.csv").write_text("a,3,5,9\nb,7,4,2\nc,4,4,5\nTotal,14,13,16\n")
    ours = clmfit.fit("table.csv", counts="V2..V4", covariates="V1", no_header=True, out_of_core=True)
    assert ours.n_observations == 43 and [own.code for own in ours.warnings] == ["totals_row"]


@pytest.mark.parametrize(
    "kind, column, value, flags, words",
    [
        ("csv", "x", "oops", "", ["'oops' on line 402 of 'part-3.csv'", "not a number"]),
        ("parquet", "x", np.inf, "", ["row 401 of 'part-3.parquet'", "infinite"]),
        ("parquet", "w", -1, "--weights w", ["row 401 of 'part-3.parquet'", "negative"]),
        ("parquet", "x", np.nan, "--missing error", ["row 401 of 'part-3.parquet'", "missing"]),
        ("csv", "y", 9, "--levels 1,2,3,4", ["line 402 of 'part-3.csv'", "not in --levels"]),
        ("csv", "height", 0, "--nominal 'log(height)'", ["line 402 of 'part-3.csv'", "at least 1 such row"]),
        ("csv", "y", "<1", "", ["censored"]),
    ],
)
def test_a_bad_value_is_named_by_file_and_row(ratings, run, kind, column, value, flags, words):
    ratings[column] = [value if row == 2000 else own for row, own in enumerate(ratings[column])]
    assert run(f"fit {parts(ratings, kind)} {FIT} {flags}").fails(2, *words)


def test_lines_and_rows_count_from_the_start_of_the_file(ratings, run):
    ratings.loc[2300, "x"] = np.inf
    ratings.to_parquet("all.parquet", row_group_size=500)
    assert run(f"fit all.parquet {FIT}").fails(2, "row 2301 of 'all.parquet'")
    Path("all.csv").write_text(
        "A title\r\n\r\n" + ratings[:2300].to_csv(index=False, lineterminator="\r\n") + "1,2\r\n", newline=""
    )
    assert run(f"fit all.csv {FIT}").fails(2, "In 'all.csv'", "line 2304 has 2 fields")


def test_files_that_are_not_one_data_set(ratings, run):
    ratings.to_csv("one.csv", index=False)
    ratings.drop(columns="w").to_csv("fewer.csv", index=False)
    ratings.to_csv("other.csv", index=False, sep=";")
    assert run(f"fit one.csv fewer.csv {FIT}").fails(2, "not one data set", "'w'")
    assert run(f"fit one.csv other.csv {FIT}").fails(2, "separator")


@pytest.mark.parametrize("removed", [False, True])
def test_a_file_that_changes_between_passes_is_an_error(ratings, removed):
    passes = []

    def meddle(done, total):
        passes.extend([done] * (done == total))
        if len(passes) == 3 and done == total:
            before = os.stat(path := "parts/part-2.csv")
            Path(path).write_text(Path(path).read_text().replace(",a,", ",b,"))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
            if removed:
                os.remove(path)

    with pytest.raises(clmfit.InputError, match="Cannot find .*part-2" if removed else "'part-2.csv' has changed"):
        clmfit.fit(parts(ratings, "csv"), "y ~ x + g", out_of_core=True, executor=clmfit.Executor(1, None, meddle))


@pytest.mark.parametrize(
    "flags",
    [
        *("--method median", "--method el", "--tests score", "--tests wald,lr", "--ci profile", "--vcov jackknife"),
        *("--algorithm adjusted-counts", "--add-constant 0.5", "--stack s=temp,contact", "--fill temp --fill-by judge"),
        *("--scale temp", "--random judge", "--cluster judge", "--sampling-weights bottle", "--strata judge"),
        *("--imputation judge", "--common-limits", "--table fitted", "--quadrature 5"),
    ],
)
def test_the_rest_is_refused_before_any_pass(run, monkeypatch, flags):
    monkeypatch.setattr("clmfit.out_of_core.engine.Passes", None)
    assert run(f"fit wine.csv --response rating --covariates contact --out-of-core {flags}").fails(2, "--out-of-core")


def test_data_that_cannot_be_read_in_pieces(ratings, run, monkeypatch):
    ratings.to_json("all.jsonl", orient="records", lines=True)
    assert run(f"fit all.jsonl {FIT}").fails(2, "Parquet and CSV")
    assert run(f"fit - {FIT}", stdin="y,x,g\n").fails(2, "pipe")
    assert run(f"fit absent.csv {FIT}").fails(2, "no file")
    assert run("fit wine.csv --response rating --jobs 2").fails(2, "--jobs is for --out-of-core")
    monkeypatch.setattr("clmfit.limits.MAX_RESPONSE_LEVELS", 50)
    assert run(f"fit {parts(ratings)} --formula height~x --out-of-core").fails(2, "over 50 levels", "Round")
    with pytest.raises(clmfit.InputError, match="out_of_core=True reads files"):
        clmfit.fit(ratings, "y ~ x", out_of_core=True)


def test_a_parquet_part_without_a_byte_is_not_passed_over(ratings, run):
    Path(parts(ratings), "part-2.parquet").write_bytes(b"")
    assert run(f"fit parts {FIT}").fails(2, "part-2.parquet", "empty")
