import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.samples import WINE_FLAGS, codes, sample, trial

TABLE = pd.DataFrame({"x": [-0.5, 0.5], "a": [3, 1], "b": [1, 1], "c": [1, 3]})
MODEL = {"counts": "a..c", "covariates": "x"}


def test_simulation_agrees_with_the_exact_enumeration():
    methods, truth = "ml,bc,rb,median,el", clmfit.fit(TABLE, method="ml", **MODEL).estimates
    simulation = clmfit.simulate(TABLE, methods=methods, replicates=6000, seed=3, **MODEL)
    exact = clmfit.enumerate_tables(totals=5, cutpoints=list(truth[:2]), spread=1, beta=truth["x"], methods=methods)
    simulated = [result for result in simulation.results if result.name == "x"]
    for own, tally, expected in zip(simulated, simulation.counts, exact.results, strict=True):
        finite = 1 - expected.prob_not_finite
        assert own.bias == approx(expected.bias, abs=4 * own.bias_mc_error)
        assert own.mse == approx(expected.mse, abs=4 * own.mse_mc_error)
        assert own.coverage == approx(1 - (1 - expected.coverage) / finite, abs=4 * own.coverage_mc_error + 1e-3)
        assert own.n_used == tally.n_used == 6000 - tally.n_infinite - tally.n_failed == approx(6000 * finite, abs=120)
        assert tally.n_empty_category > 500
    assert codes(simulation) == ["infinite_estimates"]


def test_the_seed_decides_the_result_and_the_workers_do_not(run):
    line = f"simulate {WINE_FLAGS} --replicates 4500 --format json"
    alone = run(f"{line} --seed 7 --jobs 1").json
    assert (
        alone == run(f"{line} --seed 7 --jobs 3").json and alone["results"] != run(f"{line} --seed 8").json["results"]
    )
    unseeded = run(f"{line} --replicates 10").json
    assert unseeded == run(f"{line} --replicates 10 --seed {unseeded['seed']}").json


def test_failed_replicates_are_counted():
    options = {"response": "rating", "covariates": "temp", "scale": "factor(bottle)", "truth_method": "rb"}
    result = clmfit.simulate(sample("wine"), methods="ml", replicates=30, seed=0, **options)
    (tally,) = result.counts
    assert tally.n_used + tally.n_infinite + tally.n_failed == 30 and tally.n_failed > 0
    assert "fit_failed" in codes(result)


def test_other_intervals_and_scale_terms():
    options = {"response": "y", "covariates": "arm", "scale": "sex", "ci": "profile", "confidence": 0.8}
    results = clmfit.simulate(trial(), methods="rb", replicates=150, seed=0, **options).to_frame()
    assert results.coverage.between(0.68, 0.92).all()


def test_intervals_cover_the_truth_as_reported_when_a_scale_column_is_centred():
    frame = trial(300).assign(x=lambda frame: frame.x + 4)
    frame["y"] = np.digitize(np.exp(0.3 * frame.x) * np.random.default_rng(0).logistic(size=300), [-3, 3])
    for ci in ("wald", "profile"):
        results = clmfit.simulate(frame, response="y", scale="x", methods="ml", ci=ci, replicates=60, seed=0).to_frame()
        assert results.truth.to_numpy() == approx(clmfit.fit(frame, response="y", scale="x", method="ml").estimates)
        assert results.coverage.min() > 0.82


def test_a_scale_column_of_years_is_simulated_at_its_centre():
    options, frame = {"response": "y", "covariates": "arm", "scale": "x", "replicates": 20, "seed": 0}, trial()
    years = clmfit.simulate(frame.assign(x=frame.x + 2000), **options)
    centred = clmfit.simulate(frame.assign(x=frame.x - frame.x.mean()), **options)
    assert "scale_centred" in codes(years)
    assert years.to_frame().mse.to_numpy() == approx(centred.to_frame().mse.to_numpy(), rel=1e-5)


def test_a_category_that_the_truth_closes_is_never_drawn():
    table = pd.DataFrame({"g": ["a", "b"], "low": [30, 20], "middle": [0, 20], "high": [30, 20]})
    result = clmfit.simulate(table, counts="low..high", nominal="g", methods="ml,rb", replicates=200, seed=0)
    first, second = result.results[:2]
    assert (first.truth, first.bias) == approx((second.truth, second.bias), abs=1e-9) and first.n_used == 200
    assert first.mse == approx(1 / (60 * 0.5 * 0.5), rel=0.3)


