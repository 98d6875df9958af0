"""Predictions and effects, against the dense model and numerical differentiation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from clmfit.prediction.evaluation import ensemble
from tests.prediction.numerical import delta_method
from tests.samples import LINKS, MODELS, WINE, codes, dense_model, sample, trial

FRAME, NEW = trial(), trial(30, seed=1)
CASES = [(name, LINKS[index % 5]) for index, name in enumerate(MODELS)]


@pytest.mark.parametrize("name, link", CASES)
def test_probabilities_errors_and_intervals(name, link):
    fit, dense = clmfit.fit(FRAME, response="y", link=link, **MODELS[name]), dense_model(NEW, MODELS[name], link)
    got, (expected, std_error) = fit.predict(NEW).figures, delta_method(dense.probabilities, fit)
    assert_allclose([got.probability, got.std_error], [expected, std_error], atol=1e-7)
    margin = 1.959964 * std_error / (expected * (1 - expected))
    assert_allclose(got.ci_upper, special.expit(special.logit(expected) + margin), atol=1e-6)
    assert (got.most_likely == expected.argmax(axis=1)).all()
    got = fit.predict(NEW, cumulative=True).figures
    assert_allclose(
        [got.probability, got.std_error], delta_method(lambda d: dense.probabilities(d).cumsum(1), fit), atol=1e-7
    )


@pytest.mark.parametrize("name, link", CASES)
def test_effects_against_numerical_differentiation(monkeypatch, name, link):
    monkeypatch.setattr(ensemble, "_CELLS_AT_A_TIME", 1)
    fit = clmfit.fit(FRAME, response="y", weights="n", link=link, **MODELS[name])
    effects, weights = fit.effects(FRAME).to_frame(), FRAME.n.to_numpy() / FRAME.n.sum()

    def at(**changes):
        return dense_model(FRAME.assign(**changes), MODELS[name], link).probabilities

    factor, levels = ("arm", "ac") if "arm" in str(MODELS[name]) else ("sex", "fm")
    up, down, base, other = (
        at(x=FRAME.x + 1e-3),
        at(x=FRAME.x - 1e-3),
        at(**{factor: levels[0]}),
        at(**{factor: levels[1]}),
    )
    higher = np.tril(np.ones((5, 5))) - np.eye(5) / 2
    expected = {
        ("x", "slope"): lambda d: weights @ (up(d) - down(d)) / 2e-3,
        (f"{factor}[{levels[1]}]", "contrast"): lambda d: weights @ (other(d) - base(d)),
        (f"{factor}[{levels[1]}]", "superiority"): lambda d: np.einsum(
            "r,rs,st,rt", weights, other(d), higher, base(d)
        )[None],
    }
    for (effect, kind), function in expected.items():
        own = effects[(effects.name == effect) & (effects.kind == kind)]
        assert_allclose([own.estimate, own.std_error], delta_method(function, fit), atol=2e-6)


def test_effects_are_per_unit_of_the_file_and_do_not_depend_on_the_layout():
    plain, scaled = (
        clmfit.fit(FRAME, response="y", covariates="x*arm", standardize=s).effects(FRAME) for s in ((), "x")
    )
    pd.testing.assert_frame_equal(plain.to_frame(), scaled.to_frame(), atol=1e-7)
    housing = sample("housing").assign(Sat=lambda rows: rows.Sat.map({"Low": 1, "Medium": 2, "High": 3}))
    long = housing.loc[housing.index.repeat(housing.Freq)]
    wide = pd.crosstab([long.Infl, long.Cont], long.Sat).reset_index()
    by_row = clmfit.fit(long, response="Sat", covariates="Infl,Cont").effects(long)
    by_count = clmfit.fit(wide, counts="1..3", covariates="Infl,Cont").effects(wide)
    pd.testing.assert_frame_equal(by_row.to_frame(), by_count.to_frame(), atol=1e-7)


def test_rows_line_up_and_a_missing_value_leaves_a_blank():
    new = pd.DataFrame({"temp": ["warm", None, "COLD "], "contact": "no"}, index=[30, 10, 20])
    prediction = clmfit.fit(sample("wine"), **WINE).predict(new)
    assert list(prediction.probabilities.sum(axis=1, skipna=False).round(9).fillna(-1).items()) == [
        (30, 1),
        (10, -1),
        (20, 1),
    ]
    assert prediction.most_likely.isna().tolist() == [False, True, False] and codes(prediction) == ["rows_missing"]


def test_profiles_and_grids():
    fit = clmfit.fit(FRAME, response="y", covariates="x,arm,sex")
    assert len(fit.predict().probabilities) == 6 and codes(fit.predict()) == ["held_at_mean"]
    rows = pd.DataFrame({"x": [0, 1, 2], "arm": "b", "sex": "m"})
    for at in ("x=0:2:3,ARM=b,sex=m", ["x=0,1,2", "sex=m,arm=b"], {"x": [0, 1, 2], "arm": "b", "sex": "m"}):
        assert_allclose(fit.predict(at=at).probabilities, fit.predict(rows).probabilities)


def test_ordered_categoricals_give_the_order_and_the_baseline():
    wine = sample("wine")
    words = ["bitter", "sharp", "dry", "mild", "sweet"]
    wine["taste"] = pd.Categorical.from_codes(5 - wine.rating, words, ordered=True)
    wine["temp"] = pd.Categorical(wine.temp, ["warm", "cold"], ordered=True)
    fit = clmfit.fit(wine, response="taste", covariates="temp,contact")
    assert list(fit.levels) == words and fit["temp[cold]"].estimate == pytest.approx(2.393359, abs=1e-6)
    assert list(fit.predict(wine).most_likely.cat.categories) == words


def test_crossing_thresholds_at_a_new_row():
    fit = clmfit.fit(FRAME, response="y", nominal="x")
    prediction = fit.predict(pd.DataFrame({"x": [1, 500, -500]}))
    assert prediction.probabilities.notna().all(axis=1).tolist() == [True, False, False]
    assert {"thresholds_cross", "extrapolation"} == set(codes(prediction))
    with pytest.raises(clmfit.FitError, match="effects of x make thresholds .* cross"):
        fit.predict(at={"x": 500})


def test_a_combination_that_the_data_lacked_is_not_predicted():
    frame = FRAME[(FRAME.arm != "c") | (FRAME.sex != "m")]
    fit = clmfit.fit(frame, response="y", covariates="arm*sex")
    assert fit.predict().most_likely.isna().tolist() == [False] * 5 + [True]
    assert fit.effects(frame).to_frame().groupby("name").note.count().to_dict() == {
        "arm[b]": 0,
        "arm[c]": 8,
        "sex[m]": 8,
    }


def test_an_empty_end_predicts_its_limit_and_separation_refuses():
    plain, padded = (
        clmfit.fit(sample("wine"), method="ml", levels=levels, **WINE) for levels in ((), "0,1,2,2.5,3,4,5,6")
    )
    expected = np.insert(plain.predict().probabilities.to_numpy(), [0, 2, 5], 0, axis=1)
    assert_allclose(padded.predict().probabilities, expected, atol=1e-9)
    assert_allclose(padded.predict(cumulative=True).probabilities, expected.cumsum(axis=1), atol=1e-9)
    with pytest.raises(clmfit.FitError, match='method="rb"'):
        clmfit.fit(sample("separated"), counts="1..4", covariates="x", method="ml").predict(at="x=0")


@pytest.mark.parametrize(
    "request_, words",
    [
        ({"data": pd.DataFrame({"temp": ["cold", "hot"], "contact": "no"})}, "'hot' on row 2.*'cold', 'warm'"),
        ({"data": pd.DataFrame({"temp": ["cold"]})}, "no column 'contact'"),
        ({"at": "temp=hot"}, "'hot'.*'cold', 'warm'"),
        ({"at": "tmep=cold"}, "'tmep'.*'temp'"),
        ({"at": "warm"}, "COLUMN=VALUE"),
    ],
)
def test_rows_that_cannot_be_read(request_, words):
    with pytest.raises(clmfit.InputError, match=words):
        clmfit.fit(sample("wine"), **WINE).predict(**request_)


def test_effects_by_group_are_those_of_each_groups_rows(monkeypatch):
    monkeypatch.setattr(ensemble, "_CELLS_AT_A_TIME", 1)
    fit = clmfit.fit(FRAME, response="y", weights="n", covariates="x*arm", tests="none")
    rows = FRAME.assign(sex=FRAME.sex.mask(FRAME.index > 120, FRAME.sex.str.upper()).mask(FRAME.index == 3))
    result = fit.effects(rows, by="sex,arm")
    assert codes(result) == ["rows_dropped"] and result.effects[0].by == {"sex": "f", "arm": "a"}
    own = FRAME.drop(index=3).query("sex == 'm' and arm == 'b'")
    got, expected = result.to_frame().query("group == 'm, b'").reset_index(drop=True), fit.effects(own).to_frame()
    pd.testing.assert_frame_equal(got[expected.columns], expected)
    assert set(got.n_observations) == {own.n.sum()}


@pytest.mark.parametrize("quantity", ["cumulative", "score"])
def test_slopes_follow_the_chain_rule_through_functions_in_every_role(quantity):
    frame = FRAME.assign(x=FRAME.x + 6)
    fit = clmfit.fit(
        frame, response="y", covariates="spline(x,3),x^2:sex", nominal="log(x)", scale="sqrt(x)", tests="none"
    )
    rows = frame[frame.x.between(5, 9)][:1]
    pair = fit.means(rows, over="x", at={"x": rows.x.iloc[0] + np.array([-1e-3, 1e-3])}, quantity=quantity, pairs=True)
    slopes = fit.effects(rows, quantity=quantity).to_frame().query("name == 'x'")
    assert_allclose(slopes[["estimate", "std_error"]], pair.to_frame()[["estimate", "std_error"]] / 2e-3, rtol=1e-5)


def test_a_value_outside_a_functions_domain_is_named():
    fit, rows = clmfit.fit(FRAME, response="y", covariates="log(n),sex"), pd.DataFrame({"n": [1, None, 0], "sex": "f"})
    for use in (fit.predict, fit.effects, fit.means):
        with pytest.raises(clmfit.InputError, match=r"'log\(n\)' needs positive values, but 'n' is 0 on row 3"):
            use(rows)
    with pytest.raises(clmfit.InputError, match="at= gives 'n' the value -1"):
        fit.means(over="n", at="n=1,-1")
