"""No test of a term may depend on which level is the baseline."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import clmfit
from tests.samples import codes, found, trial


def nested(seed):
    """Six shops in three regions, and brands that are nested in the regions only in part."""
    frame = trial(400, seed, categories=3)
    shop = np.random.default_rng(seed).integers(6, size=400)
    brand = np.where(shop < 2, "own", frame.sex)
    return frame.assign(
        shop=[f"s{n}" for n in shop], region=[f"r{n // 2}" for n in shop], brand=brand, z=shop // 2 * 1.5
    )


MODELS = [
    {"covariates": "region,shop"},
    {"covariates": "shop,region,x"},
    {"covariates": "region,brand,shop:x"},
    {"covariates": "z,region,brand"},
    {"covariates": "region*brand"},
    {"covariates": "shop:x,region:x"},
    {"covariates": "shop,x", "nominal": "region"},
    {"covariates": "region,x", "nominal": "shop"},
    {"nominal": "region,brand"},
]


@pytest.mark.parametrize("seed, model", list(enumerate(MODELS)))
def test_no_p_value_changes_with_the_reference(seed, model):
    frame, random = nested(seed), np.random.default_rng(seed)
    factors = [name for name in ("shop", "region", "brand") if name in str(model)]
    results = []
    for _ in range(4):
        reference = {name: random.choice(frame[name]) for name in factors}
        fit = clmfit.fit(frame, response="y", method="ml", tests="wald,score,lr", reference=reference, **model)
        results.append([value or 0 for test in fit.tests for value in (test.df, test.p_value)])
    assert results[1:] == [approx(results[0], rel=1e-5)] * 3 and any(results[0])


def test_a_term_is_tested_for_the_dimensions_that_it_adds():
    def fit(terms):
        return clmfit.fit(nested(0), response="y", covariates=terms, method="ml", tests="lr")

    whole = fit("region,shop")
    assert (
        found(whole, "term", "region", "lr").p_value is None and "nested" in found(whole, "term", "region", "lr").note
    )
    for terms, term, rest, df in (("shop,region", "shop", "region", 3), ("brand,region", "brand", "region", 1)):
        test = found(fit(terms), "term", term, "lr")
        assert (test.statistic, test.df) == approx((2 * (fit(terms).log_likelihood - fit(rest).log_likelihood), df))


def test_a_nominal_interaction_without_its_main_effects_is_warned_of():
    options = {"data": trial(400, categories=3), "response": "y", "covariates": "x*sex"}
    assert "baseline_matters" in codes(clmfit.fit(**options, nominal="x:sex"))
    assert "baseline_matters" not in codes(clmfit.fit(**options, nominal="x*sex"))


def test_one_equation_gets_its_difference():
    texts = ["2*arm[b] = arm[c] + 0.5", "2|3 = 1|2", "x = 0; sex[m] = 0"]
    fit = clmfit.fit(trial(), response="y", covariates="x,arm,sex", hypothesis=texts, confidence=0.9)
    test, row = found(fit, "hypothesis", texts[0], "wald"), np.array([0, 0, 0, 0, 0, 2, -1, 0])
    estimate, std_error = row @ fit.estimates - 0.5, np.sqrt(row @ fit.covariance @ row)
    assert (test.estimate, test.std_error, test.ci_upper) == approx(
        (estimate, std_error, estimate + stats.norm.ppf(0.95) * std_error)
    )
    assert found(fit, "hypothesis", texts[1], "wald").estimate == approx(fit["2|3"].estimate - fit["1|2"].estimate)
    assert found(fit, "hypothesis", texts[2], "wald").estimate is None and "Left side less right" in repr(fit)
    assert list(fit.to_frame("tests"))[-5:] == ["note", "estimate", "std_error", "ci_lower", "ci_upper"]


def test_a_hypothesis_on_a_variance_is_refused_with_what_to_use(run):
    line = "fit wine.csv --response rating --random judge --hypothesis sd(1|judge)=1"
    assert run(line).fails(2, "fixed effects", "--ci profile")
