"""A censored response in each command."""

import json

import jsonschema
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from tests.continuous.censored import laboratories
from tests.samples import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")
SCHEMA = json.loads((ROOT / "docs" / "model.schema.json").read_text())
MODEL = "labs.csv --response y --covariates x,g"


@pytest.fixture
def labs(folder):
    frame = laboratories(1, 150, decimals=2).assign(ward=np.arange(150) % 10, copy=1 + np.arange(150) % 2)
    frame.to_csv("labs.csv", index=False)
    return frame


def test_the_limits_are_shown_with_their_counts(run, labs):
    block, counts = run(f"fit {MODEL} --weights n --format json").json["censoring"], labs.groupby("y").n.sum()
    limits = [(own["side"], own["limit"], own["count"]) for own in block["limits"]]
    assert limits[:3] == [("lower", limit, counts[f"<{limit}"]) for limit in (0.3, 0.8, 1.5)]
    assert ("upper", 4, counts[">4.0"]) in limits and block["n_censored"] == labs.n[labs.flag != ""].sum()
    assert f"<0.3 ({(labs.y == '<0.3').sum()})" in run(f"fit {MODEL}").out


@pytest.mark.parametrize(
    "line",
    [
        *(f"fit {MODEL} --{flag}" for flag in ("method rb", "method bc", "method median", "vcov expected", "scale x")),
        *(f"fit {MODEL} --{flag}" for flag in ("nominal g", "random ward", "sampling-weights n", "imputation copy")),
        *(f"fit {MODEL} --{flag}" for flag in ("ci profile --tests none", "thresholds equidistant")),
        f"compare {MODEL}",
        f"simulate {MODEL} --replicates 3 --methods rb --truth-method rb",
        f"batch {MODEL} --by copy --method rb",
    ],
)
def test_what_is_refused_works_at_common_limits(run, folder, line):
    frame = laboratories(1, 150, lower=(0.5, 1, 2), upper=(9, 5, 20), decimals=0)
    frame.assign(ward=np.arange(150) % 10, copy=1 + np.arange(150) % 2).to_csv("labs.csv", index=False)
    assert run(line).fails(2, "--common-limits")
    assert run(f"{line} --common-limits").status == 0


def test_common_limits_are_the_same_as_writing_them(labs):
    written = labs.y.mask((labs.flag == "<") | (labs.value < 1.5), "<1.5").mask(
        (labs.flag == ">") | (labs.value > 4), ">4"
    )
    fit = clmfit.fit(labs, formula="y ~ x", common_limits=True)
    assert fit.method == "rb" and fit.coefficients == clmfit.fit(labs.assign(y=written), formula="y ~ x").coefficients


def test_an_infinite_estimate_points_to_a_finite_one(run, labs):
    labs.assign(g=(labs.y == "<0.8") & (labs.index < 100)).to_csv("labs.csv", index=False)
    fit = run(f"fit {MODEL} --format json").json
    assert (
        fit["coefficients"][-1]["status"] == "-inf" and "--method rb --common-limits" in fit["warnings"][0]["message"]
    )
    assert run(f"fit {MODEL} -o model.json").status == 0
    assert run("predict model.json --summary median").fails(3, "--method rb --common-limits")
    assert run(f"fit {MODEL} --method rb --common-limits --format json").json["coefficients"][-1]["status"] == "finite"
    assert run(f"check {MODEL}").status == run(f"report {MODEL} -o page.html").status == 0


def test_each_group_of_a_batch_is_fitted_as_it_would_be_alone(labs):
    for record in clmfit.batch(labs, formula="y ~ x", by="lab"):
        alone = clmfit.fit(labs[labs.lab == int(record["group"])], formula="y ~ x", method="ml", vcov="observed")
        assert (record["method"], record["levels"]) == ("ml", list(alone.levels))
        assert record["coefficients"][-1]["std_error"] == pytest.approx(alone["x"].std_error)


def test_links_and_formulas_are_compared_by_maximum_likelihood(labs):
    assert {fit.method for fit in clmfit.compare(labs, formula="y ~ x", links="logit,probit").fits.values()} == {"ml"}
    (nested,) = clmfit.compare(labs, formula=["y ~ x", "y ~ x + g"]).tests
    assert nested.statistic == pytest.approx(clmfit.fit(labs, formula="y ~ x + g").tests[-1].statistic)


