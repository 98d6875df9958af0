"""Means, quantiles and exceedance probabilities, on short scales and long ones."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from clmfit.prediction.evaluation import ensemble
from tests.prediction.numerical import delta_method
from tests.samples import MODELS, WINE, dense_model, sample, trial

FRAME, NEW = trial(), trial(20, seed=1)


def measured(rows):
    frame = trial(rows)
    latent = 0.5 * frame.x + 0.7 * (frame.arm == "b") + np.random.default_rng(5).logistic(size=rows)
    return frame.assign(y=np.exp(latent / 3))


@cache
def long_fit(rows):
    return clmfit.fit(measured(rows), response="y", covariates="x*arm", offset="shift", standardize="x", tests="none")


@pytest.mark.parametrize("name", ["interaction", "nominal and scale"])
def test_means_and_exceedances_against_the_dense_model(name):
    values = np.array([0, 2.5, 3, 10, 40])
    fit = clmfit.fit(FRAME.assign(y=values[FRAME.y - 1]), response="y", tests="none", **MODELS[name])
    prediction, dense = fit.predict(NEW, summary="mean", exceed=[2.5, 9, -1, 40]), dense_model(NEW, MODELS[name])
    outputs = np.column_stack([values, *(values > cut for cut in (2.5, 9, -1, 40))])
    expected = delta_method(lambda d: dense.probabilities(d) @ outputs, fit)
    assert_allclose([prediction.figures.probability, prediction.figures.std_error], expected, atol=1e-6)
    assert list(prediction.to_frame())[7:11] == ["mean", "mean_lower", "mean_upper", "p(>2.5)"]
    assert "p(>-1) and p(>40) exactly 0 or 1" in prediction.warnings[-1].message


@pytest.mark.parametrize(
    "fit", [lambda: long_fit(300), lambda: clmfit.fit(FRAME, response="y", nominal="sex", scale="x")]
)
def test_a_quantile_and_its_ends_are_where_the_cumulative_curves_reach_the_share(fit):
    fit, shares = fit(), (0.1, 0.5, 0.9)
    got, curves = fit.predict(NEW, summary=shares).figures, fit.predict(NEW, cumulative=True).figures
    for own, curve in (
        (got.probability, curves.probability),
        (got.ci_lower, curves.ci_upper),
        (got.ci_upper, curves.ci_lower),
    ):
        first = np.column_stack([(curve >= share).argmax(axis=1) for share in shares])
        assert_allclose(own, np.array(fit.levels, float)[first])


def test_without_covariates_the_summaries_are_those_of_the_sample():
    y = measured(2400).y
    got = (
        clmfit.fit(pd.DataFrame({"y": y}), response="y", method="ml")
        .predict(summary="mean,median,0.9", exceed=2)
        .figures
    )
    quantiles, above = np.quantile(y, [0.5, 0.9], method="inverted_cdf"), (y > 2).mean()
    assert_allclose(got.probability[0], [y.mean(), *quantiles, above], rtol=1e-7)
    assert_allclose(got.std_error[0, [0, 3]], np.sqrt([y.var(ddof=0), above * (1 - above)]) / 2400**0.5, rtol=1e-5)


def test_interpolation_agrees_with_tabulating_every_level(monkeypatch):
    def everything():
        fit = long_fit(300)
        return [
            fit.predict(NEW, summary="mean,0.8", exceed=1.3).to_frame("long"),
            fit.effects(NEW, quantity="score").to_frame(),
            fit.means(NEW, over="arm", pairs=True).to_frame(),
        ]

    interpolated = everything()
    monkeypatch.setattr(ensemble, "_MOST_LEVELS_WORTH_TABULATING", 1000)
    for got, expected in zip(interpolated, everything(), strict=True):
        pd.testing.assert_frame_equal(got, expected, rtol=1e-8)


def test_effects_on_a_long_scale_keep_their_levels_in_the_data_but_not_on_the_page():
    result = long_fit(300).effects(NEW)
    slopes = result.to_frame().query("name == 'x'")
    assert slopes.estimate.iloc[-1] == pytest.approx(slopes.estimate[:-1] @ slopes.level[:-1].astype(float))
    assert len(slopes) == 301 and repr(result).count("\n") < 25


def test_a_continuous_response_has_summaries_and_refuses_tables_by_level(run):
    fit = long_fit(2400)
    fit.save("m.json")
    NEW.to_csv("new.csv", index=False)
    values, thresholds = np.array(fit.levels, float), np.array([c.estimate for c in fit.coefficients[:2399]])
    location = fit["x"].estimate * (3 - measured(2400).x.mean()) / measured(2400).x.std()
    expected = np.diff(special.expit(thresholds - location), prepend=0, append=1) @ values
    (mean,) = run("means m.json --at x=3,arm=a,shift=0 --format json").json["means"]
    (row,) = run("predict m.json --at x=3,arm=a,shift=0 --summary mean --format json").json["predictions"]
    assert_allclose([mean["estimate"], row["estimate"], row["std_error"]], [expected, expected, mean["std_error"]])
    effects = run("effects m.json new.csv --format json").json["effects"]
    assert [(e["name"], e["kind"], e["level"]) for e in effects[:2]] == [
        ("x", "slope", None),
        ("arm[b]", "contrast", None),
    ]
    assert run("predict m.json new.csv").fails(2, "2,400 levels", "--summary")
    assert run("means m.json --quantity cumulative").fails(2, "--quantity score")
    assert run("effects m.json new.csv --quantity probability").fails(2, "--quantity score")


def test_levels_that_are_words_can_be_exceeded_but_have_no_mean():
    fit = clmfit.fit(sample("housing"), response="Sat", weights="Freq", covariates="Infl")
    assert_allclose(fit.predict(exceed="medium").to_frame()["p(>Medium)"], fit.predict().probabilities.High)
    with pytest.raises(clmfit.InputError, match='numeric response.*quantity="score"'):
        fit.predict(summary="mean")


@pytest.mark.parametrize(
    "model, request_, words",
    [
        ({}, {"summary": "mode"}, "'mode'.*mean, median"),
        ({}, {"summary": 90}, "between 0 and 1"),
        ({}, {"summary": ""}, "mean, median"),
        ({}, {"exceed": "high"}, "exceed= cannot be 'high'"),
        ({}, {"exceed": 2, "cumulative": True}, "Drop one"),
        ({"levels": "5,4,3,2,1"}, {"summary": "median"}, "levels that rise"),
    ],
)
def test_refusals(model, request_, words):
    with pytest.raises(clmfit.InputError, match=words):
        clmfit.fit(sample("wine"), **WINE, **model).predict(**request_)
