"""The formulas that R users type, against the same columns made by hand."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clmfit
from tests.samples import ROOT

SCHEMA = json.loads((ROOT / "docs" / "model.schema.json").read_text())


def people(rows=200):
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"age": random.integers(18, 85, rows), "x": random.poisson(3, rows)})
    frame["kg"], frame["cm"] = random.normal(75, 12, rows).round(1), random.normal(172, 9, rows).round()
    frame["g"], frame["id"] = random.choice(["low", "mid", "high"], rows), np.arange(rows) // 8
    latent = np.log1p(frame.x) + frame.age / 40 + (frame.g == "mid") + random.normal(size=rows)[frame.id]
    return frame.assign(y=1 + np.searchsorted([1.5, 2.8, 4], latent + random.logistic(size=rows)))


D = people()


@pytest.mark.parametrize(
    "term, name, column",
    [
        ("log(x + 1)", "log(x+1)", np.log(D.x + 1)),
        ("log(age, base = 2)", "log(age,base=2)", np.log2(D.age)),
        ("log(age)^2", "log(age)^2", np.log(D.age) ** 2),
        ("I((age - 50) / 10)", "I((age-50)/10)", (D.age - 50) / 10),
        ("I(kg / (cm / 100)^2)", "I(kg/(cm/100)^2)", D.kg / (D.cm / 100) ** 2),
        ("I(x > 3)", "I(x>3)[TRUE]", D.x > 3),
        ("I(x > 3 | age < 30)", "I(x>3|age<30)[TRUE]", (D.x > 3) | (D.age < 30)),
        ("I(x * (g == 'mid'))", "I(x*(g=='mid'))", D.x * (D.g == "mid")),
        ("cut(x, c(-Inf, 3, Inf))", "cut(x,c(-Inf,3,Inf))[(3,Inf]]", D.x > 3),
        ("cut(x, c(0, 3, 99), right = FALSE, labels = c('a', 'b'))", None, D.x >= 3),
        ("cut(x, breaks = c(0, 3, 99), include.lowest = TRUE)", None, D.x > 3),
        ("scale(age)", "age", (D.age - D.age.mean()) / D.age.std()),
        ("scale(log(age))", "log(age)", np.log(D.age) / np.log(D.age).std()),
        ("relevel(factor(x > 3), ref = 'TRUE')", "x>3[FALSE]", D.x <= 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_term_is_the_column_that_it_describes(term, name, column, tmp_path):
    fit, by_hand = clmfit.fit(D, formula=f"y ~ {term}"), clmfit.fit(D.assign(z=column * 1.0), formula="y ~ z")
    own = fit.coefficients[-1]
    assert (fit.method, own.name) == ("rb", name or own.name)
    assert (own.estimate, own.std_error) == pytest.approx((by_hand["z"].estimate, by_hand["z"].std_error))
    assert clmfit.fit(D, response="y", covariates=term).coefficients == fit.coefficients
    fit.save(tmp_path / "model.json")
    jsonschema.validate(json.loads((tmp_path / "model.json").read_text()), SCHEMA)
    found = clmfit.load(tmp_path / "model.json").predict(D.drop(columns="y")).probabilities
    assert_allclose(found, by_hand.predict(D.assign(z=column * 1.0)).probabilities, atol=1e-9)


@pytest.mark.parametrize(
    "typed, flags",
    [
        ('factor(y, ordered = TRUE) ~ relevel(g, ref = "mid")', {"formula": "y ~ g", "reference": "g=mid"}),
        ("ordered(y, levels = 4:1) ~ as.numeric(x)", {"formula": "y ~ x", "levels": "4,3,2,1"}),
        ("y ~ splines::ns(age, df = 3)", {"formula": "y ~ spline(age,3)"}),
        ("y ~ g + x %in% g", {"formula": "y ~ g + x:g"}),
    ],
)
def test_a_function_that_stands_for_a_flag(typed, flags):
    assert clmfit.fit(D, formula=typed).coefficients == clmfit.fit(D, **flags).coefficients


def restricted_cubic(x, knots):
    """Harrell's truncated powers."""
    *_, before, last = knots
    cube = [np.maximum(x - knot, 0) ** 3 for knot in knots]
    tails = ((cube[-2] * (last - knot) - cube[-1] * (before - knot)) / (last - before) for knot in knots[:-2])
    return {"s": x} | {f"s{n}": own - tail for n, (own, tail) in enumerate(zip(cube, tails, strict=False))}


