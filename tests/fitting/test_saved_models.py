"""Models saved by earlier releases must keep opening. Never regenerate the files in saved_models; add new ones."""

import copy
import json

import jsonschema
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from tests.dense import Dense
from tests.samples import ROOT, WINE, WINE_FLAGS, sample, trial

FILES = sorted((ROOT / "tests" / "saved_models").glob("v1_*.json"))
SCHEMA = json.loads((ROOT / "docs" / "model.schema.json").read_text())
WINES = sample("wine")


def test_the_files_of_the_first_release_are_there():
    assert len(FILES) >= 11


def contains(new, old):
    """Later releases may add fields."""
    if isinstance(old, dict):
        return all(contains(new[key], value) for key, value in old.items() if not key.endswith("_version"))
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)


@pytest.mark.parametrize("path", FILES, ids=[path.stem for path in FILES])
def test_a_saved_model_opens_whole_and_predicts_from_its_coefficients(path):
    fit = clmfit.load(path)
    assert contains(fit.to_dict(), json.loads(path.read_text())) and fit.coefficients[-1].name in repr(fit)
    jsonschema.validate(fit.to_dict(), SCHEMA)
    if fit.method == "el" or "separated" in path.stem:
        with pytest.raises(clmfit.ClmfitError, match='method="rb"'):
            fit.predict(WINES)
        return

    def column(name):
        parts = [part.rstrip("]").split("[") for part in name.removeprefix("scale(").rstrip(")").split(":")]
        values = [WINES[part[0]].astype(str) == part[1] if part[1:] else WINES[part[0]] for part in parts]
        standardized = "standardized" in path.stem and name == "bottle"
        return (values[0] - values[0].mean()) / values[0].std() if standardized else np.prod(values, axis=0)

    finite = [c for c in fit.coefficients if c.status == "finite"]
    names = [
        dict.fromkeys(c.name.split("@")[0] for c in finite if c.kind == kind)
        for kind in ("location", "nominal", "scale")
    ]
    blocks = [np.reshape([column(name) for name in own], (-1, 72)).T.astype(float) for own in names]
    offset = WINES.bottle.to_numpy() if "offset" in path.stem else 0.0
    expected = Dense(np.ones((72, 5)), *blocks, offset, fit.link).probabilities(np.array([c.estimate for c in finite]))
    assert_allclose(fit.predict(WINES).probabilities[list("12345")], expected, atol=1e-9)


def test_saving_and_loading_changes_nothing(tmp_path):
    frame = trial().assign(time=lambda rows: 1.7e12 + rows.n, twice=lambda rows: 2 * rows.x)
    fit = clmfit.fit(frame, response="y", covariates="time,x,twice,site", scale="sex", cluster="arm", exp=True)
    fit.save(tmp_path / "model.json")
    loaded = clmfit.load(tmp_path / "model.json")
    jsonschema.validate(fit.to_dict(), SCHEMA)
    assert (loaded.to_dict(), loaded.coefficients, repr(loaded)) == (fit.to_dict(), fit.coefficients, repr(fit))
    assert loaded.predict(frame).to_dict() == fit.predict(frame).to_dict()


def test_a_timestamp_costs_the_predictions_no_digits(tmp_path):
    frame = trial().assign(time=lambda rows: 1.7e12 + rows.n)
    clmfit.fit(frame, response="y", covariates="time,x").save(tmp_path / "model.json")
    plain = clmfit.fit(frame, response="y", covariates="n,x").predict(frame).figures
    assert_allclose(clmfit.load(tmp_path / "model.json").predict(frame).figures.std_error, plain.std_error, rtol=1e-7)


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda text: text[:900], ["damaged", "line"]),
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), ["version 4", "Upgrade"]),
        (lambda text: text.replace('"estimate": 2.39', '"estimate": 2.49'), ["damaged", "temp[warm]"]),
        (lambda text: text.replace('"logit"', '"tobit"'), ["damaged", "link"]),
        (lambda text: "{}", ["format_version"]),
        (lambda text: "", ["empty"]),
    ],
)
def test_a_damaged_or_newer_file(run, change, words):
    assert run("predict -", stdin=change(run(f"fit {WINE_FLAGS} --format json").out)).fails(2, *words)


