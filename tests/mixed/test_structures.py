"""What must not depend on how the random part is written, and what `check` and `compare` make of it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.mixed.studies import ratings
from tests.samples import codes, found

FRAME = ratings(subjects=24, visits=12).assign(
    t=lambda rows: rows.index % 6 * 1.0, f=lambda rows: np.array(list("abc"))[rows.index % 3]
)


@pytest.mark.parametrize("method", ["ml", "spl"])
@pytest.mark.parametrize(
    "terms, highest", [("poly(t,2)", "poly(t,2)[2]"), ("t + t^2", "t^2"), ("t * arm", "t:arm")], ids=lambda text: text
)
def test_slopes_that_curve_or_interact_do_not_depend_on_origin_or_units(terms, highest, method):
    formula, power = f"y ~ {terms} + ({terms} | subject)", 1 if "arm" in terms else 2
    near, far = (
        clmfit.fit(FRAME.assign(t=origin + unit * FRAME.t), formula=formula, method=method, tests="none")
        for origin, unit in ((0, 1), (19_000, 7))
    )
    assert far.log_likelihood == approx(near.log_likelihood, abs=1e-4)
    for name in (highest, f"sd({highest}|subject)"):
        assert far[name].estimate * 7**power == approx(near[name].estimate, rel=1e-3)
    assert far[highest].p_value == approx(near[highest].p_value, rel=1e-2)
    then, now = (
        own.predict(at={"t": t, "arm": 1} if power == 1 else {"t": t}) for own, t in ((near, 2), (far, 19_014))
    )
    assert now.probabilities.to_numpy() == approx(then.probabilities.to_numpy(), abs=1e-4)


def test_uncorrelated_contrasts_warn_and_their_remedy_has_no_baseline():
    assert "baseline_matters" in codes(clmfit.fit(FRAME, formula="y ~ f + (f || subject)", tests="none"))
    assert "baseline_matters" not in codes(clmfit.fit(FRAME, formula="y ~ f", random="f|site,0+x|site", tests="none"))
    fits = [
        clmfit.fit(FRAME, formula="y ~ f", random="subject,0+f||subject", reference=f"f={level}", tests="none")
        for level in "ac"
    ]
    assert fits[0].log_likelihood == approx(fits[1].log_likelihood) and "baseline_matters" not in codes(fits[0])


@pytest.mark.parametrize(
    "small, large, df",
    [
        ("(1 | subject)", "(0 + f | subject)", 5),
        ("(1 | subject)", "(1 | site/subject)", 1),
        ("(1 | subject)", "(1 | subject) + (1 | rater)", 1),
        ("(0 + f || subject)", "(f | subject)", 3),
        ("(0 + f || subject)", "(f || subject) + (1 | rater)", None),
        ("(1 | site)", "(x | subject)", None),
    ],
)
def test_the_covariances_decide_which_models_are_nested(small, large, df):
    comparison = clmfit.compare(FRAME, formula=[f"y ~ f + {small}", f"y ~ f + {large}"], tests="none")
    assert [(test.df, test.p_value is None) for test in comparison.tests] == [(df, False)] * bool(df)


def test_a_comparison_uses_one_approximation_and_names_it():
    formulas = ["y ~ x + (1 | subject)", "y ~ x + (1 | subject) + (1 | rater)"]
    comparison = clmfit.compare(FRAME, formula=formulas, tests="none")
    assert comparison["model 1"].aic == clmfit.fit(FRAME, formula=formulas[0], quadrature=1, tests="none").aic
    assert "Laplace approximation" in repr(comparison) and list(comparison.to_frame("statistics").quadrature) == [1, 1]


def test_a_comparison_of_effects_between_few_groups_says_that_it_is_liberal():
    frame = FRAME.assign(kind=FRAME.site % 2)
    (test,) = clmfit.compare(frame, formula=["y ~ x + (1 | site)", "y ~ x + kind + (1 | site)"], tests="none").tests
    assert "rejects too often" in test.note


def experiment(slope_deviation):
    random, subject = np.random.default_rng(2), np.repeat(np.arange(16), 20)
    frame = pd.DataFrame({"subject": subject, "cond": np.tile(["a", "b"], 160), "age": random.normal(size=16)[subject]})
    intercepts, slopes = random.normal(size=(2, 16))[:, subject]
    latent = intercepts + slope_deviation * slopes * np.where(frame.cond == "b", 0.5, -0.5) + frame.age / 2
    return frame.assign(y=np.digitize(latent + random.logistic(size=320), [-1, 0, 1.2]))


def test_check_advises_a_missing_slope_and_the_advice_works():
    frame, model = experiment(2.5), {"formula": "y ~ cond + age + (1 | subject)"}
    check = clmfit.check(frame, **model)
    assert (check.fault, check.flags) == ("random", "--random 'cond|subject'")
    assert [test.term for test in check.tests if test.kind == "random"] == ["cond|subject"]
    larger = clmfit.fit(frame, **model, random="cond|subject")
    tests = (found(own, "random", "cond|subject", "lr") for own in (check, larger))
    assert next(tests).statistic == approx(next(tests).statistic, rel=1e-4)
    assert clmfit.check(frame, **model, random="cond|subject").fault is None
    assert clmfit.check(experiment(0), **model).fault is None


def test_with_imputations_the_slope_is_left_unchecked():
    stacked = pd.concat([experiment(0).assign(m=1), experiment(0).assign(m=2)])
    check = clmfit.check(stacked, formula="y ~ cond + (1 | subject)", imputation="m")
    assert "the absence of a random slope cond|subject" in check.unchecked and "keep" not in check.advice


def test_ratios_are_not_said_to_hold_for_the_population_or_within_the_wrong_group():
    report = clmfit.report(experiment(0), formula="y ~ cond + age + (1 | subject)")
    assert (
        "Against cond = a, within the same subject" in report.html and report.html.count("within the same subject") == 1
    )
    means = report.fit.means(over="cond", quantity="latent", pairs=True, exp=True)
    assert means.to_dict()["groups"] == "typical" and "are for the population" not in " ".join(repr(means).split())
