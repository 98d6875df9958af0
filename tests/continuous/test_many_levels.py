"""Above 2,000 levels, as users meet it."""

import gzip
import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import special

import clmfit
from tests.continuous.cases import measurements
from tests.samples import ROOT

FIT = "fit values.csv --response y --covariates age,dose,site"


@pytest.fixture(scope="module")
def frame():
    return measurements(2300)


@pytest.fixture
def values(folder, frame):
    frame.to_csv("values.csv", index=False)


def test_the_report_sums_the_thresholds_up_and_csv_keeps_them(run, values, frame):
    count = frame.y.nunique() - 1
    page = run(f"{FIT} --exp").out
    assert f"{count:,} thresholds, from" in page and len(page.splitlines()) < 50
    assert max(map(len, page.splitlines())) <= 80
    assert [row["kind"] for row in run(f"{FIT} --format csv").csv] == ["threshold"] * count + ["location"] * 4
    assert [row["name"] for row in run(f"{FIT} --format csv --table covariance").csv][:2] == ["age", "dose"]


def test_only_the_order_of_the_response_and_not_of_the_rows_matters(frame):
    first = clmfit.fit(frame, response="y", covariates="age,dose,site")
    changed = frame.assign(y=-np.log(frame.y), age=1e9 + frame.age * 365.0).sample(frac=1, random_state=1)
    second = clmfit.fit(changed, response="y", covariates="age,dose,site")
    for name, factor in (("age", -365), ("dose", -1), ("site[west]", -1)):
        assert second[name].estimate * factor == pytest.approx(first[name].estimate, rel=1e-8)
        assert second[name].z == pytest.approx(-first[name].z, rel=1e-8)


@pytest.mark.parametrize("flags", ["", "--vcov robust", "--cluster ward --link probit", "--method ml --covariates top"])
def test_a_saved_model_opens_as_it_was(run, folder, frame, flags):
    frame.assign(top=frame.y > 100).to_csv("values.csv", index=False)
    document = run(f"{FIT} {flags} --format json").json
    (folder / "model.json").write_text(json.dumps(document))
    assert document["format_version"] == 2
    assert clmfit.load("model.json").to_dict() == document


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d["coefficients"][7].update(estimate=0.0),
        lambda d: d["coefficients"][7].update(std_error="x"),
        lambda d: d["coefficients"][-1].update(std_error=9.0),
        lambda d: d["coefficients"].__setitem__(3, None),
        lambda d: d["coefficients"].pop(),
        lambda d: d.update(coefficients=[]),
        lambda d: d["model"].update(kind="fixed"),
        lambda d: d["model"].update(covariance=None),
        lambda d: d["model"]["covariance"].update(slopes="AAAA"),
        lambda d: d["model"]["covariance"].update(sums="é"),
        lambda d: d["model"]["covariance"]["robust"].update(threshold=d["model"]["covariance"]["robust"]["cluster"]),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, clustered, damage):
    document = json.loads(clustered)
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(clmfit.InputError, match="damaged"):
        clmfit.load(tmp_path / "model.json")


@pytest.fixture(scope="module")
def clustered(frame):
    return json.dumps(clmfit.fit(frame, response="y", covariates="age", cluster="ward").to_dict())


@pytest.mark.parametrize(
    "flags",
    ["--nominal n", "--scale n", "--method median", "--ci profile", "--thresholds symmetric", "--add-constant 1"],
)
def test_other_models_are_refused_with_the_limit(run, values, flags):
    assert run(f"{FIT} {flags}").fails(2, flags.split()[0], "2,000")


def test_fitted_counts_are_refused(run, values):
    assert run(f"{FIT} --tests wald --table fitted --format csv").fails(2, "2,000", "--summary")


def test_a_covariate_made_from_the_response(frame):
    data = frame.drop_duplicates("y").assign(copy=np.log(frame.y))
    fit = clmfit.fit(data, response="y", covariates="copy,shift", method="ml")
    assert (fit["copy"].status, fit["shift"].status, fit.log_likelihood) == ("+inf", "undetermined", 0)
    for method, words in (("bc", "copy"), ("rb", "made from the response")):
        with pytest.raises(clmfit.FitError, match=words):
            clmfit.fit(data, response="y", covariates="copy", method=method)


def test_a_hypothesis_on_thresholds_has_the_wald_test(frame):
    levels = clmfit.fit(frame, response="y").levels
    name = f"{levels[900]}|{levels[901]}"
    fit = clmfit.fit(frame, response="y", method="ml", tests="wald,lr", hypothesis=f"{name} = 0")
    share = (frame.y <= float(levels[900])).mean()
    log_odds, variance = np.log(share / (1 - share)), 1 / (len(frame) * share * (1 - share))
    wald, ratio = fit.tests
    assert (wald.statistic, wald.std_error) == pytest.approx((log_odds**2 / variance, variance**0.5))
    assert ratio.statistic is None and "Wald" in ratio.note
    assert isinstance(fit.to_frame("covariance"), pd.DataFrame)


def test_the_first_saved_form_still_opens_and_predicts(tmp_path):
    text = gzip.decompress((ROOT / "tests" / "saved_models" / "v2_banded.json.gz").read_bytes())
    (tmp_path / "model.json").write_bytes(text)
    document, fit = json.loads(text), clmfit.load(tmp_path / "model.json")
    jsonschema.validate(document, json.loads((ROOT / "docs" / "model.schema.json").read_text()))
    *thresholds, age = (row["estimate"] for row in document["coefficients"])
    probabilities = np.diff(special.expit(np.array(thresholds) - 60 * age), prepend=0, append=1)
    mean = fit.predict(at={"age": 60}, summary="mean").to_dict()["predictions"][0]
    assert mean["estimate"] == pytest.approx(probabilities @ np.array(document["levels"], float), rel=1e-10)
    assert 0 < mean["std_error"] < 0.1 * mean["estimate"]


@pytest.mark.parametrize(
    "flags",
    [{}, {"cluster": "ward"}, {"link": "cauchit", "method": "ml"}, {"method": "ml", "covariates": "age,top"}],
    ids=["rb", "clustered", "ordinary engine", "separated"],
)
def test_a_file_of_hundreds_of_levels_grows_with_them_and_opens_whole(tmp_path, flags):
    frame, path = measurements(300).assign(top=lambda rows: rows.y > 100), tmp_path / "model.json"
    fit = clmfit.fit(frame, response="y", tests="wald", **{"covariates": "age,site"} | flags)
    fit.save(path)
    loaded, document = clmfit.load(path), json.loads(path.read_text())
    jsonschema.validate(document, json.loads((ROOT / "docs" / "model.schema.json").read_text()))
    assert path.stat().st_size < 500 * len(fit.levels) and document["format_version"] == 3
    assert loaded.coefficients == fit.coefficients and loaded.to_dict()["model"] == document["model"]
    if not fit.model.separated:
        np.testing.assert_allclose(loaded.covariance, fit.covariance, rtol=1e-6, atol=1e-9)
        first, second = (own.predict(frame[:3]).figures.std_error for own in (fit, loaded))
        np.testing.assert_allclose(first, second, rtol=1e-6)
