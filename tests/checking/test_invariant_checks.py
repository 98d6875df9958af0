"""What must not change a check: baselines, origins and units."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.checking.diagnoses import checks
from tests.samples import found, sample, trial


def p_values(check, kind=None):
    return {(t.kind, t.term, t.test): t.p_value for t in check.tests if kind in (None, t.kind)}


def shops(seed):
    frame = trial(360, seed, categories=3)
    frame["wide"] = frame.site.str[-1]
    return frame.assign(shop=frame.arm + np.random.default_rng(seed).choice(["1", "2"], len(frame)))


@pytest.mark.parametrize(
    "model",
    [
        {"covariates": "arm*sex,x"},
        {"covariates": "arm*sex,arm*x"},
        {"covariates": "arm,sex,x", "offset": "shift"},
        {"covariates": "x", "nominal": "arm*sex"},
        {"covariates": "sex,arm:sex", "nominal": "arm", "link": "probit"},
        {"formula": "y ~ arm / x + sex"},
        {"covariates": "arm,shop,sex"},
        {"covariates": "arm,sex,x,n,shift,wide", "tests": "score"},
        {"covariates": "shop,arm,sex"},
        {"covariates": "sex", "nominal": "arm,shop"},
    ],
)
def test_no_p_value_changes_with_the_baseline(model):
    seed = len(str(model))
    options = {"response": "y", "method": "ml", "tests": "wald,score,lr", **model}
    reference = {"arm": "c", "sex": "m"} | ({"shop": "b2"} if "shop" in str(model) else {})
    usual, other = clmfit.check(shops(seed), **options), clmfit.check(shops(seed), reference=reference, **options)
    assert p_values(other) == approx(p_values(usual), abs=1e-5)
    assert other.advice == usual.advice and sum(p is not None for p in p_values(usual).values()) > 8


def test_an_interaction_is_freed_with_its_main_effects():
    """The figure is from nominal_test in R's ordinal."""
    options = {"response": "Sat", "weights": "Freq", "covariates": "Infl*Cont", "method": "ml", "tests": "lr"}
    check = clmfit.check(sample("housing"), **options)
    test = found(check, "parallel", "Infl:Cont", "lr")
    assert (test.statistic, test.df) == approx((3.962023411, 5), abs=1e-5)
    assert found(check, "scale", "Infl:Cont", "lr").df == 5
    assert [(t.term, t.df) for t in check.tests if t.test == "brant"] == [("Infl:Cont", 5), ("(overall)", 5)]


def test_a_nested_factor_is_freed_in_full():
    options = {"response": "y", "method": "ml", "tests": "lr"}
    nested, alone = (clmfit.check(shops(0), covariates=terms, **options) for terms in ("arm,shop", "shop"))
    for kind in ("parallel", "scale"):
        test, expected = found(nested, kind, "shop", "lr"), found(alone, kind, "shop", "lr")
        assert (test.statistic, test.df) == approx((expected.statistic, 5))
    assert found(nested, "interaction", "arm:shop", "lr").statistic is None
    assert "arm" not in [test.term for test in nested.tests if test.test == "brant"]


@pytest.mark.parametrize(
    "method, origin, unit, model",
    [
        ("rb", 170, 7, {"covariates": "x,sex"}),
        ("rb", 2020, -1, {"covariates": "x*sex"}),
        ("rb", 170, 7, {"covariates": "x,sex", "offset": "shift"}),
        ("bc", 1, 1e-4, {"covariates": "x,sex", "scale": "sex"}),
        ("ml", 170, 7, {"covariates": "x,x^2,sex"}),
        ("ml", 2020, -1, {"covariates": "x*n", "link": "cloglog"}),
    ],
)
def test_no_test_changes_with_the_origin_or_the_units(method, origin, unit, model):
    frame, options = trial(200, seed=3), {"response": "y", "method": method, **model}
    frame["x"] = frame.x.round()
    usual, moved = (clmfit.check(own, **options) for own in (frame, frame.assign(x=origin + unit * frame.x)))
    assert p_values(moved) == approx(p_values(usual), abs=1e-5) and None not in p_values(usual, "scale").values()


def test_a_timestamp_can_be_checked():
    frame = trial(200)
    usual, late = (
        clmfit.check(f, response="y", covariates="x") for f in (frame, frame.assign(x=1.7e9 + 1e3 * frame.x))
    )
    assert p_values(late) == approx(p_values(usual), abs=1e-3)


def test_a_mean_of_ten_standard_deviations_raises_no_alarm():
    results = checks((150, 5, {"covariates": "far"}), 20)
    statistics = pd.Series([found(check, "scale", "far", "score").statistic for check in results])
    assert 0.3 < statistics.mean() < 2  # chi-squared(1) has mean 1, and a mean of 20 has standard error 0.32
    assert sum(check.fault == "scale" for check in results) <= 2
