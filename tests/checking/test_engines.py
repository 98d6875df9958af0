"""`check` with random effects, survey designs, imputations and many levels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clmfit
from tests.samples import found, sample, trial

DESIGN = {"sampling_weights": "pw", "strata": "stype", "cluster": "dnum"}
MODELS = {
    "random effects": ("wine", "contact", "temp", {"response": "rating", "random": "judge"}),
    "the survey design": ("schools", "ell", "stype", {"response": "band", **DESIGN}),
    "imputations": ("schools_imputed", "ell", "stype", {"response": "band", "imputation": ".imp"}),
    "clustering": ("schools", "ell", "stype", {"response": "band", "cluster": "dnum"}),
}


@pytest.mark.parametrize("dependence", MODELS)
def test_each_check_allows_for_the_dependence_or_says_that_it_cannot(dependence):
    data, term, other, options = MODELS[dependence]
    frame, options = sample(data), {**options, "covariates": f"{term},{other}", "tests": "wald,score"}
    check, both = clmfit.check(frame, **options), f"{term}:{other}"
    for kind, kind_in_fit, label, more in (
        ("parallel", "parallel", term, {"nominal": term}),
        ("scale", "scale", term, {"scale": term}),
        ("interaction", "term", both, {"covariates": f"{term}*{other}"}),
    ):
        own, expected = (
            found(check, kind, label, "wald"),
            found(clmfit.fit(frame, **options | more), kind_in_fit, label, "wald"),
        )
        assert (own.statistic, own.p_value) == approx((expected.statistic, expected.p_value), rel=1e-4)
    robust = ("wald", "score") if dependence in ("the survey design", "clustering") else ("wald",)
    assert all(found(check, "parallel", term, name).p_value for name in robust)
    others = [test for test in check.tests if test.test not in robust and test.kind != "random"]
    assert all(test.statistic is None and test.note for test in others)
    assert all(dependence in test.note for test in others if test.test != "score")


def test_sampling_weights_count_in_the_concordance_but_add_no_residuals():
    frame, model = sample("schools").assign(pw=lambda rows: rows.pw.round()), {"response": "band", "covariates": "ell"}
    survey, counted = clmfit.check(frame, **model, **DESIGN), clmfit.check(frame, **model, weights="pw", tests="wald")
    assert survey.concordance == approx(counted.concordance)
    assert survey.to_frame("residuals").weight.to_numpy() == approx(frame.pw / frame.pw.mean())


def test_each_imputation_has_its_residuals():
    frame = sample("schools_imputed")
    table = clmfit.check(frame, formula="band ~ ell", imputation=".imp").to_frame("residuals")
    assert table.imputation.value_counts().to_dict() == dict.fromkeys("12345", 200)
    assert list(frame.ell[table.row - 1]) == list(table.ell)


def test_residuals_are_taken_about_the_groups_effects():
    frame = trial(600)
    frame["y"] = np.digitize(3 * (frame.site > "s07") + np.random.default_rng(1).logistic(size=600), [0, 1.5, 3])
    table = clmfit.check(frame, formula="y ~ (1 | site)").to_frame("residuals")
    assert stats.ttest_ind(*(table.residual[(frame.site > "s07") == side] for side in (True, False))).pvalue > 0.05


@pytest.mark.parametrize("rows", [250, 2500])
def test_many_levels_are_checked_in_bands(rows):
    frame = trial(rows)
    spread = np.exp(frame.sex == "m", dtype=float)
    frame["y"] = frame.x + spread * np.random.default_rng(1).logistic(size=rows)
    options = {"response": "y", "covariates": "x,sex", "tests": "wald"}
    check = clmfit.check(frame, **options)
    banded = clmfit.check(frame.assign(y=(frame.y.rank() - 1) * 5 // rows), **options)
    for kind, test in (("parallel", "wald"), ("parallel", "brant"), ("scale", "wald")):
        own = found(check, kind, "sex", test)
        assert own.statistic == approx(found(banded, kind, "sex", test).statistic) and "5 bands" in own.note
    assert (check.fault, check.flags) == ("scale", "--scale sex" if rows <= 2000 else None)
    assert check.flags or f"{rows:,} levels" in check.advice
    assert check.by_threshold[0].name == f"x@{check.fit.levels[rows // 5 - 1]}|{check.fit.levels[rows // 5]}"
    assert check.concordance > 0.6 and found(check, "interaction", "x:sex", "wald").statistic is not None


def test_a_point_mass_is_a_band_of_its_own():
    """Group b more often has a cost, but a lower one."""
    random, b = np.random.default_rng(1), np.arange(1200) % 2
    cost = (random.random(1200) < 0.12 + 0.1 * b) * np.exp(4.5 - 2 * b + random.normal(size=1200) / 2)
    check = clmfit.check(pd.DataFrame({"cost": cost.round(2), "b": b}), formula="cost ~ b")
    test = found(check, "parallel", "b", "brant")
    assert check.fault and test.df == 3 and test.p_value < 1e-6


def test_a_binary_response_is_advised_its_interaction_rather_than_a_scale():
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"x": random.normal(size=600), "g": random.choice(["a", "b"], 600)})
    frame["y"] = 1 * (frame.x * np.where(frame.g == "b", 2.2, 0.5) + random.logistic(size=600) > 0)
    assert clmfit.check(frame, formula="y ~ x + g").flags == "--covariates x:g"


def test_under_a_design_a_level_that_one_group_never_chooses_is_found():
    frame = trial(300)
    frame.loc[(frame.sex == "m") & (frame.y == 3), "y"] = 2
    check = clmfit.check(frame, formula="y ~ x + sex", sampling_weights="n")
    assert found(check, "parallel", "sex", "wald").statistic is None and check.flags == "--nominal sex"


def test_the_advice_names_what_could_not_be_tested():
    frame = trial(300)
    frame.loc[(frame.sex == "m") & (frame.y == 3), "y"] = 2
    check = clmfit.check(pd.concat([frame.assign(m=1), frame.assign(m=2)]), formula="y ~ x + sex", imputation="m")
    assert "the equal effects of sex at all thresholds" in check.to_dict()["unchecked"]
    assert "Left unchecked" in check.advice and "keep" not in check.advice
