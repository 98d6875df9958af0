"""Marginal means. emmeans.jsonl holds what R's emmeans 1.8.4 gives for fits of ordinal 2022.11-16.

With scale terms its latent pairs are those of `regrid`, since otherwise they are not differences of its means.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clmfit
from tests.prediction.numerical import delta_method
from tests.samples import LINKS, MODELS, WINE, WINE_FLAGS, codes, dense_model, sample, trial

R = {case["id"]: case for case in map(json.loads, (Path(__file__).parent / "emmeans.jsonl").read_text().splitlines())}
HOUSING, FRAME = sample("housing"), trial()
GAP = HOUSING[(HOUSING.Type != "Tower") | (HOUSING.Infl != "Low")]
SAT = {"response": "Sat", "weights": "Freq"}
CROSSED = HOUSING, SAT | {"covariates": "Infl*Cont,Type"}
NOMINAL = HOUSING, SAT | {"covariates": "Infl,Type", "nominal": "Cont", "link": "probit"}
SCALE = HOUSING, SAT | {"covariates": "Infl,Type,Cont", "scale": "Cont,Infl"}
CURVES = (
    sample("admit"),
    {"formula": "score ~ ns(gre.quant, 3) + log(gre.verbal) + factor(ap) + factor(female)", "link": "cloglog"},
)
CASES = {
    "two": (CROSSED, {"over": "Infl,Cont", "quantity": "score"}),
    "by": (CROSSED, {"over": "Infl", "by": "Cont", "quantity": "latent", "adjust": "holm"}),
    "nominal": (NOMINAL, {"over": "Cont"}),
    "nominal_latent": (NOMINAL, {"over": "Infl", "quantity": "latent", "adjust": "bonferroni"}),
    "scale": (SCALE, {"over": "Infl", "quantity": "cumulative"}),
    "scale_latent": (SCALE, {"over": "Infl", "quantity": "latent"}),
    "curves": (CURVES, {"over": "gre.quant", "at": "gre.quant=550:750:3", "quantity": "score"}),
    "curves_latent": (CURVES, {"over": "ap", "at": "gre.verbal=500,700", "quantity": "latent", "adjust": "none"}),
    "empty": ((GAP, SAT | {"covariates": "Infl*Type"}), {"over": "Type", "quantity": "latent"}),
    "mixed": ((sample("wine"), WINE | {"random": "judge"}), {"over": "temp", "quantity": "score", "groups": "typical"}),
}


@pytest.mark.parametrize("name", CASES)
def test_against_emmeans(name):
    (frame, model), request = CASES[name]
    result = clmfit.fit(frame, method="ml", vcov="observed", tests="none", **model).means(pairs=True, **request)
    means, contrasts = (np.array(R[name][table], float) for table in ("means", "contrasts"))
    assert_allclose(result.to_frame("means")[["estimate", "std_error"]], means, atol=2e-5)
    columns = ["estimate", "std_error", "adjusted_lower", "adjusted_upper", "p_adjusted"]
    assert_allclose(result.to_frame("contrasts")[columns], contrasts, atol=3e-5)


@pytest.mark.parametrize("name, link", [(name, LINKS[index % 5]) for index, name in enumerate(MODELS)])
def test_a_mean_over_a_file_sets_the_variable_in_every_row(name, link):
    fit = clmfit.fit(FRAME, response="y", weights="n", link=link, tests="none", **MODELS[name])
    result, weights = fit.means(FRAME, over="x", at="x=0,2", pairs=True), FRAME.n.to_numpy() / FRAME.n.sum()
    low, high = (dense_model(FRAME.assign(x=x), MODELS[name], link).probabilities for x in (0.0, 2.0))
    expected = delta_method(lambda d: np.append(weights @ low(d), weights @ high(d)), fit)
    assert_allclose(result.to_frame("means")[["estimate", "std_error"]].T, expected, atol=1e-7)
    expected = delta_method(lambda d: weights @ (high(d) - low(d)), fit)
    assert_allclose(result.to_frame()[["estimate", "std_error"]].T, expected, atol=1e-7)
    without = fit.means(FRAME.drop(columns="x"), over="x", at="x=0,2", pairs=True)
    assert without.to_dict() == result.to_dict()


@pytest.mark.parametrize("quantity", ["probability", "score", "latent"])
def test_no_mean_depends_on_baselines_origins_or_units(quantity):
    model = {
        "response": "y",
        "covariates": "x*arm",
        "nominal": "sex",
        "scale": "x,arm",
        "method": "ml",
        "tests": "none",
    }
    plain = clmfit.fit(FRAME, **model)
    other = clmfit.fit(FRAME.assign(x=170 + 10 * FRAME.x)[::-1], reference="arm=c,sex=m", **model)
    first, second = (fit.means(over="arm,sex", quantity=quantity).to_frame() for fit in (plain, other))
    second = second.sort_values(["sex", "arm"], kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(first, second, atol=1e-6)


def test_a_latent_difference_is_the_coefficient_and_its_exponential_the_odds_ratio():
    fit = clmfit.fit(sample("wine"), **WINE)
    result, own = fit.means(over="temp", quantity="latent", pairs=True, exp=True), fit["temp[warm]"]
    (pair,) = result.contrasts
    assert (pair.at, pair.versus, pair.level) == ({"temp": "warm"}, {"temp": "cold"}, None)
    assert_allclose([pair.estimate, pair.std_error, pair.p_adjusted], [own.estimate, own.std_error, own.p_value])
    assert_allclose([pair.exp_estimate, pair.exp_ci_lower], np.exp([own.estimate, own.ci_lower]))
    assert "Odds ratio" in repr(result)


def test_a_latent_mean_has_the_offset_and_the_mean_of_the_nominal_effects():
    fit = clmfit.fit(FRAME, response="y", covariates="x", nominal="sex", offset="shift", tests="none")
    got = fit.means(over="sex", quantity="latent").to_frame()[["estimate", "std_error"]].T

    def latent(d):
        return d[4] * FRAME.x.mean() + FRAME["shift"].mean() - d[:4].mean() + np.array([0, d[5:].mean()])

    assert_allclose(got, delta_method(latent, fit), atol=1e-8)


def test_a_variable_that_does_not_move_a_mean_has_no_test():
    fit = clmfit.fit(FRAME, response="y", covariates="x", scale="arm", tests="none")
    contrasts = fit.means(over="arm", quantity="latent", pairs=True).contrasts
    assert [(c.estimate, c.std_error, c.p_value, c.p_adjusted) for c in contrasts] == [(0, 0, None, None)] * 3


def test_numeric_levels_are_their_own_scores():
    wine, values = sample("wine"), np.array([-3, 0, 0.5, 10, 200])
    fit = clmfit.fit(wine.assign(rating=values[wine.rating - 1]), **WINE)
    shares = fit.means(over="temp").to_frame().estimate.to_numpy().reshape(2, 5)
    assert_allclose(fit.means(over="temp", quantity="score").to_frame().estimate, shares @ values)


def test_a_mean_on_an_empty_cell_or_crossing_thresholds_is_blank_with_a_note():
    result = clmfit.fit(GAP, covariates="Infl*Type", **SAT).means(over="Type", quantity="score", pairs=True)
    assert [mean.estimate is None for mean in result.means] == [False, False, False, True]
    assert "empty or aliased" in result.means[3].note and "[1]  This rests on" in repr(result)
    result = clmfit.fit(FRAME, response="y", nominal="x").means(over="x", at="x=1,500")
    assert "cross" in result.means[-1].note and result.means[0].note is None and codes(result) == ["extrapolation"]


def test_csv_holds_the_pairs_if_they_were_asked_for(run):
    run(f"fit {WINE_FLAGS} --output m.json")
    line = "means m.json --over temp --by contact --format csv"
    assert list(run(line).csv[0])[:4] == ["temp", "contact", "level", "estimate"]
    assert run(f"{line} --pairs --table means").out == run(line).out
    assert list(run(f"{line} --pairs").csv[0].values())[:4] == ["warm", "no", "cold", "1"]


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--over amr", ["'amr'", "'arm'"]),
        ("--over x", ["is a number", "--at x="]),
        ("--over arm --by arm", ["both"]),
        ("--pairs", ["at least two"]),
        ("--over arm --adjust holm", ["Add --pairs"]),
        ("--over arm --exp", ["--quantity latent"]),
        ("--over arm --table contrasts", ["--pairs"]),
        ("--over arm --weights n", ["FILE"]),
        ("--over arm --groups typical", ["--random"]),
        ("--over x,arm --at x=0:1:5000", ["15,000 combinations"]),
        ("--over x --at x=0:1:1000 --pairs", ["contrasts", "limit"]),
    ],
)
def test_refusals(run, flags, words):
    clmfit.fit(FRAME, response="y", covariates="x,arm", tests="none").save("m.json")
    assert run(f"means m.json {flags}").fails(2, *words)
