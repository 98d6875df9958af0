import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import clmfit
from tests.samples import LINKS, SAMPLES, WINE, WINE_FLAGS, codes, columns, found, sample, trial

OVERALL = "(overall)"


def test_brant_against_separate_logistic_regressions():
    frame = trial(300, categories=4)
    x = np.column_stack([np.ones(300), columns(frame, "x,arm")])
    slopes, shares = np.zeros((3, 4)), np.zeros((3, 300))
    for split in range(3):
        for _ in range(25):
            p = shares[split] = special.expit(x @ slopes[split])
            slopes[split] += np.linalg.solve(x.T * p * (1 - p) @ x, x.T @ ((frame.y.to_numpy() > split + 1) - p))

    def meat(s, t):
        return x.T * (shares[max(s, t)] - shares[s] * shares[t]) @ x

    blocks = [[np.linalg.solve(meat(s, s), meat(s, t)) @ np.linalg.inv(meat(t, t)) for t in range(3)] for s in range(3)]
    check = clmfit.check(frame, response="y", covariates="x,arm")
    for term, chosen in (("x", [1]), ("arm", [2, 3]), (OVERALL, [1, 2, 3])):
        rows = np.kron([[1, -1, 0], [1, 0, -1]], np.eye(4)[chosen])
        steps, test = rows @ slopes.ravel(), found(check, "parallel", term, "brant")
        assert (test.statistic, test.df) == approx(
            (steps @ np.linalg.solve(rows @ np.block(blocks) @ rows.T, steps), len(rows))
        )


def test_goodness_of_fit_matches_mccullagh():
    """McCullagh (1980) gives a deviance of 0.302 on one degree of freedom for the tonsils."""
    options = {"counts": "normal..greatly enlarged", "covariates": "carrier", "method": "ml"}
    check = clmfit.check(sample("tonsils"), **options)
    deviance, pearson = (found(check, "goodness_of_fit", OVERALL, test) for test in ("deviance", "pearson"))
    counts = clmfit.fit(sample("tonsils"), **options).to_frame("fitted")
    assert (deviance.statistic, deviance.df) == approx((0.302, 1), abs=5e-4)
    assert pearson.statistic == approx(((counts.observed - counts.fitted) ** 2 / counts.fitted).sum())


def test_rows_that_are_not_replicated_get_a_note():
    test = found(clmfit.check(trial(), response="y", covariates="x"), "goodness_of_fit", OVERALL, "pearson")
    assert test.statistic is None and "not replicated" in test.note


@pytest.mark.parametrize("link, method", list(zip(LINKS, ("median", "ml", "bc", "rb", "rb"), strict=True)))
def test_each_check_is_the_test_in_the_larger_model(link, method):
    options = {"response": "y", "covariates": "arm,sex", "link": link, "method": method, "tests": "wald,score,lr"}
    check = clmfit.check(trial(400), **options)
    for kind, role in (("parallel", "nominal"), ("scale", "scale")):
        larger = clmfit.fit(trial(400), **options, **{role: "arm"})
        for test in ("wald", "score", "lr"):
            assert found(check, kind, "arm", test).statistic == approx(
                found(larger, kind, "arm", test).statistic, rel=1e-6
            )
        assert found(check, kind, OVERALL, "lr").df == (9 if kind == "parallel" else 3)


def test_where_thresholds_meet_only_the_wald_test_is_blank():
    frame = pd.DataFrame({"g": ["a", "b"], "low": [4, 6], "mid": [3, 0], "high": [5, 4]})
    check = clmfit.check(frame, counts="low..high", covariates="g", method="ml", tests="wald,score,lr")
    assert "thresholds that meet" in found(check, "parallel", "g", "wald").note
    saturated = found(check, "goodness_of_fit", OVERALL, "deviance")
    assert found(check, "parallel", "g", "lr").statistic == approx(saturated.statistic)
    assert found(check, "parallel", "g", "score").statistic > 0
    assert [c.estimate for c in check.by_threshold] == approx([np.log(4 / 8 / (6 / 4)), np.log(7 / 5 / (6 / 4))])


def test_a_model_whose_thresholds_meet_can_be_checked():
    """The model is saturated in g and nearly so in all, so the statistics are small."""
    frame = pd.DataFrame(
        {"g": [*"aabb"], "h": [*"uvuv"], "low": [8, 6, 12, 9], "mid": [6, 6, 0, 0], "high": [9, 11, 8, 11]}
    )
    check = clmfit.check(frame, counts="low..high", covariates="h", nominal="g")
    assert "thresholds_meet" in codes(check) and found(check, "goodness_of_fit", OVERALL, "pearson").statistic < 1
    assert np.isfinite(check.to_frame("residuals").residual).all() and check.fault is None


def test_brant_is_blank_where_a_separate_regression_is_infinite():
    assert "infinite" in found(clmfit.check(sample("wine"), **WINE), "parallel", "temp", "brant").note


def test_every_panel_of_the_plot_has_its_estimates():
    check = clmfit.check(SAMPLES / "survey.csv", response="Satisfaction", covariates="Clinic,Wait", na="Don't know")
    assert [len(own) for own in check.effects_by_threshold().values()] == [4] * 4
    assert [text.get_text() for axes in check.figure().axes for text in axes.texts] == []
    assert len(check.figure("residuals").axes) == 3


def test_exp_gives_the_ratio_at_each_threshold(run):
    rows = run(f"check {WINE_FLAGS} --exp --table by_threshold --format csv").csv
    assert [float(row["exp_estimate"]) for row in rows] == approx([np.exp(float(row["estimate"])) for row in rows])
    assert "Odds ratio" in run(f"check {WINE_FLAGS} --exp --tests wald").out


def test_compare_holds_each_fit_and_explains_a_missing_one():
    options = {"response": "rating", "covariates": "contact", "nominal": "temp"}
    comparison = clmfit.compare(sample("wine"), **options)
    assert list(comparison.fits) == ["ml", "rb"] and "undefined" in comparison.candidates[1].error
    assert comparison["rb"]["contact[yes]"].estimate == approx(1.40, abs=0.005)
    links = clmfit.compare(sample("wine"), links="logit,probit", method="ml", **WINE).to_frame("statistics")
    assert list(links.aic) == approx([184.98, 183.52], abs=0.005)  # as R's ordinal gives them
