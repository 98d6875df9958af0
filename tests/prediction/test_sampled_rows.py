"""--rows sampled. A unit's influence is the derivative of an average in its weight, which refits give independently."""

import warnings

import numpy as np
import pandas as pd
import pytest

import clmfit

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")

DESIGN = {"sampling_weights": "w", "strata": "stratum", "cluster": "unit"}


@pytest.fixture(scope="module")
def sample():
    rng, n = np.random.default_rng(5), 240
    frame = pd.DataFrame({"x": rng.normal(170, 8, n), "g": rng.choice(list("abc"), n), "o": rng.normal(0, 0.3, n)})
    frame["latent"] = (frame.x - 170) / 8 + (frame.g == "b") + rng.logistic(size=n)
    frame["y"] = np.digitize(frame.latent, [-1, 0.3, 1.5]) + 1.0
    return frame.assign(w=rng.uniform(500, 3000, n), unit=np.arange(n) % 8, stratum=np.arange(n) % 8 // 3)


def figures(fit, frame, field, **rows):
    found = [
        *(own for own in fit.effects(frame, **rows).effects if own.kind != "win_odds"),
        *fit.effects(frame, by="g", quantity="score", **rows).effects,
        *fit.means(frame, quantity="cumulative", **rows).means,
        *fit.means(frame, over="g", quantity="latent", **rows).means,
        *fit.means(frame, over="g", quantity="score", pairs=True, **rows).contrasts,
    ]
    return np.array([getattr(each, field) for each in found], float)


@pytest.mark.parametrize(
    "model",
    [
        {"formula": "y ~ x * g + offset(o)", "link": "cloglog", "reference": "g=b"},
        {"formula": "y ~ log(x)", "nominal": "g", "link": "probit"},
        {"formula": "y ~ g + x", "scale": "x", "thresholds": "equidistant", "levels": "0,1,2,3,4", "merge": "0+1"},
    ],
    ids=["location", "nominal", "scale"],
)
def test_errors_are_those_of_the_infinitesimal_jackknife(sample, model):
    sample = sample.assign(y=sample.y.mask(sample.index < 12))  # these rows are averaged over, but not fitted

    def refitted(unit, step):
        frame = sample.assign(w=sample.w * (1 + step * (sample.unit == unit)))
        fit = clmfit.fit(frame, **model, **DESIGN, method="ml", tests="none", tolerance=1e-12)
        return figures(fit, frame, "estimate", rows="fixed")

    influence = pd.DataFrame([(refitted(unit, 1e-4) - refitted(unit, -1e-4)) / 2e-4 for unit in range(8)])
    variance = influence.groupby(np.arange(8) // 3).apply(lambda own: own.var() * len(own)).sum()
    fit = clmfit.fit(sample, **model, **DESIGN, method="ml")
    np.testing.assert_allclose(figures(fit, sample, "std_error"), np.sqrt(variance), rtol=1e-5, atol=1e-9)


def test_the_mean_of_a_binary_logit_model_has_the_error_of_the_mean(sample):
    frame = sample.assign(y=(sample.y > 2) * 1)
    means = clmfit.fit(frame, formula="y ~ x + g", method="ml").means(frame, quantity="score", rows="sampled")
    (mean,) = means.means
    assert (mean.estimate, mean.std_error, mean.df) == pytest.approx((frame.y.mean(), frame.y.sem(), 239))
    assert "sampling of the observations, by t on 239 degrees" in " ".join(str(means).split())


def test_the_layout_of_the_data_does_not_matter(sample):
    long = sample.assign(x=(sample.x // 10), w=sample.w // 1000 + 1, own=sample.index)
    keys = ["x", "g", "w", "stratum"]
    counted = long.groupby([*keys, "y"]).size().rename("n").reset_index()
    wide = counted.pivot(index=keys, columns="y", values="n").fillna(0).set_axis(list("pqrs"), axis=1).reset_index()
    found = []
    for frame, layout in (
        (long, {"response": "y"}),
        (long[::-1], {"response": "y", "cluster": "own"}),
        (counted, {"response": "y", "weights": "n"}),
        (wide, {"counts": "p,q,r,s"}),
    ):
        fit = clmfit.fit(frame, **layout, covariates="x,g", sampling_weights="w", strata="stratum")
        found.append(figures(fit, frame, "std_error"))
    np.testing.assert_allclose(found[1:], [found[0]] * 3, rtol=1e-6)


def test_a_clustered_fit_is_a_survey_with_equal_weights(sample):
    frame, model = sample.assign(w=7.0), {"formula": "y ~ spline(x,3) + g", "cluster": "unit"}
    clustered = figures(clmfit.fit(frame, **model), frame, "ci_lower", rows="sampled")
    np.testing.assert_allclose(clustered, figures(clmfit.fit(frame, **model, sampling_weights="w"), frame, "ci_lower"))


def test_many_levels_agree_with_the_tabulated_sums(sample, monkeypatch):
    def errors():
        fit = clmfit.fit(sample, formula="latent ~ x + g", standardize="x")
        found = fit.effects(sample, quantity="score", rows="sampled").effects + fit.means(sample, rows="sampled").means
        return [each.std_error for each in found]

    interpolated = errors()
    monkeypatch.setattr("clmfit.prediction.evaluation.ensemble._MOST_LEVELS_WORTH_TABULATING", 1000)
    assert interpolated == pytest.approx(errors(), rel=1e-7)
    assert interpolated[-1] == pytest.approx(sample.latent.sem(), rel=0.05)


def test_imputations_are_pooled_by_rubins_rules(sample):
    rng = np.random.default_rng(1)
    copies = [sample.assign(x=sample.x + rng.normal(0, 2, len(sample)), imp=number) for number in (1, 2, 3)]
    fits = [clmfit.fit(own, formula="y ~ x + g", **DESIGN) for own in copies]
    estimates, errors = (
        np.array([figures(fit, own, field) for fit, own in zip(fits, copies, strict=True)])
        for field in ("estimate", "std_error")
    )
    stacked = pd.concat(copies)
    pooled = clmfit.fit(stacked, formula="y ~ x + g", imputation="imp", **DESIGN)
    expected = (errors**2).mean(axis=0) + 4 / 3 * estimates.var(axis=0, ddof=1)
    np.testing.assert_allclose(figures(pooled, stacked, "std_error") ** 2, expected, rtol=1e-5)


def test_other_data_keep_their_rows_fixed(sample):
    fit = clmfit.fit(sample, formula="y ~ x + g", **DESIGN)
    swapped = sample.assign(y=sample.y.to_numpy()[::-1])
    assert fit.means(sample).to_dict()["rows"] == "sampled" == fit.means(sample).to_frame().iloc[0, -1]
    for frame, codes in ((sample.drop(columns="y"), []), (sample[:200], ["rows_fixed"]), (swapped, ["rows_fixed"])):
        means = fit.means(frame)
        assert (means.to_dict()["rows"], [own.code for own in means.warnings]) == ("fixed", codes)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert fit.means(frame, rows="fixed").means == means.means
        with pytest.raises(clmfit.InputError, match="needs the data that were fitted"):
            fit.means(frame, rows="sampled")


def test_too_many_figures_keep_the_rows_fixed(sample, monkeypatch):
    fit = clmfit.fit(sample, formula="y ~ x + g", sampling_weights="w")
    monkeypatch.setattr("clmfit.prediction.evaluation.ensemble.MAX_GRADIENT_VALUES", 500)
    assert [own.code for own in fit.effects(sample).warnings] == ["rows_fixed"]
    with pytest.raises(clmfit.InputError, match='rows="fixed" needs less room'):
        fit.effects(sample, rows="sampled")


def test_a_small_subgroup_is_named(sample):
    frame = sample.assign(part=np.where(sample.index < 9, "small", "large"))
    (notice,) = clmfit.fit(frame, formula="y ~ x").effects(frame, by="part", rows="sampled").warnings
    assert notice.code == "few_units" and "observations: small (9)." in notice.message


def test_what_cannot_be_sampled_is_refused(run):
    run("fit wine.csv --formula rating~temp+(1|judge) --output mixed.json")
    assert run("effects mixed.json wine.csv --rows sampled").fails(2, "random effects", "--cluster")
    run("fit wine.csv --formula rating~temp --cluster judge --output model.json")
    assert run("means model.json --rows sampled").fails(2, "FILE")
    piped = run("means model.json - --rows sampled --format json", stdin=open("wine.csv").read())  # noqa: SIM115
    assert piped.json["means"][0]["df"] == 8
