"""Fits that a batch solves together must be those that it would make one by one."""

import json

import numpy as np
import pandas as pd
import pytest

import clmfit
from clmfit.studies.batch import fitter
from tests.samples import dense_model

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")

GROUPS = 50
SOLVERS_OWN = {"parameters", "covariance", "linear_columns"}


def study():
    """Some groups are separated, aliased, tiny or incomplete, or lack a level. So are some candidates."""
    rng = np.random.default_rng(3)
    group = np.repeat(np.arange(GROUPS), rng.integers(36, 48, GROUPS))
    size = len(group)
    frame = pd.DataFrame({"g": group, "x": rng.normal(170, 9, size), "arm": rng.choice(list("abc"), size)})
    frame = frame.assign(year=2000.0 + group + rng.integers(3, size=size), o=rng.normal(size=size) / 3)
    frame["w"] = rng.integers(1, 4, size) * 1000
    frame["y"] = np.digitize((frame.x - 170) / 15 + (frame.arm == "b") + rng.logistic(size=size), [-0.8, 0.3, 1.4])
    frame.loc[(group == 1) & (frame.arm == "c"), "y"] = 3
    frame.loc[group == 2, "x"] = 170.0
    frame.loc[(group == 3) & (frame.y == 1), "y"] = 2
    frame.loc[np.isin(group, [4, 5, 6]) & (frame.arm == "a"), "arm"] = "b"
    frame.loc[np.flatnonzero(group == 7)[:2], "x"] = np.nan
    frame.loc[np.flatnonzero(group == 8)[0], "x"] = 1e7
    frame.loc[group == 9, "x"] = np.nan
    return frame.sample(frac=1, random_state=1, ignore_index=True)


def candidates():
    frame, rng = study().query("g > 42").reset_index(drop=True), np.random.default_rng(4)
    frame.loc[5, "x"] = np.nan
    columns = {f"s{j}": rng.binomial(2, rng.uniform(0.01, 0.5), len(frame)) * 10.0 ** (j % 7 - 3) for j in range(50)}
    columns |= {"s10": frame.x.fillna(0) * 2, "s11": np.ones(len(frame)), "s12": frame.y * 1.0, "s13": frame.year * 1e9}
    columns |= {name: np.where(rng.random(len(frame)) < 0.02, np.nan, columns[name]) for name in ("s20", "s21", "s22")}
    columns |= {"s30": rng.choice(["u", "v"], len(frame)), "s31": np.append(-999, rng.uniform(1, 9, len(frame) - 1))}
    return frame.assign(**columns)


def assert_same(found, expected, place=()):
    if isinstance(expected, dict):
        assert list(found) == list(expected), place
        for key in expected.keys() - (SOLVERS_OWN if place[-1:] == ("model",) else {"iterations"}):
            assert_same(found[key], expected[key], (*place, key))
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for number, (own, other) in enumerate(zip(found, expected, strict=True)):
            assert_same(own, other, (*place, number))
    else:
        assert found == (pytest.approx(expected, 1e-5, 1e-7) if isinstance(expected, float) else expected), place


@pytest.fixture
def both_ways(monkeypatch):
    def run(make):
        with monkeypatch.context() as patch:
            patch.setattr(fitter, "_FEWEST_STACKED", 10**9)
            expected = make()
        alone, original = [], fitter.Fitter._alone
        monkeypatch.setattr(fitter.Fitter, "_alone", lambda *given: alone.append(1) or original(*given))
        monkeypatch.setattr("clmfit.studies.batch.planning._FEWEST_TASKS", 2)
        return make(), expected, len(alone)

    return run


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ml", "link": "cloglog", "tests": "wald,score,lr", "vcov": "observed"},
        {"method": "bc", "link": "probit", "offset": "o", "exp": True, "confidence": 0.9},
        {"weights": "w", "thresholds": "equidistant", "tests": "lr,score", "covariates": "x,year"},
        {"covariates": "x*o,spline(year,2)", "standardize": "x", "link": "loglog"},
        {"covariates": ()},
    ],
    ids=str,
)
def test_groups_get_the_records_of_single_fits(both_ways, options):
    options = {"response": "y", "covariates": "x,arm", "by": "g"} | options
    frame = study().assign(year=lambda own: own.year + own.o)
    found, expected, alone = both_ways(lambda: (list(batch := clmfit.batch(frame, **options)), batch.warnings))
    assert_same(found[0], expected[0])
    assert found[1] == expected[1] and 0 < alone < GROUPS / 2


