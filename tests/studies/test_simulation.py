import tracemalloc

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
    result = clmfit.simulate(
        sample("wine"), response="rating", nominal="temp", truth_method="rb", replicates=300, seed=0
    )
    assert all(tally.n_used + tally.n_infinite + tally.n_failed == 300 for tally in result.counts)
    assert result.counts[2].n_failed > 0 and "fit_failed" in codes(result)


def test_other_intervals_and_scale_terms():
    options = {"response": "y", "covariates": "arm", "scale": "sex", "ci": "profile", "confidence": 0.8}
    results = clmfit.simulate(trial(), methods="rb", replicates=150, seed=0, **options).to_frame()
    assert results.coverage.between(0.68, 0.92).all()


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
    ],
)
def test_what_cannot_be_simulated(run, line, status, words):
    assert run(f"simulate {line}").fails(status, *words)
