"""Variances from refits. Those from R are of survey 4.1.1: svyglm, withReplicates and svymean."""

import json
from dataclasses import replace

import jsonschema
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clmfit
from clmfit.ordinary import refits
from tests.samples import ROOT, WINE_FLAGS, codes, figures, found, sample, trial

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")

SCHEMA = json.loads((ROOT / "docs" / "model.schema.json").read_text())
BINARY = {"response": "high", "covariates": "meals,ell", "sampling_weights": "pw", "method": "ml"}
REPLICATED = {"sampling_weights": "w", "replicate_weights": "r1..r8", "replicate_type": "bootstrap"}
FLAGS = "fit data.csv --response y --covariates x,arm --sampling-weights w --replicate-weights r1..r8"


def schools():
    frame = sample("schools")
    frame = frame.assign(high=(frame.band > 2).astype(int), g=frame.dnum % 4)
    frame["N"], frame["Nc"] = (
        frame.stype.map(dict(zip("EHM", own, strict=True))) for own in ((4421, 755, 1018), (200, 60, 100))
    )
    for number, (stratum, cluster) in enumerate(frame.groupby(["stype", "g"]).groups, 1):
        frame[f"r{number}"] = frame.pw * np.where(frame.stype == stratum, (frame.g != cluster) * 4 / 3, 1)
    return frame


def replicated(rows=240, seed=2):
    frame, rng = trial(rows, seed, categories=4), np.random.default_rng(seed)
    frame = frame.assign(w=rng.lognormal(6, 0.5, rows), unit=np.arange(rows) % 8, x=frame.x * 10 + 170)
    return frame.assign(**{f"r{number}": frame.w * rng.poisson(2, rows) for number in range(1, 9)})


def spread(full, fits, factor):
    return np.sqrt(factor * sum((np.array(figures(own)) - figures(full)) ** 2 for own in fits))


MODELS = [
    {},
    {"method": "ml", "link": "cloglog", "offset": "shift"},
    {"method": "bc", "thresholds": "equidistant", "weights": "n"},
    {"method": "median", "link": "probit"},
    {"nominal": "sex", "method": "ml"},
    {"scale": "sex"},
]


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_the_jackknife_is_the_spread_of_the_fits_without_each_cluster(options):
    frame, options = replicated(), {"response": "y", "covariates": "x,arm", "tests": "wald"} | options
    fit = clmfit.fit(frame, cluster="unit", vcov="jackknife", **options)
    fits = [clmfit.fit(frame[frame.unit != unit], **options) for unit in range(8)]
    assert figures(fit) == approx(figures(clmfit.fit(frame, **options)))
    assert figures(fit, "std_error") == approx(spread(fit, fits, 7 / 8), rel=1e-5)
    x, test = fit["x"], found(fit, "term", "arm", "wald")
    assert (x.ci_lower, x.ci_upper) == approx(stats.t.interval(0.95, 7, x.estimate, x.std_error))
    assert test.p_value == approx(stats.f.sf(test.statistic, 2, 7)) and "few_clusters" not in codes(fit)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_replicate_weights_give_the_spread_of_the_fits_under_each(options):
    frame, options = replicated(), {"response": "y", "covariates": "x,arm", "tests": "wald"} | options
    fit = clmfit.fit(frame, **REPLICATED, **options)
    fits = [clmfit.fit(frame, sampling_weights=f"r{number}", **options) for number in range(1, 9)]
    assert figures(fit, "std_error") == approx(spread(fit, fits, 1 / 7), rel=1e-5) and fit["x"].df == 7


@pytest.mark.parametrize("method", ["rb", "ml"])
def test_the_quick_route_for_many_rows_agrees_with_whole_refits(monkeypatch, method):
    frame, options = replicated(40_000), {"response": "y", "covariates": "x,arm", "tests": "none", "method": method}
    with monkeypatch.context() as patch:
        patch.setattr(refits.Refits, "_estimates", None)
        quick = clmfit.fit(frame, **REPLICATED, **options)
    monkeypatch.setattr(refits, "_MOST_DRIFT", 0)
    assert figures(quick, "std_error") == approx(figures(clmfit.fit(frame, **REPLICATED, **options), "std_error"), 2e-4)