@pytest.mark.parametrize(
    "term, x, knots",
    [
        ("rcs(kg, 4)", D.kg, np.quantile(D.kg, [0.05, 0.35, 0.65, 0.95])),
        ("rms::rcs(kg, 3)", D.kg, np.quantile(D.kg, [0.1, 0.5, 0.9])),
        ("rcs(age, c(30, 50, 70))", D.age, [30, 50, 70]),
        ("ns(age, knots = c(40, 60))", D.age, [D.age.min(), 40, 60, D.age.max()]),
        ("ns(age, knots = 50, Boundary.knots = c(25, 75))", D.age, [25, 50, 75]),
        ("ns(log(kg), 2)", np.log(D.kg), np.quantile(np.log(D.kg), [0, 0.5, 1])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_spline_spans_the_truncated_powers_of_its_knots(term, x, knots):
    made = restricted_cubic(x, knots)
    fit, by_hand = (
        clmfit.fit(D, formula=f"y ~ {term}"),
        clmfit.fit(D.assign(**made), response="y", covariates=list(made)),
    )
    straight = clmfit.fit(
        D.assign(**made), response="y", covariates=list(made), hypothesis=";".join(f"{n} = 0" for n in list(made)[1:])
    )
    assert fit.log_likelihood == pytest.approx(by_hand.log_likelihood)
    assert fit.tests[-1].kind == "nonlinear" and fit.tests[-1].statistic == pytest.approx(straight.tests[-1].statistic)


def test_rcs_keeps_clear_of_the_ends_of_a_small_sample_and_of_a_tied_end():
    """The knots are those of Hmisc::rcspline.eval 4.8."""
    for x, knots in (
        (np.arange(1.0, 41), (5, 14.65, 26.35, 36)),
        (np.maximum(np.arange(-19.0, 151), 0), (1, 9.4, 76, 142.6)),
    ):
        fit = clmfit.fit(D[: len(x)].assign(z=x), formula="y ~ rcs(z, 4)")
        assert fit.model.layout.bases["rcs(z,4)"].knots == pytest.approx(knots)


@pytest.mark.parametrize(
    "flags",
    [
        {"formula": "y ~ scale(kg) + I(kg / (cm / 100)^2):g + ns(log(cm), 2) + offset(log(kg / age))"},
        {
            "formula": "y ~ scale(kg * cm) + poly(sqrt(cm / age), 2)",
            "scale": "log(age + kg)",
            "nominal": "exp(-cm / 99)",
        },
        {"formula": "y ~ I(kg / cm) + log(age + 1) + (1 + I(kg / cm) || id)", "method": "spl"},
    ],
)
def test_slopes_go_through_the_expressions_to_the_variables_of_the_file(flags):
    fit = clmfit.fit(D, tests="none", **flags)
    slopes = {own.name: own.estimate for own in fit.effects(D, quantity="score").effects if own.kind == "slope"}
    assert slopes.keys() >= {"kg", "cm"}
    for name, slope in slopes.items():
        low, high = (fit.means(D.assign(**{name: D[name] + step}), quantity="score").means[0] for step in (-1e-3, 1e-3))
        assert slope == pytest.approx((high.estimate - low.estimate) / 2e-3, rel=1e-5)


def test_bands_are_contrasted_and_can_be_set():
    term, banded = "cut(age,c(0,40,60,Inf))", D.assign(band=pd.cut(D.age, [0, 40, 60, np.inf]))
    fit, by_hand = clmfit.fit(D, formula=f"y ~ {term} + x"), clmfit.fit(banded, formula="y ~ band + x")
    for first, second in (
        (fit.effects(D, rows="sampled"), by_hand.effects(banded, rows="sampled")),
        (fit.means(over="cut(age, c(0, 40, 60, Inf))"), by_hand.means(over="band")),
        (fit.means(D, over="age", at={"age": [40, 41, 61]}), by_hand.means(banded, over="band")),
    ):
        assert_allclose(first.to_frame()[["estimate", "std_error"]], second.to_frame()[["estimate", "std_error"]])
    with pytest.raises(clmfit.InputError, match="row 2"):
        fit.predict(D.assign(age=[30, -1] * 100))
    (slope, _) = clmfit.fit(D, formula="y ~ x + I(x > 3)").effects(D, quantity="score").effects
    assert "I(x>3)" in slope.note


def test_check_and_report_take_them(run):
    D.to_csv("people.csv", index=False)
    model = "people.csv --formula 'y ~ I(kg / cm) + log(x + 1) * I(age > 50) + offset(age / 50)'"
    assert all(
        test["p_value"] for test in run(f"check {model} --format json").json["tests"] if test["kind"] == "nonlinear"
    )
    assert run(f"fit {model} --covariates 'I(kg/cm)^2,I(kg/cm):log(x+1)' --scale 'I(age>50)'").status == 0
    assert run(f"report {model} -o page.html").err == ""


@pytest.mark.parametrize(
    "formula, words",
    [
        ("y ~ bs(age, 3)", ["spline(x, 4)"]),
        ("y ~ ifelse(x > 3, 1, 0)", ["I(x > 3)"]),
        ("y ~ cut(age, 3)", ["c(0, 40, 60, Inf)"]),
        ("y ~ cut(x, c(0, 3, 99))", ["no value on row", "-Inf"]),
        ("y ~ log(x - 1)", ["finite", "row", "where="]),
        ("y ~ I(g == 'mdi')", ["'mdi'", "'mid'"]),
        ("y ~ ns(age, knots = 200)", ["within its values"]),
        ("y ~ I(y > 2)", ["response"]),
        ("y ~ x + offset(x > 2)", ["offset", "factor"]),
        ("y ~ How old are you (years)?", ["back-quotes", "`How old are you (years)?`"]),
        ("y ~ " + "scale(" * 40 + "x" + ")" * 40, ["nested"]),
    ],
)
def test_what_is_refused_points_to_what_serves(formula, words):
    with pytest.raises(clmfit.InputError) as caught:
        clmfit.fit(D.assign(**{"How old are you (years)?": D.age}), formula=formula)
    assert [word for word in words if word not in str(caught.value)] == []