@pytest.mark.parametrize("more", [{}, {"covariates": "temp,spline(judge,2),log(judge)"}])
def test_any_damage_gives_a_working_model_or_our_own_error(tmp_path, more):
    document = clmfit.fit(WINES, **WINE | more, nominal="contact", scale="temp", offset="bottle").to_dict()
    random, path, refused = np.random.default_rng(0), tmp_path / "model.json", 0
    for _ in range(400):
        damaged = holder = copy.deepcopy(document)
        key = random.choice(["model", random.choice(list(holder))])
        while isinstance(inner := holder[key], dict | list) and inner and random.random() < 0.8:
            holder, key = inner, random.choice(list(inner)) if isinstance(inner, dict) else random.integers(len(inner))
        holder[key] = [None, "x", -1, 0, 1e308, True, [], [[]], {}, [1, 2]][random.integers(10)]
        path.write_text(json.dumps(damaged))
        try:
            fit = clmfit.load(path)
            assert repr(fit) and fit.predict(WINES).probabilities.shape == (72, 5)
        except clmfit.ClmfitError:
            refused += 1
    assert refused > 300


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "saved_models").glob("v[23]_*.json")), ids=lambda path: path.stem
)
def test_a_later_version_opens_whole(path):
    fit, document = clmfit.load(path), json.loads(path.read_text())
    assert contains(fit.to_dict(), document) and fit.to_dict()["format_version"] == int(path.name[1])
    assert fit.coefficients[-1].name in repr(fit)
    jsonschema.validate(document, SCHEMA)


def test_a_saved_spline_predicts_as_clm_does():
    fit = clmfit.load(ROOT / "tests" / "saved_models" / "v2_spline.json")
    expected = [0.02245985062, 0.51324045828, 0.01925075761]  # R's ordinal::clm with splines::ns
    assert_allclose(fit.predict(at={"age": [10, 50, 95]}).probabilities["1"], expected, atol=1e-8)


def test_saved_functions_and_centres_predict_from_their_coefficients():
    fit = clmfit.load(ROOT / "tests" / "saved_models" / "v2_functions_centred.json")
    rows = WINES.assign(year=WINES.judge + 100_000)
    location = np.column_stack([np.log(rows.bottle), rows.judge, rows.judge**2])
    dense = Dense(np.ones((72, 5)), location, scale=rows[["year"]].to_numpy() - rows.year.mean())
    assert_allclose(fit.predict(rows).probabilities, dense.probabilities(fit.estimates.to_numpy()), atol=1e-9)


def test_a_saved_nested_model_predicts_its_groups_as_a_new_fit_does():
    saved = clmfit.load(ROOT / "tests" / "saved_models" / "v3_nested_adjusted.json")
    fit = clmfit.fit(sample("wine"), formula="rating ~ temp * contact + (1 | judge/temp)", method="spl")
    then, now = (own.predict(WINES, groups="fitted").to_frame("long") for own in (saved, fit))
    assert_allclose(then[["ci_lower", "df"]], now[["ci_lower", "df"]], rtol=1e-3)


def test_a_model_of_expressions_predicts_from_the_wide_file():
    fit, wide = clmfit.load(ROOT / "tests" / "saved_models" / "v3_expressions.json"), sample("campus")
    student, teacher = (
        fit.predict(wide.assign(role=role), cumulative=True).probabilities for role in ("Student", "Lecturer")
    )
    shift = fit["role[Student]"].estimate
    assert_allclose(special.logit(teacher.iloc[:, 0]) - special.logit(student.iloc[:, 0]), np.full(480, shift))