def test_each_replicate_has_new_random_effects(run):
    """With the fitted effects held, the threshold would vary only as in 800 independent observations: by 0.005."""
    random, group = np.random.default_rng(0), np.repeat(np.arange(20), 40)
    latent = random.normal(0, 1.5, 20)[group] + random.logistic(size=800)
    pd.DataFrame({"g": group, "y": 1 * (latent > 0)}).to_csv("groups.csv", index=False)
    line = "simulate groups.csv --formula 'y ~ (1 | g)' --methods ml --replicates 30 --seed 1 --format json"
    document, fit = run(f"{line} --jobs 1").json, clmfit.fit("groups.csv", response="y", random="g")
    assert [row["truth"] for row in document["results"]] == approx(list(fit.estimates))
    assert document["results"][0]["mse"] == approx(fit["0|1"].std_error ** 2, rel=0.6)
    assert document["counts"][0]["n_zero_variance"] == 0 and document == run(f"{line} --jobs 2").json


def test_a_variance_estimated_as_zero_is_counted_and_does_not_cover():
    result = clmfit.simulate(sample("wine")[:32], response="rating", random="judge", replicates=12, seed=0)
    (ml, spl), spread = result.counts, result.results[4]
    assert ml.n_zero_variance > 0 == spl.n_zero_variance and spread.name == "sd(1|judge)"
    assert spread.coverage <= 1 - ml.n_zero_variance / ml.n_used + 1e-12


def test_the_plot_has_a_panel_of_replicates_left_out_only_if_there_are_some():
    figures = (clmfit.simulate(TABLE, methods=m, replicates=200, seed=0, **MODEL).figure() for m in ("rb", "ml,rb"))
    assert [len(figure.axes) for figure in figures] == [3, 4]


def test_a_constant_goes_to_each_row_of_each_simulated_file():
    doubled = pd.concat([TABLE, TABLE])
    merged = doubled.groupby("x", as_index=False).sum()
    options = MODEL | {"methods": "ml", "replicates": 200, "seed": 0}
    split, whole = (
        clmfit.simulate(doubled, add_constant=0.25, **options),
        clmfit.simulate(merged, add_constant=0.5, **options),
    )
    assert split.results[-1].bias == approx(whole.results[-1].bias) and split.counts[0].n_infinite == 0


def test_memory_does_not_grow_with_the_replicates():
    peaks = []
    for replicates in (4000, 24_000):
        tracemalloc.start()
        clmfit.simulate(TABLE.assign(a=30, b=30, c=30), methods="ml", replicates=replicates, seed=0, **MODEL)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "line, status, words",
    [
        ("separated.csv --counts 1..4 --covariates x", 3, ["x are +inf", "--truth-method rb"]),
        ("endometrial.csv --response HG --weights EH", 2, ["whole"]),
        (f"{WINE_FLAGS} --replicates 0", 2, ["--replicates"]),
        (f"{WINE_FLAGS} --methods el", 2, ["2 x k"]),
        (f"{WINE_FLAGS} --methods ml,spl", 2, ["spl", "--random"]),
        ("schools.csv --response band --sampling-weights pw", 2, ["--sampling-weights", "new samples"]),
        ("schools_imputed.csv --response band --imputation .imp", 2, ["one imputation"]),
        (f"{WINE_FLAGS} --quadrature 5", 2, ["--quadrature", "--random"]),
        (f"{WINE_FLAGS} --vcov adjusted", 2, ["--vcov adjusted", "--random"]),
        (f"{WINE_FLAGS} --random judge --methods rb", 2, ["--methods ml or spl"]),
        (f"{WINE_FLAGS} --random judge --truth-method rb", 2, ["--truth-method ml or spl"]),
        ("wine.csv --response rating --nominal temp --random judge", 3, ["--truth-method spl"]),
    ],
)
def test_what_cannot_be_simulated(run, line, status, words):
    assert run(f"simulate {line}").fails(status, *words)
