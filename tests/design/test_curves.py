"""Functions of a column. Figures are from R's ordinal::clm and splines::ns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import clmfit
from tests.samples import codes, figures, found, sample, trial

MOOD = sample("mood")
FRAME = trial(300).assign(t=lambda rows: rows.x + 6)


def test_a_spline_has_the_coefficients_of_ns_and_goes_on_straight(tmp_path):
    fit = clmfit.fit(MOOD, formula="mood ~ spline(age, 4)", method="ml", tests="lr")
    assert_allclose(figures(fit), [-2.2136618, -0.7668715, -2.5511803, -1.0566617, -2.1515810, 1.2880890], atol=1e-6)
    nonlinear = found(fit, "nonlinear", "spline(age,4)", "lr")
    assert (nonlinear.statistic, nonlinear.df) == approx((44.442738784, 3))
    assert (fit.null_log_likelihood, fit.mcfadden_r2, fit.nagelkerke_r2) == approx((-328.75054, 0.07241626, 0.16521825))
    fit.save(tmp_path / "model.json")
    assert fit.to_dict()["format_version"] == 2 and ", 32, 48, 66, " in repr(fit)
    new = clmfit.load(tmp_path / "model.json").predict(pd.DataFrame({"age": [10, 50, 95]}))
    assert_allclose(new.probabilities["1"], [0.02245985062, 0.51324045828, 0.01925075761], atol=1e-8)


def test_logarithms_and_roots():
    fit = clmfit.fit(sample("admit"), response="score", covariates="log(gre.quant),sqrt(gre.verbal),ap", method="ml")
    assert_allclose(figures(fit)[4:], [11.0163607347, 0.3360753929, 2.4532449506], rtol=1e-6)


@pytest.mark.parametrize("method", ["ml", "bc", "rb", "median"])
@pytest.mark.parametrize("role", ["covariates", "nominal", "scale"])
def test_a_function_equals_a_column_that_holds_it(role, method):
    frame = FRAME.assign(l=np.log2(FRAME.t), s=FRAME.x**2)
    options = {"response": "y", "covariates": "arm", "method": method, "tests": "none"}
    direct, stored = (clmfit.fit(frame, **options | {role: terms}) for terms in ("log2(t),x^2", "l,s"))
    assert_allclose(direct.covariance, stored.covariance, rtol=1e-6, atol=1e-9)
    assert_allclose(figures(direct), figures(stored), atol=1e-7)


@pytest.mark.parametrize("factor", ["sex", "site"])
def test_a_curve_in_an_interaction_is_tested_against_lines(factor):
    def fit(terms):
        return clmfit.fit(FRAME, response="y", covariates=terms, method="ml", tests="lr")

    curved, lines = fit(f"poly(x,2)*{factor}"), fit(f"x*{factor}")
    by_hand = fit(f"x*{factor},x^2*{factor}")
    name = {"sex": "sex[m]", "site": "site[s03]"}[factor]
    assert curved[f"poly(x,2)[2]:{name}"].estimate == approx(by_hand[f"x^2:{name}"].estimate)
    for label in ("poly(x,2)", "spline(x,2)"):
        larger = fit(f"{label}*{factor}")
        test = found(larger, "nonlinear", label, "lr")
        assert test.statistic == approx(2 * (larger.log_likelihood - lines.log_likelihood), abs=1e-6)
        assert test.df == larger.n_parameters - lines.n_parameters


def test_nominal_and_scale_curves_are_tested_against_lines():
    def fit(**terms):
        return clmfit.fit(trial(500, categories=3), response="y", method="ml", tests="lr", **terms)

    for role, term in (("nominal", "spline(x,3)"), ("scale", "scale(spline(x,3))")):
        larger, line = (fit(**{"covariates": "x" * (role == "scale"), role: own}) for own in ("spline(x,3)", "x"))
        assert found(larger, "nonlinear", term, "lr").statistic == approx(
            2 * (larger.log_likelihood - line.log_likelihood), abs=1e-6
        )


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "x,x^2,arm"},
        {"covariates": "spline(x,3)*sex", "standardize": "x"},
        {"covariates": "poly(x,3)", "standardize": "x", "scale": "spline(x,2)"},
        {"covariates": "x:x^2,poly(x,2):site"},
        {"covariates": "log(t):sqrt(t),t^-1", "scale": "log10(t)"},
    ],
)
def test_slopes_follow_the_chain_rule(options):
    fit, name = clmfit.fit(FRAME, response="y", tests="none", **options), "x" if "x" in options["covariates"] else "t"
    above, below = (
        fit.predict(FRAME.assign(**{name: FRAME[name] + step})).probabilities.mean() for step in (1e-5, -1e-5)
    )
    slopes = [effect.estimate for effect in fit.effects(FRAME).effects if effect.name == name]
    assert_allclose(slopes, (above - below) / 2e-5, atol=1e-7)


@pytest.mark.parametrize("terms", ["spline(age,4)", "poly(age,3)", "age,age^2"])
def test_origin_units_and_layout_do_not_matter(terms):
    table = MOOD.groupby(["age", "mood"]).size().reset_index(name="n").sample(frac=1, random_state=0)
    plain = clmfit.fit(MOOD, response="mood", covariates=terms)
    for frame, weights in ((MOOD.assign(age=2024 - MOOD.age), None), (table.assign(age=365.25 * table.age), "n")):
        other = clmfit.fit(frame, response="mood", covariates=terms, weights=weights)
        assert [t.statistic for t in other.tests] == approx([t.statistic for t in plain.tests], rel=1e-6)
        assert other.log_likelihood == approx(plain.log_likelihood)


def test_a_value_that_fills_several_quantiles_still_gets_distinct_knots():
    frame = FRAME.assign(dose=np.maximum(FRAME.x - 2, 0))
    knots = clmfit.fit(frame, formula="y ~ spline(dose, 3)").model.layout.bases["spline(dose,3)"].knots
    assert_allclose(knots, np.quantile(np.unique(frame.dose), [0, 1 / 3, 2 / 3, 1]))


def test_powers_lost_to_rounding_come_back_with_the_advice():
    options = {"data": MOOD.assign(age=1e9 + MOOD.age), "formula": "mood ~ poly(age, 3)"}
    assert "powers_lost" in codes(clmfit.fit(**options))
    mended = clmfit.fit(**options, standardize="age")
    assert mended.log_likelihood == approx(clmfit.fit(MOOD, formula=options["formula"]).log_likelihood)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--covariates log(ap)", ["'ap'", "positive", "line"]),
        ("--covariates spline(ap,3)", ["4 distinct", "has 2"]),
        ("--covariates log(gre.quant) --standardize gre.quant", ["negative"]),
    ],
)
def test_a_column_that_does_not_suit_its_function(run, flags, words):
    assert run(f"fit admit.csv --response score {flags}").fails(2, *words)


def test_text_has_no_logarithm(run):
    assert run("fit wine.csv --response rating --covariates log(temp)").fails(2, "categorical")
