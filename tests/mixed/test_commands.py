"""Random effects as users meet them: the report, the saved model, and each refusal."""

import json

import numpy as np
import pandas as pd
import pytest

import clmfit
from clmfit.mixed.capacity import MAX_CROSSED_EFFECTS
from tests.samples import ROOT, WINE_FLAGS, figures, sample

FIT = f"fit {WINE_FLAGS}"
PAIN = "fit pain.csv --response pain --covariates visit,arm"


def test_the_report_says_how_the_likelihood_was_found(run):
    assert "Adaptive quadrature with 15 points" in run(f"{FIT} --random judge --quadrature 15").out
    report = run(f"{PAIN} --random clinic/patient").out
    assert "for outer groups" in report and "90 of clinic:patient" in report


def test_a_formula_and_the_flag_are_the_same_model(run):
    flag = run(f"{PAIN} --random 'visit||subject,rater' --format json").json
    formula = "pain ~ visit + arm + (1 | subject) + (0 + visit | subject) + (1 | rater)"
    assert run("fit pain.csv --format json --formula", formula).json["coefficients"] == flag["coefficients"]


def test_the_table_of_groups_and_its_plot(run, folder):
    rows = run(f"{PAIN} --random 'visit|subject,rater' --table groups --format csv --plot groups.svg").csv
    assert list(rows[0]) == ["grouping", "group", "effect", "estimate", "std_deviation"] and len(rows) == 2 * 90 + 12
    assert "slope on visit" in (folder / "groups.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--random judge --method rb", ["--method spl", "--cluster"]),
        ("--random judge --method median", ["--method spl"]),
        ("--random judge --cluster bottle", ["Drop --cluster"]),
        ("--random judge --vcov robust", ["adjusted or observed"]),
        ("--random judge --ci score", ["--ci profile"]),
        ("--random judge --add-constant 0.5", ["--method spl"]),
        ("--random judge,bottle --quadrature 5", ["single grouping"]),
        ("--random 'temp|judge' --quadrature 200", ["141 or fewer"]),
        ("--random judge:bottle", ["one row per group"]),
        ("--random 'contact|judge,temp|judge'", ["an intercept twice", "0+"]),
        ("--random bottle,temp:bottle", ["same groups"]),
    ],
)
def test_refusals(run, flags, words):
    assert run(f"{FIT} {flags}").fails(2, *words)


def test_groupings_and_slopes_that_say_nothing(run):
    sample("wine").assign(one=1, twice=lambda wine: 2 * wine.bottle).to_csv("more.csv", index=False)
    start = "fit more.csv --response rating --random"
    assert run(start, "one").fails(2, "'one' has one level")
    assert run(start, "one|judge").fails(2, "'one'", "is constant")
    assert run(start, "bottle+twice|judge").fails(2, "'twice'", "combination")


def test_a_slope_that_is_constant_within_groups_is_not_identified(run):
    assert run(f"{PAIN} --random 'arm|subject'").fails(2, "vary within groups")


def test_a_table_of_counts_may_have_one_row_per_group():
    table = pd.crosstab(sample("wine").judge, sample("wine").rating).rename(columns=str).reset_index()
    long = clmfit.fit(sample("wine"), response="rating", random="judge")
    assert figures(clmfit.fit(table, counts="1..5", random="judge")) == pytest.approx(figures(long))


def test_a_crossed_model_past_the_limit_is_refused():
    size = MAX_CROSSED_EFFECTS + 1
    rows = np.arange(3 * size)
    frame = pd.DataFrame({"y": rows % 2, "a": rows // 3, "b": rows % size})
    with pytest.raises(clmfit.InputError, match="limit is 5,000"):
        clmfit.fit(frame, response="y", random="a,b")


def test_a_fit_that_has_not_converged_exits_with_3(run):
    assert run(f"{FIT} --random judge --max-iterations 2").fails(3, "did not converge", "--max-iterations")


@pytest.mark.parametrize("quadrature", ["", "--quadrature 1", "--quadrature 7"])
def test_groups_that_never_disagree_have_no_finite_variance(run, quadrature):
    group = np.arange(60) // 3
    pd.DataFrame({"y": group % 3, "g": group}).to_csv("same.csv", index=False)
    start = f"fit same.csv --response y --random g {quadrature}"
    assert run(start).fails(3, "'g' is infinite", "--method spl")
    assert 1 < run(f"{start} --method spl --format json").json["coefficients"][-1]["estimate"] < np.inf


def test_a_saved_model_comes_back_the_same(run, folder):
    assert run(f"{PAIN} --scale visit --random 'visit|clinic:patient,rater,arm' --output model.json").status == 0
    document = json.loads((folder / "model.json").read_text())
    assert document["format_version"] == 3 and clmfit.load("model.json").to_dict() == document


@pytest.mark.parametrize(
    ("field", "value"),
    [("cholesky", [3.0]), ("labels", [["1"]]), ("slopes", [4]), ("spread", [0]), ("modes", None), ("columns", [])],
)
def test_a_damaged_model_is_refused(run, folder, field, value):
    document = run(f"{FIT} --random judge --format json").json
    document["model"]["groupings"][0][field] = value
    (folder / "model.json").write_text(json.dumps(document))
    with pytest.raises(clmfit.InputError, match="damaged"):
        clmfit.load("model.json")


def test_the_first_saved_form_still_opens_and_predicts():
    saved = clmfit.load(ROOT / "tests" / "saved_models" / "v2_mixed.json")
    fresh = clmfit.fit(sample("wine"), response="rating", covariates="temp,contact", random="temp|judge,bottle")
    for groups in ("average", "fitted"):
        old, new = (
            fit.predict(sample("wine"), groups=groups).to_frame().select_dtypes("float") for fit in (saved, fresh)
        )
        assert old.to_numpy() == pytest.approx(new.to_numpy(), abs=1e-4)
    assert len(saved.to_frame("groups")) == 2 * 9 + 8