@pytest.mark.parametrize(
    "flags, multiplier",
    [
        ("--replicate-type brr", 1 / 8),
        ("--fay 0.5", 1 / 2),
        ("--replicate-type jk1", 7 / 8),
        ("--replicate-type sdr", 1 / 2),
    ],
)
def test_each_type_is_a_multiplier(run, folder, flags, multiplier):
    replicated().to_csv(folder / "data.csv", index=False)
    named, unit = (run(f"{FLAGS} --format json {own}").json for own in (flags, "--replicate-scale 1"))
    assert np.array(named["covariance"]) == approx(multiplier * np.array(unit["covariance"]))
    assert named["format_version"] == 3 and named["survey"]["replicate_scale"] == multiplier
    jsonschema.validate(named, SCHEMA)


@pytest.mark.parametrize(
    "design, errors, df",
    [
        ({"strata": "stype", "population": "N"}, [0.54679443, 0.12669063, 0.18651912], 197),
        ({"strata": "stype", "cluster": "dnum", "population": "Nc"}, [0.42917627, 0.093081133, 0.13749417], 159),
        (
            {"strata": "stype", "cluster": "dnum", "population": "Nc", "vcov": "jackknife"},
            [0.47904756, 0.10293295, 0.15015724],
            159,
        ),
        ({"strata": "stype", "cluster": "g", "vcov": "jackknife"}, [0.51436202, 0.10446233, 0.19387573], 9),
        ({"replicate_weights": "r1..r12", "replicate_scale": 0.75}, [0.51436202, 0.10446233, 0.19387573], 9),
    ],
)
def test_designs_agree_with_r(design, errors, df):
    fit = clmfit.fit(schools(), **BINARY, **design)
    assert figures(fit, "std_error") == approx(errors, rel=1e-5) and fit["ell"].df == df


@pytest.mark.parametrize(
    "design, error, closeness",
    [
        ({"strata": "stype", "cluster": "dnum", "population": "Nc"}, 0.0327425124, 1e-6),
        ({"strata": "stype", "cluster": "g", "vcov": "jackknife"}, 0.0216051337, 0.03),
        ({"replicate_weights": "r1..r12", "replicate_scale": 0.75}, 0.0216051337, 0.03),
    ],
)
def test_a_saved_model_gives_a_population_mean_the_error_of_svymean(folder, design, error, closeness):
    """A replicate moves the average through the model's gradient, which is exact only to first order."""
    clmfit.fit(schools(), **BINARY, **design).save("model.json")
    means = clmfit.load("model.json").means(schools(), quantity="score")
    assert means.to_frame().std_error.item() == approx(error, rel=closeness) and "rows_fixed" not in codes(means)


def test_the_score_test_and_check_follow_the_replicates():
    """For a jackknife's weights the variance of a total is that by linearisation."""
    options = BINARY | {"response": "band"}
    for function in (clmfit.fit, clmfit.check):
        own = function(schools(), **options, replicate_weights="r1..r12", replicate_scale=0.75)
        other = function(schools(), **options, strata="stype", cluster="g")
        scores = [[(t.statistic, t.denominator_df) for t in one.tests if t.test == "score"] for one in (own, other)]
        assert scores[0] and np.array(scores[0], float) == approx(np.array(scores[1], float), nan_ok=True)


