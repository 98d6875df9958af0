"""Models with random effects, against the printed equation integrated by Gauss-Hermite quadrature."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from tests.prediction.numerical import delta_method
from tests.samples import WINE, WINE_FLAGS, codes, sample

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(90)
CDF = {"logit": special.expit, "probit": special.ndtr}


def panel():
    random, group = np.random.default_rng(3), np.repeat(np.arange(40), 12)
    x, arm, (level, slope) = random.normal(2, 1, 480), random.integers(2, size=480), random.normal(size=(2, 40))
    noise = random.logistic(size=480) * np.exp(0.2 * (x - 2))
    latent = (0.6 + 0.7 * slope[group]) * (x - 2) + 0.8 * arm + 1.2 * level[group] + noise
    return pd.DataFrame(
        {"y": 1 + np.searchsorted([-1, 0.3, 1.8], latent), "x": x, "arm": np.array(["a", "b"])[arm], "id": group}
    )


PANEL = panel()
ROWS = PANEL[::40]


@cache
def slopes_fit(link):
    model = {"covariates": "x", "nominal": "arm", "scale": "x", "random": "x|id", "standardize": "x"}
    return clmfit.fit(PANEL, response="y", link=link, quadrature=1, tests="none", **model)


@cache
def wine_fit():
    return clmfit.fit(sample("wine"), random="judge", tests="none", **WINE)


def probabilities(coefficients, rows, link, groups):
    thresholds, beta, nominal, (tau, sd, slope_sd, cor) = np.split(coefficients, [3, 4, 7])
    x, b = ((rows.x - PANEL.x.mean()) / PANEL.x.std()).to_numpy(), (rows.arm == "b").to_numpy()
    spread = np.sqrt(sd**2 + 2 * cor * sd * slope_sd * x + (slope_sd * x) ** 2) * (groups == "average")
    linear = thresholds - (beta * x)[:, None] - b[:, None] * nominal
    eta = (linear[..., None] - spread[:, None, None] * NODES) / np.exp(tau * x)[:, None, None]
    return np.diff(CDF[link](eta) @ WEIGHTS / WEIGHTS.sum(), prepend=0, append=1)


@pytest.mark.parametrize("link, groups", [("logit", "average"), ("probit", "average"), ("logit", "typical")])
def test_predictions_effects_and_means_with_a_random_slope_and_scale(link, groups):
    fit, scores, higher = slopes_fit(link), np.arange(1, 5), np.tril(np.ones((4, 4))) - np.eye(4) / 2

    def at(d, **changes):
        return probabilities(d, ROWS.assign(**changes), link, groups)

    def agree(got, function):
        assert_allclose(got, delta_method(function, fit), atol=2e-6)

    got = fit.predict(ROWS, groups=groups).figures
    agree([got.probability, got.std_error], at)
    got = fit.predict(ROWS, groups=groups, summary="mean", exceed=2).figures
    agree([got.probability, got.std_error], lambda d: at(d) @ np.column_stack([scores, scores > 2]))

    def effects(d):
        slopes, a, b = (at(d, x=ROWS.x + 1e-3) - at(d, x=ROWS.x - 1e-3)) / 2e-3, at(d, arm="a"), at(d, arm="b")
        return np.column_stack([slopes, b - a, np.einsum("rs,st,rt->r", b, higher, a)]).mean(axis=0)

    agree(fit.effects(ROWS, groups=groups).to_frame()[:-2][["estimate", "std_error"]].T, effects)
    got = fit.means(ROWS, over="arm", quantity="score", groups=groups).to_frame()
    agree(got[["estimate", "std_error"]].T, lambda d: np.array([(at(d, arm=arm) @ scores).mean() for arm in "ab"]))


def test_a_known_group_has_its_own_effect_and_a_new_one_the_average():
    fit, rows = wine_fit(), pd.DataFrame({"temp": "cold", "contact": "no", "judge": [1, 7.0, 99]})
    own, thresholds = fit.to_frame("groups").estimate.to_numpy()[[0, 6]], fit.estimates.to_numpy()[:4]
    fitted, average = (fit.predict(rows, groups=groups, cumulative=True) for groups in ("fitted", None))
    assert_allclose(fitted.figures.probability[:2, :4], special.expit(thresholds - own[:, None]))
    assert_allclose(fitted.figures.ci_lower[2], average.figures.ci_lower[2])
    assert fitted.to_frame().groups.tolist() == ["fitted", "fitted", "average"] and codes(fitted) == ["new_groups"]
    assert codes(fit.effects(rows, groups="fitted")) == ["new_groups"]


def test_the_mean_of_one_row_is_its_prediction_in_a_known_group():
    fit, row = slopes_fit("logit"), PANEL[5:6]
    mean, prediction = fit.means(row, groups="fitted").to_frame(), fit.predict(row, groups="fitted").to_frame("long")
    assert_allclose(mean[["estimate", "std_error", "ci_upper"]], prediction[["probability", "std_error", "ci_upper"]])
    up, down = (
        fit.predict(row.assign(x=row.x + step), groups="fitted").figures.probability[0] for step in (1e-4, -1e-4)
    )
    slopes = fit.effects(row, groups="fitted").to_frame()[:4]
    assert_allclose(slopes.estimate, (up - down) / 2e-4, atol=1e-7)
    pair = fit.means(row, over="x", at={"x": row.x.iloc[0] + np.array([-1e-4, 1e-4])}, groups="fitted", pairs=True)
    assert_allclose(slopes.std_error, pair.to_frame().std_error / 2e-4, rtol=1e-5)


def test_a_groups_own_error_cancels_within_it_but_not_between_groups():
    fit, request = wine_fit(), {"quantity": "latent", "groups": "fitted", "pairs": True}
    (within,) = fit.means(over="temp", at="judge=3", **request).contrasts
    assert within.std_error == pytest.approx(fit["temp[warm]"].std_error)
    (between,) = fit.means(over="judge", at="judge=1,7", **request).contrasts
    groups = fit.to_frame("groups").iloc[[0, 6]]
    assert between.estimate == pytest.approx(groups.estimate.diff().iloc[1])
    assert between.std_error > 0.7


def test_every_format_says_which_groups(run):
    run(f"fit {WINE_FLAGS} --random judge --tests none --output m.json")
    for line in ("predict m.json wine.csv", "effects m.json wine.csv", "means m.json --over temp"):
        assert "Groups: average" in run(line).out
        assert run(f"{line} --groups typical --format json").json["groups"] == "typical"
        assert run(f"{line} --groups typical --format csv").csv[0]["groups"] == "typical"
    assert run("means m.json --over temp --groups fitted").fails(2, "'judge'", "--at", "FILE")
    assert run("predict m.json --at judge=1").fails(2, "--groups fitted")
    assert run("predict m.json - --groups fitted", stdin="temp,contact\ncold,no\n").fails(
        2, "'judge'", "--groups fitted"
    )
