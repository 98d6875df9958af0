"""`power`, against R's Hmisc and against studies that are drawn here and passed to `fit` or `batch`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from clmfit.studies.power import studies
from clmfit.studies.power.search import Simulator
from tests.samples import WINE_FLAGS, codes, sample, trial

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")

ARMS = {"probabilities": [0.1, 0.2, 0.4, 0.3], "seed": 1}
LINE = "power --probabilities 0.1,0.2,0.4,0.3 --seed 1"


def near(power, expected, *replicates):
    return abs(power - expected) < 3 * np.sqrt(expected * (1 - expected) * sum(1 / own for own in replicates))


def test_the_formula_is_that_of_posamsize_and_the_simulation_near_wilcoxons_test():
    assert clmfit.power(**ARMS, odds_ratio=2, power=0.9, replicates=200).results[0].n == 298
    assert near(clmfit.power(**ARMS, odds_ratio=2, n=200).results[1].power, 0.74865, 10_000, 20_000)


def test_with_no_effect_the_power_is_alpha():
    formula, simulated = clmfit.power(**ARMS, odds_ratio=1, n=90, allocation="2:4", alpha=0.1).results
    pilot = clmfit.power(
        trial(100), "y ~ x + arm", term="arm", effect="arm[b] = arm[c] = 0", n=150, replicates=3000, seed=1
    )
    assert (
        formula.power == approx(0.1) and near(simulated.power, 0.1, 10_000) and near(pilot.results[0].power, 0.05, 3000)
    )


def test_a_study_of_the_size_that_is_found_has_that_power():
    frame, rng = trial(120, seed=1).assign(x=lambda own: 170 + 9 * own.x), np.random.default_rng(5)
    size = clmfit.power(
        frame, "y ~ x + sex", term="sex", effect="sex[m]=1.2", power=0.7, replicates=4000, seed=1
    ).results[0]
    pilot = clmfit.fit(frame, "y ~ x + sex").estimates.to_numpy()
    thresholds, studies = pilot[:4] + (1.2 - pilot[5]) * (frame.sex == "m").mean(), []
    for number in range(400):
        rows = frame.iloc[rng.integers(len(frame), size=size.n)]
        latent = pilot[4] * rows.x + 1.2 * (rows.sex == "m") + rng.logistic(size=size.n)
        studies.append(rows.assign(y=np.digitize(latent, thresholds), study=number))
    fits = clmfit.batch(pd.concat(studies), "y ~ x + sex", tests="score", by="study")
    hits = [test["p_value"] < 0.05 for fit in fits for test in fit["tests"] if test["term"] == "sex"]
    assert len(hits) == 400
    assert near(np.mean(hits), 0.7, 400, 8000) and near(size.power, 0.7, 4000, 8000) and 0 < size.n_mc_error < 3


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"test": "wald", "link": "cloglog"},
        {"test": "lr", "method": "ml", "offset": "shift"},
        {"method": "ml", "thresholds": "equidistant", "weights": "n"},
        {"test": "wald", "method": "bc", "vcov": "robust"},
        {"nominal": "sex"},
    ],
    ids=str,
)
def test_tables_in_a_batch_get_the_p_values_of_single_fits(monkeypatch, options):
    tested = []
    monkeypatch.setattr(Simulator, "at", lambda self, sizes: tested.append(self.study) or [])
    clmfit.power(trial(60), "y ~ x + arm", term="arm", n=30, **options)
    together = tested[0](task := (30, 25, (1,)))
    monkeypatch.setattr(studies, "_SPARE_ROWS", 0)
    assert together == approx(tested[0](task), rel=1e-4, abs=1e-7, nan_ok=True) and np.isfinite(together).sum() > 12


def test_an_effect_means_the_same_from_any_origin_and_baseline():
    frame, options = trial(80), {"term": "x", "n": 60, "replicates": 300, "seed": 2}
    first = clmfit.power(frame, "y ~ x + arm", effect="x=0.6", **options)
    second = clmfit.power(
        frame.assign(x=2000 + 10 * frame.x), "y ~ x + arm", effect="x=0.06", reference="arm=c", **options
    )
    assert first.results == second.results and codes(first) == []
    assert codes(clmfit.power(frame, "y ~ x + arm", **options)) == ["pilot_effect"]


@pytest.mark.parametrize("random, groups", [("clinic", 1), ("clinic/patient", 2), ("patient,visit", 2)])
def test_whole_groups_are_drawn_and_get_new_effects(monkeypatch, random, groups):
    rng, row = np.random.default_rng(1), np.arange(240)
    frame = pd.DataFrame({"clinic": row // 20, "patient": row // 5, "visit": row % 5, "arm": row // 20 % 2})
    effects = rng.normal(size=12)[frame.clinic] + rng.normal(size=48)[frame.patient] + frame.visit / 2
    frame["y"], drawn = np.digitize(effects + rng.logistic(size=240), [0, 1, 2]), []
    monkeypatch.setattr(studies.Study, "_p_value", lambda self, observations: drawn.append(observations) or 1.0)
    result = clmfit.power(frame, "y ~ arm", random=random, effect="arm=1", n=30, replicates=20)
    sizes = {name: len(factor.levels) for name, factor in drawn[0].groups.items()}
    expected = {"clinic": {"clinic": 30}, "clinic/patient": {"clinic": 30, "patient": 120}}
    assert sizes == expected.get(random, {"patient": 30, "visit": 5}) and len(sizes) == groups
    assert drawn[0].counts.sum() == (600 if "clinic" in random else 150) and "groups of" in result.unit


def test_random_effects_cost_power_between_groups():
    frame = sample("wine").assign(panel=lambda own: own.judge % 2)
    options = {"term": "panel", "effect": "panel=1.5", "replicates": 40, "seed": 1, "test": "wald"}
    grouped = clmfit.power(frame, "rating ~ temp + panel + (1|judge)", n=12, **options).results[0]
    assert grouped.power + 0.2 < clmfit.power(frame, "rating ~ temp + panel", n=96, **options).results[0].power


def test_the_formula_is_said_to_fail_in_a_small_study():
    result = clmfit.power(**ARMS, odds_ratio=8, n=[11, 400], replicates=2000)
    assert codes(result) == ["size_raised", "formula_disagrees"] and result.results[0].n == 12


def test_the_search_finds_a_small_size_too():
    size = clmfit.power(probabilities="0.5,0.5", odds_ratio=400, power=0.8, replicates=2000, seed=1).results[1]
    fewer = clmfit.power(probabilities="0.5,0.5", odds_ratio=400, n=size.n - 4, replicates=2000, seed=1).results[1]
    assert size.power > 0.78 > fewer.power


def test_every_format_the_plots_and_the_workers(run, folder):
    line = f"{LINE} --odds-ratio 2 --n 50,100 --replicates 3000"
    assert run(f"{line} --jobs 1") == run(f"{line} --jobs 2")
    assert all("Simulation" in run(f"{line} --format {name}").out for name in ("markdown", "latex"))
    rows, results = run(f"{line} --format csv").csv, run(f"{line} --format json").json["results"]
    assert [row["method"] for row in rows] == ["formula"] * 2 + ["simulation"] * 2
    assert [own["power"] for own in results] == [float(row["power"]) for row in rows]
    for own in (line, f"power {WINE_FLAGS} --term temp --power 0.8 --replicates 100"):
        assert run(f"{own} --plot plot.svg").status == 0 and "Simulation" in (folder / "plot.svg").read_text()


@pytest.mark.parametrize(
    "line, words",
    [
        ("power --probabilities 0.3,0.3 --odds-ratio 2 --n 50", ["sum to 0.6"]),
        (f"{LINE} --odds-ratio 1 --power 0.9", ["no effect"]),
        (f"{LINE} --odds-ratio 1.00001 --power 0.9", ["No size up to"]),
        (f"{LINE} --odds-ratio 2 --power 90", ["--power", "0.9"]),
        (f"{LINE} --odds-ratio 2", ["--n", "--power"]),
        (f"{LINE} --n 50", ["--odds-ratio"]),
        (f"{LINE} --odds-ratio 2 --n 2", ["--n"]),
        (f"{LINE} --odds-ratio 2 --n 50 --allocation 1:0", ["--allocation"]),
        (f"{LINE} --odds-ratio 2 --n 50 --link probit", ["logit", "pilot"]),
        (f"{LINE} --odds-ratio 2 --power 0.99 --replicates 100", ["--replicates 500"]),
        ("power --n 50", ["--probabilities", "pilot"]),
        (f"power {WINE_FLAGS} --n 50", ["--term", "temp and contact"]),
        (f"power {WINE_FLAGS} --n 50 --term temp --effect temp=1", ["--effect"]),
        (f"power {WINE_FLAGS} --n 50 --term temp --effect '1|2=1'", ["thresholds"]),
        (f"power {WINE_FLAGS} --power 0.8 --term temp --effect 'temp[warm]=0'", ["no effect"]),
        (f"power {WINE_FLAGS} --n 50 --term temp --cluster judge", ["power", "--random"]),
        (f"power {WINE_FLAGS} --n 50 --term temp --random judge --test score", ["--test wald"]),
    ],
)
def test_refusals(run, line, words):
    assert run(line).fails(2, *words)