def test_check_looks_only_where_every_row_could_be_measured(labs):
    check = clmfit.check(labs, formula="y ~ x + g")
    ends = [float(end) for name in check.thresholds for end in name.split("|")]
    assert min(ends[1::2]) >= 1.5 and max(ends[::2]) <= 4
    assert {test.kind for test in check.tests if test.p_value} == {"parallel", "scale", "interaction", "nonlinear"}
    assert set(check.to_frame("residuals").level[labs.flag == "<"]) == {"<0.3", "<0.8", "<1.5"}


def test_residuals_of_a_right_model_do_not_follow_the_laboratory():
    frame = laboratories(2, 6000, decimals=2)
    residuals = clmfit.check(frame, formula="y ~ x + g", tests="wald").to_frame("residuals").residual
    assert np.abs(residuals.groupby(frame.lab).mean()).max() < 0.12  # three standard errors


def test_check_and_report_say_when_the_limits_leave_no_common_range(run, folder):
    laboratories(3, 80, lower=(0.2, 3), upper=(1, 30)).to_csv("labs.csv", index=False)
    assert "Left unchecked" in run(f"check {MODEL} --format json").json["advice"]
    assert "lacks" not in run(f"report {MODEL} -o page.html").err
    assert run(f"fit {MODEL} --common-limits").fails(2, "<3", ">1")


@pytest.mark.parametrize("rows, decimals", [(100, 1), (700, 3), (5000, 5)])
def test_summaries_are_in_the_units_of_the_response_or_are_bounds(tmp_path, rows, decimals):
    frame = laboratories(4, rows, lower=(0.5, 0.8), upper=(np.inf, np.inf), decimals=decimals)
    clmfit.fit(frame, formula="y ~ x").save(tmp_path / "model.json")
    jsonschema.validate(json.loads((tmp_path / "model.json").read_text()), SCHEMA) if rows < 1000 else None
    fit = clmfit.load(tmp_path / "model.json")
    values, (*thresholds, slope) = np.array([0.5, *fit.levels[1:]], float), fit.estimates
    below = np.append(special.expit(np.array(thresholds) - slope), 1)
    table = fit.predict(at={"x": 1}, summary="mean,median,0.01", exceed=[0.1, 2]).to_frame("long")
    expected = [np.diff(below, prepend=0) @ values, values[np.argmax(below >= 0.5)], 0.5, 1 - below[0]]
    assert_allclose(table.estimate, [*expected, 1 - below[values <= 2][-1]], rtol=1e-6)
    assert table.bound.fillna("").tolist() == ["upper", "", "upper", "lower", ""]
    assert table.ci_lower[0] == table.ci_lower[2] == -np.inf and table.ci_upper[3] == 1
    means = fit.means(at={"x": 1}, quantity="score")
    assert means.to_frame().estimate[0] == pytest.approx(expected[0]) and means.to_frame().score[0] == "clipped"
    assert "values below 0.5 count as 0.5" in " ".join(repr(means).split())


def test_both_ends_censored_leave_no_mean(run, folder):
    laboratories(5, 200, lower=(0.5,), upper=(3,), decimals=2).to_csv("labs.csv", index=False)
    assert run(f"fit {MODEL} -o model.json").status == 0
    assert run("predict model.json --summary mean").fails(2, "both ends", "median")
    (row,) = run("predict model.json --at x=3,g=1 --summary median --exceed 3,5 --format csv").csv
    assert (row["median"], row["median_upper"], row["median_bound"]) == ("3.0", "inf", "lower")
    assert (row["p(>3)"], row["p(>3)_bound"], row["p(>5)_bound"]) == (row["p(>5)"], "", "upper")
    assert ">3.0000" in run("predict model.json --at x=3,g=1 --summary median --plot a.png").out
    assert run("predict model.json --exceed '<0.5' --format csv").csv[0].keys() >= {"p(><0.5)"}


def test_sampled_rows_read_the_column_of_signs_again(labs):
    fit = clmfit.fit(labs, formula="value ~ x", censored="flag", common_limits=True)
    assert fit.effects(labs, rows="sampled").provenance.rows == "sampled"
    with pytest.raises(clmfit.InputError, match="common_limits=True"):
        clmfit.fit(labs, formula="y ~ x").effects(labs, rows="sampled")


def test_a_rank_is_called_one_in_every_format(run):
    run("fit housing.csv --formula Sat~Infl --weights Freq -o model.json")
    for line in ("means model.json --over Infl --quantity score", "effects model.json housing.csv --quantity score"):
        assert run(f"{line} --format json").json["score"] == run(f"{line} --format csv").csv[0]["score"] == "rank"
        assert all("expected rank" in run(f"{line} --format {name}").out for name in ("table", "markdown", "latex"))