@pytest.mark.parametrize(
    "options", [{}, {"method": "ml", "where": "g != 44"}, {"covariates": (), "weights": "w"}], ids=str
)
def test_candidates_get_the_records_of_single_fits(both_ways, options):
    frame, options = candidates(), {"response": "y", "covariates": "x,arm"} | options
    found, expected, alone = both_ways(lambda: list(clmfit.batch(frame, each="s0..s49", **options)))
    assert_same(found, expected)
    assert 0 < alone < 12
    for record in found[::10] + found[31:32]:
        single = clmfit.fit(
            frame, **options | {"covariates": [*filter(None, [options["covariates"]]), record["covariate"]]}
        )
        assert_same({key: record[key] for key in single.to_dict()}, single.to_dict())


def test_score_tests_beside_far_outliers_are_those_of_single_fits(both_ways):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(150), rng.integers(10, 26, 150))
    x, b = rng.standard_t(1.5, len(group)), 1 * (rng.random(len(group)) < 0.2)
    y = np.digitize(1.5 * x + 2 * b + rng.logistic(size=len(group)), [-1, 0.5, 2])
    frame = pd.DataFrame({"g": group, "x": x, "b": b, "y": y}).query("g >= 110")
    found, expected, alone = both_ways(lambda: list(clmfit.batch(frame, "y ~ x + b", by="g")))
    assert_same(found, expected)
    assert alone < 30


def test_a_stacked_record_is_a_saved_model_at_the_root_of_the_equations(folder):
    frame = study().query("g > 9")
    record = list(clmfit.batch(frame, "y ~ x + arm", by="g"))[-1]
    (folder / "model.json").write_text(json.dumps(record))
    rows, model = frame.query(f"g == {GROUPS - 1}"), clmfit.load(folder / "model.json")
    single = clmfit.fit(rows, "y ~ x + arm")
    assert model.covariance == pytest.approx(single.covariance, rel=1e-6)
    assert model.predict(rows).to_frame("long").std_error.to_numpy() == pytest.approx(
        single.predict(rows).to_frame("long").std_error.to_numpy(), rel=1e-6
    )
    dense = dense_model(rows.assign(y=rows.y + 1, n=1), {"covariates": "x,arm"}, categories=4)
    assert np.abs(dense.score(model.estimates.to_numpy(), "rb")).max() < 1e-5


@pytest.mark.parametrize("flags", ["--by g", "--by g --exp", "--by g --table tests", "--each year,o,w"])
def test_csv_is_written_alike(both_ways, run, folder, flags):
    frame = study().rename(columns={"x": "=x, y"})
    frame.assign(g='-a"' + frame.g.astype(str)).to_csv(folder / "study.csv", index=False)
    line = f"batch study.csv --formula 'y ~ `=x, y` + arm' --format csv --jobs 1 {flags}"
    found, expected, _ = both_ways(lambda: run(line))

    def cells(result):
        return [{key: float(text) if "." in text[:5] else text for key, text in row.items()} for row in result.csv]

    assert_same(cells(found), cells(expected))
    assert (found.status, found.err) == (expected.status, expected.err)


def test_the_number_of_workers_changes_nothing(run, folder):
    study().to_csv(folder / "study.csv", index=False)
    line = "batch study.csv --response y --covariates x,arm --by g --jobs"
    assert run(f"{line} 1") == run(f"{line} 2")
