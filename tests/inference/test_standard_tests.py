"""Averaged and total tests, against the same hypotheses in other columns or written out."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.samples import found, trial

FRAME = trial(300).assign(year=lambda rows: 2000 + 5 * rows.x, unit=np.arange(300) % 40)
ENGINES = {
    "ordinary": {"method": "ml", "tests": "wald,score,lr"},
    "adjusted": {},
    "scale": {"scale": "year", "method": "ml"},
    "survey": {"sampling_weights": "n", "cluster": "unit"},
    "mixed": {"random": "site"},
    "pooled": {"imputation": "m"},
    "banded": {"response": "fine", "method": "ml", "tests": "wald,lr"},
}


@pytest.mark.parametrize("engine", ENGINES)
def test_an_averaged_effect_is_the_coefficient_under_centred_coding(engine):
    frame = FRAME.assign(fine=FRAME.y + FRAME["shift"] + FRAME.index / 1e4, c=FRAME.year - FRAME.year.mean())
    frame = frame.assign(s=(frame.sex == "m") - 0.5, b=(frame.arm == "b") - 1 / 3, d=(frame.arm == "c") - 1 / 3)
    if engine == "survey":
        frame["c"] = frame.year - np.average(frame.year, weights=frame.n)
    if engine == "pooled":
        frame = pd.concat([frame.assign(m=1), frame.assign(m=2, y=frame.y.where(frame.index > 30, 3))])
    options = {"response": "y", **ENGINES[engine]}
    fit = clmfit.fit(frame, covariates="arm*sex*year", reference="arm=b", **options)
    hypotheses = {"sex": "s = 0", "year": "c = 0", "arm": "b = 0; d = 0", "arm:year": "b:c = 0; d:c = 0"}
    centred = clmfit.fit(frame, formula="~ (b + d) * s * c", hypothesis=list(hypotheses.values()), **options)
    for test in (own for own in fit.tests if own.kind == "main" and own.term in hypotheses):
        expected = found(centred, "hypothesis", hypotheses[test.term], test.test)
        assert (test.df, test.p_value) == approx((expected.df, expected.p_value), rel=2e-3)
    assert {own.term for own in fit.tests if own.kind == "main"} > hypotheses.keys()


@pytest.mark.parametrize(
    "options, term, hypothesis",
    [
        ({"covariates": "x,x^2,x^3"}, "x^2", "x^2 + {three_means}*x^3 = 0"),
        (
            {"covariates": "sex,sex:arm"},
            "sex",
            "3*sex[m] + sex[m]:arm[b] + sex[m]:arm[c] = sex[f]:arm[b] + sex[f]:arm[c]",
        ),
        ({"covariates": "x", "scale": "x*sex"}, "scale(x)", "2*scale(x) + scale(x:sex[m]) = 0"),
        (
            {"covariates": "x*sex", "nominal": "sex", "merge": "1+2,4+5"},
            "sex",
            "sex[m]@1+2|3 + {mean}*x:sex[m] = 0; sex[m]@3|4+5 + {mean}*x:sex[m] = 0",
        ),
    ],
    ids=["powers", "nested", "scale", "nominal"],
)
def test_averaged_effects_of_other_terms(options, term, hypothesis):
    frame = FRAME.assign(x=FRAME.x + 2)
    text = hypothesis.format(mean=frame.x.mean(), three_means=3 * frame.x.mean())
    fit = clmfit.fit(frame, response="y", tests="wald", hypothesis=text, **options)
    assert found(fit, "main", term, "wald").statistic == approx(found(fit, "hypothesis", text, "wald").statistic)


@pytest.mark.parametrize(
    "options", [{"covariates": "sex,spline(x,3),x:sex"}, {"covariates": "sex,x", "scale": "x"}], ids=["curve", "scale"]
)
def test_a_total_test_drops_the_variable_and_no_partial_test_is_called_no_effect(options):
    fit = clmfit.fit(FRAME, response="y", method="ml", tests="lr", **options)
    without = clmfit.fit(FRAME, formula="y ~ sex", method="ml")
    test = found(fit, "total", "x", "lr")
    expected = 2 * (fit.log_likelihood - without.log_likelihood), fit.n_parameters - without.n_parameters
    assert (test.statistic, test.df) == approx(expected)
    assert "Hypothesis: no effect\n" not in repr(fit) and fit.to_dict()["format_version"] == 3


def test_every_format_says_where_a_lower_term_holds():
    fit = clmfit.fit(FRAME, formula="y ~ arm * sex + poly(year, 2)", tests="wald", exp=True)
    table = fit.to_frame().set_index("name")
    places = {"arm[b]": "sex = f", "arm[c]": "sex = f", "sex[m]": "arm = a", "poly(year,2)[1]": "year = 0"}
    assert table.columns[-1] == "holds_at" and table.holds_at.dropna().to_dict() == places
    assert {row["name"]: row["holds_at"] for row in fit.to_dict()["coefficients"] if row["holds_at"]} == places
    assert all(words in " ".join(repr(fit).split()) for words in ("arm where sex = f", "raw powers"))
    assert "holds_at" not in clmfit.fit(FRAME, formula="y ~ arm + sex").to_frame()