def test_saved_designs_open_and_still_sample_their_rows():
    for name, design in (
        ("replicates", {"replicate_weights": "r1..r12", "replicate_scale": 0.75}),
        ("jackknife", {"strata": "stype", "cluster": "g", "population": "Nc", "vcov": "jackknife"}),
    ):
        saved, fit = (
            clmfit.load(ROOT / "tests" / "saved_models" / f"v3_{name}.json"),
            clmfit.fit(schools(), **BINARY, **design),
        )
        (stored,), (fresh,) = saved.details, fit.details
        assert stored.effective_size == approx(fresh.effective_size, rel=1e-14)  # processors round a sum differently
        assert replace(stored, effective_size=fresh.effective_size) == fresh and saved.vcov == fit.vcov
        old, new = (own.effects(schools(), rows="sampled").to_frame().std_error.to_numpy() for own in (saved, fit))
        assert old == approx(new, rel=1e-6)


def test_domains_and_imputations_use_the_replicates():
    frame, options = replicated(), {"response": "y", "covariates": "x", "tests": "wald"} | REPLICATED
    women = clmfit.fit(frame[frame.sex == "f"], **options)
    assert figures(clmfit.fit(frame, where="sex == 'f'", **options), "std_error") == approx(figures(women, "std_error"))
    record = next(iter(clmfit.batch(frame, by="sex", **options)))
    assert record["coefficients"][-1]["std_error"] == approx(women["x"].std_error)
    parts = [frame.assign(m=number, x=frame.x + np.roll(frame["shift"], number)) for number in (1, 2, 3)]
    for own in (options, {"response": "y", "covariates": "x", "cluster": "unit", "vcov": "jackknife"}):
        pooled, each = (
            clmfit.fit(stack := pd.concat(parts), imputation="m", **own),
            [clmfit.fit(p, **own)["x"] for p in parts],
        )
        total = np.mean([c.std_error**2 for c in each]) + 4 / 3 * np.var([c.estimate for c in each], ddof=1)
        assert pooled["x"].std_error == approx(np.sqrt(total)) and pooled["x"].df < 7 and "Rubin" in str(pooled)
        assert np.isfinite(pooled.effects(stack, rows="sampled").to_frame().std_error).all()


def test_group_weights_count_clusters_in_the_jackknife():
    frame, options = replicated(), {"response": "y", "covariates": "x", "cluster": "unit", "vcov": "jackknife"}
    written_out = pd.concat([frame, frame[frame.unit < 3].assign(unit=lambda own: own.unit + 8)])
    fit = clmfit.fit(frame.assign(times=1 + (frame.unit < 3)), group_weights="times", **options)
    assert figures(fit, "std_error") == approx(figures(clmfit.fit(written_out, **options), "std_error"))
    assert fit["x"].df == 10 and "survey" not in str(fit.effects(frame))


def test_a_replicate_with_an_infinite_estimate_is_named_and_rb_serves(run, folder):
    frame = replicated()
    frame.loc[(frame.arm == "c") & (frame.unit != 5), "y"] = 4
    frame.to_csv(folder / "data.csv", index=False)
    line = "fit data.csv --response y --covariates x,arm --cluster unit --vcov jackknife --method"
    assert run(f"{line} ml").fails(3, "without unit '5'", "arm[c] is +inf", "--method rb")
    assert run(f"{line} rb").status == 0


@pytest.mark.parametrize("level, ml_status", [(2, 0), (4, 3)])
def test_a_replicate_that_loses_a_level_of_the_response_is_named(run, folder, level, ml_status):
    frame = replicated()
    frame.loc[(frame.y == level) & (frame.unit != 5), "y"] = 3
    frame.to_csv(folder / "data.csv", index=False)
    line = "fit data.csv --response y --covariates x --cluster unit --vcov jackknife --format json --method"
    ml, rb = run(f"{line} ml"), run(f"{line} rb")
    assert ml.status == ml_status and "without unit '5'" in ml.err and "without unit '5'" in rb.err
    fits = [clmfit.fit(frame[frame.unit != unit], "y ~ x", levels="1,2,3,4") for unit in range(8)]
    expected = spread(clmfit.fit(frame, "y ~ x"), fits, 7 / 8)
    assert [own["std_error"] for own in rb.json["coefficients"]] == approx(expected, rel=1e-5)


