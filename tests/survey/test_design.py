"""Design-based fits. The figures from R are those of survey 4.1.1: svyolr, regTermTest and subset."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import clmfit
from tests.samples import MODELS, ROOT, codes, dense_model, figures, found, sample, trial

SCHOOLS = {"response": "band", "covariates": "meals,ell", "sampling_weights": "pw"}
DESIGN = {"strata": "stype", "cluster": "dnum"}
FLAGS = "schools.csv --response band --covariates meals,ell --sampling-weights pw"


@pytest.mark.parametrize(
    "options, errors, df",
    [
        ({}, [0.635353796, 0.419246164, 0.314424626, 0.0948795918, 0.117355146], 199),
        ({"strata": "stype"}, [0.584891779, 0.368877385, 0.28159814, 0.0903074512, 0.117670213], 197),
        ({"cluster": "dnum"}, [0.643326529, 0.438628037, 0.332021137, 0.0936656813, 0.143413601], 134),
        (DESIGN | {"link": "probit"}, [0.308922797, 0.210079428, 0.177540045, 0.0494216045, 0.0723634457], 159),
    ],
)
def test_standard_errors_are_those_of_svyolr(options, errors, df):
    fit = clmfit.fit(sample("schools"), method="ml", **SCHOOLS, **options)
    assert figures(fit, "std_error") == approx(errors, rel=2e-5)
    ell = fit["ell"]
    assert (ell.ci_lower, ell.ci_upper) == approx(stats.t.interval(0.95, df, ell.estimate, ell.std_error))
    assert ell.p_value == approx(2 * stats.t.sf(abs(ell.z), df))


def test_a_term_is_tested_as_by_regtermtest():
    options = SCHOOLS | DESIGN | {"covariates": "meals,ell,stype"}
    fit = clmfit.fit(sample("schools"), method="ml", tests="wald,score,lr", **options)
    assert figures(fit)[3:] == approx([-1.090609466, -0.284110189, -4.476645360, -1.772190681], rel=1e-6)
    test = found(fit, "term", "stype", "wald")
    assert (test.statistic, test.df, test.denominator_df) == approx((28.666218, 2, 159), rel=2e-5)
    assert test.p_value == approx(2.33830393e-11, rel=1e-3, abs=0)
    blank = found(fit, "term", "stype", "lr")
    assert blank.statistic is None and "survey design" in blank.note
    assert (fit.log_likelihood, fit.aic, fit.bic, fit.mcfadden_r2) == (None,) * 4


@pytest.mark.parametrize(
    "design, errors",
    [
        (DESIGN, [0.967959279, 0.749177109, 0.725608602, 0.129464439]),
        ({"strata": "stype"}, [0.890964114, 0.642902288, 0.662212209, 0.118258966]),
    ],
)
def test_rows_outside_the_fit_still_count_as_in_subset(design, errors):
    schools, options = sample("schools"), SCHOOLS | design | {"covariates": "meals", "method": "ml"}
    inside = schools.ell > 1.5
    _, group = clmfit.batch(schools.assign(inside=inside), by="inside", **options)
    assert [row["std_error"] for row in group["coefficients"]] == approx(errors, rel=2e-5)
    for frame in (schools.assign(meals=schools.meals.where(inside)), schools.assign(pw=schools.pw * inside)):
        assert figures(clmfit.fit(frame, **options), "std_error") == approx(errors, rel=2e-5)


def test_a_group_that_is_a_stratum_is_a_sample_by_itself():
    schools = sample("schools")
    group, *_ = clmfit.batch(schools, by="stype", **SCHOOLS, **DESIGN)
    alone = clmfit.fit(schools[schools.stype == "E"], cluster="dnum", **SCHOOLS)
    assert [row["ci_lower"] for row in group["coefficients"]] == approx(figures(alone, "ci_lower"))


def test_a_group_within_one_cluster_has_no_standard_errors():
    frame = trial()
    records = list(clmfit.batch(frame.assign(g=frame.site), by="g", response="y", sampling_weights="n", cluster="site"))
    assert all("one cluster" in record["error"] for record in records)


@pytest.mark.parametrize("method", ["ml", "bc", "rb", "median"])
@pytest.mark.parametrize("model", ["interaction", "nominal and scale", "symmetric"])
def test_against_the_dense_formulas(model, method):
    frame, options = trial(400), MODELS[model]
    fit = clmfit.fit(frame, response="y", method=method, sampling_weights="n", strata="sex", cluster="site", **options)
    scaled = frame.assign(n=frame.n / frame.n.mean())
    dense, delta = replace(dense_model(scaled, options), sampled=True), figures(fit)
    if method == "bc":
        ml = clmfit.fit(scaled, response="y", method="ml", weights="n", tests="none", **options)
        assert delta == approx(dense.corrected(figures(ml)), abs=1e-7)
    else:
        assert dense.statistic(delta, method) < 1e-14
    scores = pd.DataFrame(np.einsum("rs,rsi->ri", dense.counts, dense.cell_scores(delta)))
    totals = scores.groupby([frame.sex, frame.site]).sum()
    meat = sum(len(own) * np.cov(own.T) for _, own in totals.groupby(level=0))
    bread, basis = np.linalg.inv(dense.observed_information(delta)), dense.basis[0]
    assert fit.covariance == approx(basis @ bread @ meat @ bread @ basis.T, abs=1e-8)


@pytest.mark.parametrize("method", ["rb", "median"])
def test_the_size_of_the_weights_and_the_order_of_the_rows_change_nothing(method):
    schools, options = sample("schools"), SCHOOLS | DESIGN | {"method": method, "standardize": "ell"}
    fit = clmfit.fit(schools, **options)
    for factor in (1e3, 1e-9):
        other = clmfit.fit(schools.assign(pw=schools.pw * factor).sample(frac=1, random_state=0), **options)
        assert figures(other, "ci_lower") == approx(figures(fit, "ci_lower"), rel=1e-7)


@pytest.mark.parametrize("design", [{}, {"strata": "sex"}, {"strata": "sex", "cluster": "site"}])
def test_a_table_of_counts_equals_its_long_form_in_every_group(design):
    long = trial(500).assign(half=lambda frame: frame.x > 1)
    keys = ["half", "arm", "sex", "site", "n"]
    tally = long.groupby([*keys, "y"]).size()
    options = {"covariates": "arm", "sampling_weights": "n", "by": "half", **design}

    def ends(frame, **layout):
        return [row["ci_lower"] for fit in clmfit.batch(frame, **options, **layout) for row in fit["coefficients"]]

    expected = ends(long, response="y")
    assert ends(tally.reset_index(name="people"), response="y", weights="people") == approx(expected)
    assert ends(tally.unstack(fill_value=0).rename(columns=str).reset_index(), counts="1..5") == approx(expected)


def test_separation_leaves_the_other_estimates_their_design_based_errors():
    schools = sample("schools")
    apart = (schools.band == 4) & (schools.index % 7 == 0)
    options = SCHOOLS | DESIGN | {"method": "ml"}
    fit = clmfit.fit(schools.assign(apart=apart * 1), **options | {"covariates": "meals,ell,apart"})
    assert fit["apart"].status == "+inf" and "--tests lr" not in found(fit, "term", "apart", "wald").note
    without = clmfit.fit(schools.assign(pw=schools.pw * ~apart), **options)
    assert figures(fit, "std_error")[:5] == approx(figures(without, "std_error"), rel=1e-6)


def test_few_clusters_limit_the_tests():
    frame = trial(400).assign(region=lambda frame: frame.index % 6, eight=lambda frame: frame.index % 8)
    options = {"response": "y", "covariates": "arm,eight", "factors": "eight"}
    fit = clmfit.fit(frame, sampling_weights="n", cluster="region", **options)
    assert "few_clusters" in codes(fit) and "too few clusters" in found(fit, "term", "eight", "wald").note
    test = found(fit, "term", "arm", "wald")
    assert f"{stats.f.sf(test.statistic * 4 / 5, 2, 4):.4f}" in test.note


def test_one_overwhelming_weight_is_pointed_out():
    schools = sample("schools")
    assert codes(clmfit.fit(schools.assign(pw=schools.pw.where(schools.index > 0, 9999)), **SCHOOLS)) == [
        "uneven_weights",
        "few_units",
    ]


def test_the_report_and_the_saved_model(run, folder):
    line = f"fit {FLAGS} --strata stype --cluster dnum"
    weights = sample("schools").pw
    text = run(line).out
    size = f"effective sample size {weights.sum() ** 2 / (weights**2).sum():.1f}"
    for words in (size, "3 strata of stype", "162 clusters of dnum", "159 degrees of freedom", "Observations  200"):
        assert words in text
    assert "AIC" not in text and "likelihood" not in text
    run(f"{line} --output model.json")
    saved = json.loads((folder / "model.json").read_text())
    assert saved["format_version"] == 2 and clmfit.load("model.json").to_dict() == saved


def test_clusters_alone_are_no_survey(run):
    document = run("fit schools.csv --response band --covariates meals --cluster dnum --format json").json
    assert document["format_version"] == 1 and document["aic"] and "df" not in document["coefficients"][0]


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--random dnum", ["--sampling-weights", "--cluster in place of --random"]),
        ("--strata dnum", ["strata", "'dnum'", "one observation", "merge"]),
        ("--ci profile", ["--ci wald"]),
        ("--vcov expected", ["Drop --vcov"]),
        ("--method el", ["--method rb"]),
        ("--add-constant 0.5", ["nobody sampled"]),
        ("--weights pw", ["count twice"]),
        ("--weights meals", ["'meals'", "Drop --weights"]),
    ],
)
def test_refusals(run, flags, words):
    assert run(f"fit schools.csv --response band --sampling-weights pw {flags}").fails(2, *words)


def test_faults_in_the_design(run):
    schools = sample("schools")
    schools.assign(dnum=schools.dnum.where(schools.stype != "H", 1)).to_csv("lonely.csv", index=False)
    line = "lonely.csv --response band --sampling-weights pw --strata stype --cluster dnum"
    assert run(f"fit {line}").fails(2, "Stratum 'H'", "one cluster", "merge")
    schools.assign(pw=schools.pw.where(schools.index != 3, -9)).to_csv("negative.csv", index=False)
    assert run("fit negative.csv --response band --sampling-weights pw").fails(2, "line 5", "negative")
    assert run("fit schools.csv --response band --weights pw --strata stype").fails(2, "--sampling-weights")


def test_thresholds_that_meet_blank_only_the_tests_that_rest_on_them():
    frame = trial(300)
    frame.loc[(frame.sex == "m") & (frame.y == 3), "y"] = 2
    options = {"response": "y", "covariates": "x", "nominal": "sex", "sampling_weights": "n"}
    fit = clmfit.fit(frame, hypothesis="2|3 + sex[m]@3|4 = 3|4 + sex[m]@2|3", **options)
    assert "thresholds_meet" in codes(fit) and found(fit, "term", "x", "wald").p_value
    assert fit.tests[-2].statistic is None and "--merge" in fit.tests[-2].note
    assert "thresholds_meet" not in codes(clmfit.fit(frame, merge="2+3", **options))


def test_a_model_saved_earlier_predicts_from_its_own_estimates():
    path = ROOT / "tests/saved_models/v2_survey.json"
    estimates = np.array([row["estimate"] for row in json.loads(path.read_text())["coefficients"]])
    saved = clmfit.load(path)
    lowest = saved.predict(at={"meals": 6, "ell": 2}).to_frame("long").probability[0]
    assert lowest == approx(special.expit(estimates[0] - estimates[3:] @ [6, 2]))
    assert "earlier release" in saved.means(sample("schools")).warnings[0].message


@pytest.mark.parametrize("design", [{"sampling_weights": "n", "strata": "sex"}, {}], ids=["survey", "clusters"])
def test_the_score_test_refers_the_projected_score_to_its_own_sandwich(design):
    frame = trial(300).assign(unit=np.arange(300) % 40)
    frame = frame if design else frame.assign(n=1)
    options = {"response": "y", "cluster": "unit", "method": "ml", **design}
    test = found(clmfit.fit(frame, covariates="x,arm", **options), "term", "arm", "score")
    point = np.append(figures(clmfit.fit(frame, covariates="x", **options)), [0, 0])
    dense = dense_model(frame, MODELS["proportional"])
    scores = np.einsum("rk,rkp->rp", dense.counts, dense.cell_scores(point))
    projected = pd.DataFrame(scores @ np.linalg.inv(dense.information(point))[:, -2:])
    total = projected.sum().to_numpy()
    if design:
        strata = projected.groupby([frame.sex, frame.unit]).sum().groupby(level=0)
        expected = total @ np.linalg.solve(sum(own.cov() * len(own) for _, own in strata), total) / 2
    else:
        units = projected.groupby(frame.unit).sum().to_numpy()
        expected = total @ np.linalg.solve(units.T @ units * 40 / 39, total)
    assert test.statistic == approx(expected)


@pytest.mark.parametrize("design", [{"sampling_weights": "n"}, {"cluster": "unit"}, {"vcov": "robust"}])
def test_a_level_with_one_respondent_is_named(design):
    frame = trial(400).assign(unit=np.arange(400) // 2, n=1)
    assert codes(clmfit.fit(frame, formula="y ~ x + arm", **design)) == []
    frame.loc[frame.y.eq(3).idxmax(), "arm"] = "d"
    (notice,) = clmfit.fit(frame, formula="y ~ x + arm", **design).warnings
    assert notice.code == "few_units" and ": arm[d] (1)." in notice.message


@pytest.mark.parametrize("route", [{}, {"algorithm": "adjusted-counts"}, {"method": "median"}, {"method": "bc"}])
def test_an_oversampled_group_keeps_its_own_size_in_the_adjustment(route):
    """With a parameter for each group, each is fitted by itself, and weights that are equal within it drop out."""
    table = pd.DataFrame({"g": ["a", "b"], "low": [7, 30], "high": [3, 70], "w": [500.0, 1.0]})
    options = {"counts": "low,high", "covariates": "g", "tests": "none"}
    weighted, plain = (clmfit.fit(table, **options, **route, **more) for more in ({"sampling_weights": "w"}, {}))
    assert figures(weighted) == approx(figures(plain), abs=1e-7)
    if not route:
        assert weighted["g[b]"].estimate == approx(np.log(70.5 / 30.5) - np.log(3.5 / 7.5))


def test_a_negative_count_outside_the_domain_is_no_unit():
    schools = sample("schools")
    options = SCHOOLS | {"weights": "n", "where": "n > 0"}
    negative, zero = (clmfit.fit(schools.assign(n=np.where(schools.index == 3, n, 2)), **options) for n in (-99, 0))
    assert negative["meals"].df == 397 and negative.coefficients == zero.coefficients
