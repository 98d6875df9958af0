"""What the commands print and write."""

import json
import os
import re
import stat

import pandas as pd
import pytest

import clmfit
from tests.samples import WINE, WINE_FLAGS, sample

PARTIAL = "wine.csv --response rating --covariates contact --nominal temp"
HOSTILE = ["[bold]x[/bold]", "\x1b[31mred", "=1+1", "a|b*c_", "<b>$x$</b>", "@SUM(A1)", "-2+3", "\x9b2J\u202e"]


@pytest.fixture
def hostile(folder):
    frame = sample("wine")
    frame["=cmd"] = [HOSTILE[row % len(HOSTILE)] for row in range(len(frame))]
    frame.assign(rating=frame.rating - 3).to_csv("hostile.csv", index=False)
    return "hostile.csv --response rating --covariates =cmd --reference =cmd=[bold]x[/bold]"


def test_the_report_says_what_was_fitted(run):
    out = run(f"fit {WINE_FLAGS} --exp").out
    for words in (
        "logit P(rating <= j) = threshold[j] - b1*temp",
        "1 < 2 < 3 < 4 < 5",
        "Observations  72",
        "Odds ratio",
    ):
        assert words in out
    assert re.search(r"temp\[warm\] +2\.3934 +0\.5210 +4\.59 ", out) and "\x1b" not in out


def test_infinite_estimates_in_each_format(run):
    result = run(f"fit {PARTIAL} --method ml")
    assert result.status == 0 and re.search(r"4\|5 +inf\n", result.out) and "--method rb" in result.err
    assert run(f"fit {PARTIAL} --method ml --format csv").csv[3]["estimate"] == "inf"
    record = run(f"fit {PARTIAL} --method ml --exp --format json").json["coefficients"][-1]
    assert record["status"] == "+inf" and list(record.values())[4:] == [None] * 9
    assert "--method rb" in run(f"fit {PARTIAL} --method ml --format markdown").out


@pytest.mark.parametrize("command", ["fit --exp", "check", "compare --methods ml,bc,rb,median --links logit,probit"])
def test_long_names_and_extreme_numbers_fit_80_columns_whole(run, command):
    name = "time_from_the_first_visit_to_the_clinic_in_nanoseconds"
    sample("wine").assign(**{name: lambda rows: 1e18 + 1e15 * rows.bottle}).to_csv("long.csv", index=False)
    out = run(f"{command} long.csv --response rating --covariates contact,{name}").out
    assert max(map(len, out.splitlines())) <= 80 and f"  {name}" in out and "…" not in out


@pytest.mark.parametrize(
    "table, columns", [("tests", "kind,term,test"), ("covariance", "name,1|2"), ("fitted", "row,temp")]
)
def test_csv_holds_the_chosen_table(run, table, columns):
    assert run(f"fit {WINE_FLAGS} --format csv --table {table}").out.startswith(columns)


def test_labels_stay_text_in_a_terminal_and_in_json(run, hostile):
    run(f"fit {hostile} --output model.json")
    for line in (f"fit {hostile}", f"check {hostile}", "predict model.json", "effects model.json hostile.csv"):
        for form in ("table", "json", "csv", "markdown"):
            result = run(f"{line} --format {form}")
            assert result.status == 0 and not re.search("[\x1b\x9b\u202e]", result.out + result.err)
    assert "[bold]x[/bold]" in run(f"fit {hostile}").out
    assert "=cmd[\x1b[31mred]" in [row["name"] for row in run(f"fit {hostile} --format json").json["coefficients"]]


def test_labels_stay_text_in_a_spreadsheet(run, hostile):
    rows = run(f"fit {hostile} --format csv").csv
    assert rows[0]["name"] == "'-2|-1" and rows[-1]["term"] == "'=cmd" and float(rows[0]["estimate"]) < 0
    run(f"fit {hostile} --output model.json")
    rows = run("predict model.json hostile.csv --format csv").csv
    assert [row["'=cmd"] for row in rows[5:7]] == ["'@SUM(A1)", "'-2+3"] and rows[0]["rating"] == "-1"


def test_labels_stay_text_in_pages(run, hostile):
    out = run(f"fit {hostile} --format markdown").out
    assert r"=cmd\[a\|b\*c\_\]" in out and not re.search(r"(?<!\\)<b>", out)
    page = clmfit.fit("hostile.csv", response="rating", covariates="=cmd")._repr_html_()
    assert "&lt;b&gt;$x$" in page and "<b>$x$" not in page