@pytest.mark.parametrize("rows", [240, 40_000])
def test_a_factor_level_in_one_cluster_has_no_jackknife(run, folder, rows):
    frame = replicated(rows)
    frame.assign(arm=frame.arm.where(frame.unit != 2, "d")).to_csv(folder / "data.csv", index=False)
    line = "fit data.csv --response y --covariates x,arm --cluster unit --tests wald --vcov"
    assert run(f"{line} jackknife").fails(3, "without unit '2'", "arm[d]", "--combine", "--vcov robust")
    assert run(f"{line} jackknife --combine arm=c+d").status == 0


def test_the_warning_of_few_clusters_advises_what_ends_it(run):
    line = f"fit {WINE_FLAGS} --cluster judge"
    assert "--vcov jackknife" in run(line).err and "With only" not in run(f"{line} --vcov jackknife").err


@pytest.mark.parametrize(
    "change, flags, words",
    [
        ({}, "", ["--replicate-type", "--replicate-scale"]),
        ({}, "--replicate-type jk1 --fay 0.3", ["--fay", "brr"]),
        ({}, "--fay 1", ["--fay"]),
        ({}, "--replicate-type jk1 --cluster unit", ["--cluster"]),
        ({}, "--replicate-type jk1 --vcov jackknife", ["Drop it"]),
        ({}, "--replicate-type jk1 --random unit", ["random effects"]),
        ({"r3": lambda own: own.r3.where(own.index != 4)}, "--fay 0", ["'r3'", "line 6"]),
        ({"w": lambda own: own.w.where(own.r1 == 0, 0)}, "--fay 0", ["'r1'", "no sampling weight"]),
        (
            {f"r{n}": lambda own, n=n: (own.unit != n - 1) * 8 / 7 for n in range(1, 9)},
            "--fay 0",
            ["factors", "Multiply"],
        ),
    ],
)
def test_what_replicate_weights_refuse(run, folder, change, flags, words):
    replicated().assign(**change).to_csv(folder / "data.csv", index=False)
    assert run(f"{FLAGS} {flags}").fails(2, *words)


def test_a_negative_replicate_weight_is_taken_as_zero_with_a_warning():
    frame = replicated()
    fit = clmfit.fit(frame.assign(r2=frame.r2.where(frame.r2 > 0, -3)), "y ~ x", **REPLICATED)
    assert fit.covariance == approx(clmfit.fit(frame, "y ~ x", **REPLICATED).covariance)
    assert "negative_weights" in codes(fit)


@pytest.mark.parametrize(
    "change, flags, words",
    [
        ({"N": 0.05}, "--sampling-weights pw --strata stype", ["stratum 'E'", "not the share"]),
        ({}, "--sampling-weights pw", ["differs", "--strata"]),
        ({}, "--strata stype", ["different rates", "--sampling-weights"]),
        ({"N": 200}, "", ["whole population"]),
    ],
)
def test_what_a_population_refuses(run, folder, change, flags, words):
    schools().assign(**change).to_csv(folder / "data.csv", index=False)
    assert run(f"fit data.csv --response band --covariates meals --population N {flags}").fails(2, *words)


def test_a_stratum_that_was_sampled_whole_adds_no_variance():
    frame = schools()
    errors = [
        figures(
            clmfit.fit(
                frame.assign(N=frame.N.where(frame.stype != "H", size)), **BINARY, strata="stype", population="N"
            ),
            "std_error",
        )
        for size in (50, 50.0001)
    ]
    assert errors[0] == approx(errors[1], rel=1e-5)


@pytest.mark.parametrize(
    "line", ["simulate {} --cluster judge", "fit {}", "batch {} --by bottle", "fit {} --random judge"]
)
def test_where_there_is_no_jackknife(run, line):
    assert run(f"{line.format(WINE_FLAGS)} --vcov jackknife").fails(2, "--vcov jackknife")
