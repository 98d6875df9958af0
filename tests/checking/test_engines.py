"""`check` with random effects, survey designs, imputations and many levels."""

import numpy as np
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
    others = [test for test in check.tests if test.test != "wald"]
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
    assert (check.fault, check.flags) == ("scale", None) and f"{rows:,} levels" in check.advice
    assert check.by_threshold[0].name == f"x@{check.fit.levels[rows // 5 - 1]}|{check.fit.levels[rows // 5]}"
    assert check.concordance > 0.6 and found(check, "interaction", "x:sex", "wald").statistic is not None