@pytest.mark.parametrize("name, start", [("a.json", "{"), ("a.CSV", "name,"), ("a.md", "## "), ("a.txt", "Cumulative")])
def test_the_extension_picks_the_format(run, folder, name, start):
    assert run(f"fit {WINE_FLAGS} --output {name}").out == ""
    assert (folder / name).read_text(encoding="utf-8").startswith(start)


def test_a_failed_run_leaves_the_output_as_it_was(run, folder):
    (folder / "kept.json").write_text("before")
    (folder / "kept.json").chmod(0o640)
    before = set(os.listdir())
    assert run(f"fit {PARTIAL} --method bc --output kept.json").fails(3, "infinite", "--method rb")
    assert run(f"fit {WINE_FLAGS} --max-iterations 1 --output kept.json").fails(3, "converge")
    assert (folder / "kept.json").read_text() == "before" and set(os.listdir()) == before
    run(f"fit {WINE_FLAGS} --output kept.json")
    assert (
        json.loads((folder / "kept.json").read_text())["converged"]
        and stat.S_IMODE(os.stat("kept.json").st_mode) == 0o640
    )


def test_the_output_never_overwrites_an_input(run, folder):
    before = (folder / "wine.csv").read_bytes()
    os.symlink("wine.csv", "soft.csv")
    os.link("wine.csv", "hard.csv")
    for name in ("./wine.csv", "soft.csv", "hard.csv"):
        assert run(f"fit {WINE_FLAGS} --output {name}").fails(2, "overwrite")
    run(f"fit {WINE_FLAGS} --output model.json")
    assert run("predict model.json --output model.json").fails(2, "overwrite")
    assert (folder / "wine.csv").read_bytes() == before


@pytest.mark.parametrize(
    "line, words",
    [
        ("fit wine.csv --response rating --covariates tmep", ["tmep", "'temp'"]),
        ("fit absent.csv --response rating", ["absent.csv"]),
        (f"fit {WINE_FLAGS} --output nowhere/a.csv", ["folder"]),
        (f"fit {WINE_FLAGS} --output a.xlsx", [".csv"]),
        (f"fit {WINE_FLAGS} --table residuals", ["covariance"]),
        (f"fit {WINE_FLAGS} --plot a.bmp", [".png"]),
        (f"compare {WINE_FLAGS} --methods ml,firth", ["firth", "median"]),
        ("predict wine.csv", ["not JSON"]),
        ("effects - -", ["standard input"]),
    ],
)
def test_mistakes_get_one_message(run, line, words):
    assert run(line).fails(2, *words)


def test_a_bad_row_late_in_a_file_prints_no_predictions(run, folder):
    run(f"fit {WINE_FLAGS} --output model.json")
    (folder / "new.csv").write_text("temp,contact\n" + "cold,no\n" * 30_000 + "hot,no\n")
    assert run("predict model.json new.csv --format csv").fails(2, "'hot'", "line 30002")


def test_predictions_in_pieces_line_up_with_the_file(run, folder):
    run(f"fit {WINE_FLAGS} --output model.json")
    (folder / "new.csv").write_text("id,temp,contact\n" + "007,cold,no\n" * 20_500 + "x,,no\n008,warm,yes\n")
    rows = run("predict model.json new.csv --format csv").csv
    assert list(rows[0]) == ["id", "temp", "contact", "p(1)", "p(2)", "p(3)", "p(4)", "p(5)", "most_likely"]
    assert [(row["id"], row["most_likely"]) for row in rows[-3:]] == [("007", "2"), ("x", ""), ("008", "4")]
    records = run("predict model.json new.csv --format json").json["predictions"]
    assert len(records) == 5 * len(rows) == 5 * records[-1]["row"] and records[-6]["probability"] is None
    assert "████" in run("predict model.json --at temp=warm,contact=no").out


def test_python_returns_what_the_command_prints(run):
    with pytest.warns(clmfit.ClmfitWarning, match="category 6"):
        fit = clmfit.fit(sample("wine"), levels=range(1, 7), **WINE)
    assert fit.to_dict() == run(f"fit {WINE_FLAGS} --levels 1,2,3,4,5,6 --format json").json
    assert repr(fit).startswith(run(f"fit {WINE_FLAGS} --levels 1,2,3,4,5,6").out)
    run(f"fit {WINE_FLAGS} --levels 1,2,3,4,5,6 --output a.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), fit.to_frame(), check_dtype=False)
    with pytest.raises(TypeError, match="covariate"):
        clmfit.fit(sample("wine"), response="rating", covariate="temp")


def test_every_public_name_loads():
    assert [getattr(clmfit, name).__name__ for name in clmfit.__all__] == clmfit.__all__
