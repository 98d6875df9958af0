"""Pooled fits. The figures from R are those of ordinal's clm and survey's svyolr, pooled by mice 3.15.0 and mitml."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import clmfit
from clmfit.pooling.rubin import pool
from tests.samples import MODELS, ROOT, codes, figures, found, sample, trial

IMPUTED = {"response": "band", "covariates": "meals,ell,stype", "imputation": ".imp"}
LIKE_R = IMPUTED | {"method": "ml", "vcov": "observed"}
FLAGS = "schools_imputed.csv --response band --covariates meals,ell --imputation .imp"


def stack(*frames):
    return pd.concat([frame.assign(m=number) for number, frame in enumerate(frames, 1)], ignore_index=True)


def imputed(frame, count=3, column="x"):
    """Each copy has a fifth of one column shuffled."""
    return [
        frame.assign(
            **{column: frame[column].where(frame.index % 5 > 0, frame[column].sample(frac=1, random_state=n).array)}
        )
        for n in range(count)
    ]


def test_coefficients_are_those_of_mice():
    fit = clmfit.fit(sample("schools_imputed"), **LIKE_R)
    for name, expected in {
        "1|2": (-10.006443049, 1.005787295, 116.1514224, 0.1992446891),
        "ell": (-0.446462572, 0.151825545, 89.8680232, 0.2279656852),
        "stype[M]": (-1.693415538, 0.418755269, 469.7106983, 0.0961220085),
    }.items():
        c = fit[name]
        assert (c.estimate, c.std_error, c.df, c.missing_information) == approx(expected, rel=1e-6)
    assert np.sqrt(np.diag(fit.covariance)) == approx(figures(fit, "std_error"))
    assert found(fit, "term", "ell", "wald").p_value == approx(fit["ell"].p_value)
    assert (fit.n_observations, fit.aic) == (200, None)


@pytest.mark.parametrize(
    "count, hypothesis, expected",
    [
        (5, "stype[H] = stype[M] = 0", (27.0306416, 112.020121, 2.63560939e-10)),
        (5, "meals = -1; ell = 0; meals + ell = -1", (5.25031601, 93.1133288, 0.00690989982)),
        (3, "meals = -1; ell = 0", (5.05875083, 48.1485959, 0.0101360889)),
    ],
)
def test_joint_tests_are_d1(count, hypothesis, expected):
    frame = sample("schools_imputed")
    test = clmfit.fit(frame[frame[".imp"] <= count], hypothesis=hypothesis, **LIKE_R).tests[-1]
    assert test.df == 2 and (test.statistic, test.denominator_df, test.p_value) == approx(expected, rel=1e-5, abs=0)


def test_with_a_survey_design_the_degrees_of_freedom_are_barnard_and_rubins():
    design = {"sampling_weights": "pw", "strata": "stype", "cluster": "dnum", "covariates": "meals,ell"}
    fit = clmfit.fit(sample("schools_imputed"), method="ml", **IMPUTED | design)
    ell = fit["ell"]
    assert (ell.estimate, ell.std_error, ell.df) == approx((-0.296522521, 0.161357679, 72.6204935), rel=2e-5)
    assert found(fit, "term", "ell", "wald").p_value == approx(ell.p_value)


def test_the_other_imputations_are_no_further_units():
    schools, options = sample("schools"), {"response": "band", "covariates": "ell", "sampling_weights": "pw"}
    pooled = clmfit.fit(stack(schools, schools), imputation="m", strata="stype", **options)
    assert pooled.covariance == approx(clmfit.fit(schools, strata="stype", **options).covariance)


@pytest.mark.parametrize("model", MODELS)
def test_imputations_that_agree_give_the_single_fit(model):
    frame, options = trial(300), {"response": "y", "tests": "wald", **MODELS[model]}
    single, pooled = clmfit.fit(frame, **options), clmfit.fit(stack(frame, frame), imputation="m", **options)
    assert figures(pooled, "ci_lower") == approx(figures(single, "ci_lower"))
    assert [(t.statistic, t.df) for t in pooled.tests] == [approx((t.statistic, t.df)) for t in single.tests]
    assert set(figures(pooled, "missing_information")) == {0}


def test_the_imputations_share_their_coding_and_knots():
    stacked = stack(*imputed(trial(300)))
    options = {"response": "y", "covariates": "spline(x,3),shift", "standardize": "shift"}
    pooled, together = clmfit.fit(stacked, imputation="m", **options), clmfit.fit(stacked, **options)
    assert all(member.layout is pooled.model.layout for member in pooled.model.members)
    assert pooled.model.layout.variables == together.model.layout.variables
    assert pooled.model.layout.bases["spline(x,3)"].knots == together.model.layout.bases["spline(x,3)"].knots


def test_a_joint_test_does_not_depend_on_the_origin():
    stacked, options = stack(*imputed(trial(300))), {"response": "y", "covariates": "poly(x,3)", "imputation": "m"}
    near, far = (clmfit.fit(stacked.assign(x=stacked.x + shift), **options).tests[0] for shift in (0, 2000))
    assert far.statistic == approx(near.statistic, rel=1e-4)


def test_an_infinite_estimate_in_one_imputation():
    frame = trial().assign(rare=lambda frame: 1 * (frame.index < 6))
    stacked = stack(frame, frame.assign(y=frame.y.where(frame.rare == 0, 5)), frame)
    options = {"response": "y", "covariates": "x,rare", "imputation": "m"}
    fit = clmfit.fit(stacked, method="ml", **options)
    (warning,) = fit.warnings
    assert warning.code == "infinite_estimates" and "imputation 2 of 3" in warning.message
    assert "--method rb" in warning.message and "imputation 2" in found(fit, "term", "rare", "wald").note
    assert (fit["rare"].status, fit["x"].status) == ("+inf", "finite") and found(fit, "term", "x", "wald").p_value
    with pytest.raises(clmfit.FitError, match='imputation 2.*method="rb"'):
        clmfit.fit(stacked, method="bc", **options)
    assert np.isfinite(figures(clmfit.fit(stacked, **options), "std_error")).all()


def test_a_category_that_is_empty_in_one_imputation():
    frame = trial(300)
    parts = [frame, frame.assign(y=frame.y.replace(3, 2))]
    options = {"response": "y", "covariates": "x", "nominal": "sex", "levels": "1,2,3,4,5"}
    fit = clmfit.fit(stack(*parts), imputation="m", **options)
    assert figures(fit) == approx(np.mean([figures(clmfit.fit(part, **options)) for part in parts], axis=0))
    assert codes(fit) == ["empty_category"] and found(fit, "term", "x", "wald").p_value
    assert "--merge" in found(fit, "parallel", "sex", "wald").note


def test_imputations_that_are_not_copies():
    frame, options = trial(300), {"response": "y", "covariates": "arm", "imputation": "m"}
    assert codes(clmfit.fit(stack(frame, frame[:280]), **options)) == ["imputations_differ"]
    for frames, words in [
        ([frame], "at least two"),
        ([frame, frame[:40]], "not copies"),
        ([frame, frame.replace({"arm": {"c": "b"}})], "'c' of 'arm' does not occur in imputation 2"),
        ([frame[:3]] * 150, "number the cases"),
    ]:
        with pytest.raises(clmfit.InputError, match=words):
            clmfit.fit(stack(*frames), **options)


def test_a_column_that_is_aliased_in_one_imputation_is_named():
    frame = trial()
    stacked = stack(frame, frame.assign(sex=frame.sex.where(frame.arm != "c", "f")))
    with pytest.raises(clmfit.InputError, match=r"imputation 2 .* arm\[c\]:sex\[m\]"):
        clmfit.fit(stacked, response="y", covariates="arm*sex", imputation="m")
    assert codes(clmfit.fit(stacked.assign(z=2 * stacked.x), response="y", covariates="x,z", imputation="m")) == [
        "aliased"
    ]


def test_cells_without_variance_pool_quietly():
    pooled = pool(np.array([[0, np.nan], [0, 1.0]]), np.array([[0, np.nan], [0, 1.0]]))
    assert [part[0] for part in pooled] == [0, 0, np.inf, 0] and np.isnan(pooled.variance[1])


def test_what_cannot_be_pooled(run):
    assert run(f"fit {FLAGS} --ci profile").fails(2, "Rubin", "--ci wald")
    tests = run(f"fit {FLAGS} --tests lr --format json").json["tests"]
    assert [(test["statistic"], "pooled" in test["note"]) for test in tests] == [(None, True)] * 2


def test_a_saved_model_opens_unless_it_is_damaged(run, folder):
    run(f"fit {FLAGS} --sampling-weights pw --output model.json")
    text = (folder / "model.json").read_text()
    assert clmfit.load("model.json").to_dict() == json.loads(text)
    for damage in (
        lambda saved: saved["coefficients"][3].update(estimate=1.0),
        lambda saved: saved["model"]["members"][2]["parameters"].reverse(),
        lambda saved: saved["model"]["members"].pop(),
        lambda saved: saved["model"]["members"][1].update(estimates="x"),
        lambda saved: saved["model"]["members"][0].update(kind="pooled"),
        lambda saved: saved["imputation"].update(n_observations=[]),
    ):
        damage(saved := json.loads(text))
        (folder / "damaged.json").write_text(json.dumps(saved))
        with pytest.raises(clmfit.InputError, match="damaged"):
            clmfit.load("damaged.json")


def test_the_origin_of_a_scale_column_does_not_move_a_term_s_test():
    options, stacked = {"formula": "y ~ x", "scale": "x", "imputation": "m"}, stack(*imputed(trial(300)))
    for design in ({}, {"sampling_weights": "n"}):
        centred = clmfit.fit(stacked, **options, **design, standardize="x")
        far = clmfit.fit(stacked.assign(x=stacked.x + 5), **options, **design)
        assert found(far, "term", "x", "wald").p_value == approx(centred["x"].p_value, rel=0.01)


def test_random_effects_are_pooled_as_logarithms_and_fishers_z(tmp_path):
    frame, random = trial(300), np.random.default_rng(3)
    level, slope = random.normal(size=(2, 15))[:, frame.site.str[1:].astype(int)]
    frame["y"] = np.digitize(level + (0.5 + 0.6 * slope) * frame.x + random.logistic(size=300), [-1, 1, 2])
    parts, options = imputed(frame, 2), {"formula": "y ~ x + (x | site)", "quadrature": 1}
    pooled, fits = clmfit.fit(stack(*parts), imputation="m", **options), [clmfit.fit(p, **options) for p in parts]
    for name, forward, back, derivative in [
        ("sd(x|site)", np.log, np.exp, lambda value: 1 / value),
        ("cor(1,x|site)", np.arctanh, np.tanh, lambda value: 1 / (1 - value**2)),
    ]:
        values, errors = np.array([(fit[name].estimate, fit[name].std_error) for fit in fits]).T
        variance = np.mean((errors * derivative(values)) ** 2) + 1.5 * forward(values).var(ddof=1)
        ends = stats.t.interval(0.95, pooled[name].df, forward(values).mean(), np.sqrt(variance))
        assert pooled[name].estimate == approx(back(forward(values).mean()), rel=1e-4)
        assert (pooled[name].ci_lower, pooled[name].ci_upper) == approx(back(ends), rel=1e-3)
    assert found(pooled, "term", "x", "wald").p_value == approx(pooled["x"].p_value)
    groups = np.mean([fit.to_frame("groups").estimate for fit in fits], axis=0)
    assert pooled.to_frame("groups").estimate.to_numpy() == approx(groups, abs=1e-4)
    pooled.save(tmp_path / "model.json")
    assert clmfit.load(tmp_path / "model.json").to_dict() == pooled.to_dict()


def test_a_variance_of_zero_in_one_imputation_leaves_no_interval(tmp_path):
    wine = sample("wine")
    alike = wine.assign(rating=np.tile(wine.rating[:8], 9))
    options = {"response": "rating", "random": "judge"}
    fit = clmfit.fit(stack(wine, alike), imputation="m", **options)
    spread = fit["sd(1|judge)"]
    assert spread.estimate == approx(clmfit.fit(wine, **options)[spread.name].estimate / 2) and not spread.std_error
    (warning,) = [warning for warning in fit.warnings if warning.code == "zero_variance"]
    assert "imputation 2" in warning.message and "spl" in warning.message
    fit.save(tmp_path / "model.json")
    assert str(clmfit.load(tmp_path / "model.json")) == str(fit)


def test_a_model_saved_earlier_predicts_from_its_own_estimates():
    path = ROOT / "tests/saved_models/v2_pooled.json"
    members = np.array([own["estimates"] for own in json.loads(path.read_text())["model"]["members"]])
    lowest = clmfit.load(path).predict(at={"meals": 6, "ell": 2}).to_frame("long").probability[0]
    assert lowest == approx(special.expit(members[:, 0] - members[:, 3:] @ [6, 2]).mean())
