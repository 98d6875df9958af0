import shlex

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clmfit
from tests.checking.diagnoses import FAULTS, checks, diagnoses, study
from tests.samples import SAMPLES, found, trial


@pytest.mark.parametrize(
    "second, options, advice",
    [
        ([100, 100, 100, 100, 100], {"covariates": "g"}, "keep it"),
        ([190, 50, 20, 50, 190], {"covariates": "g"}, "--scale g"),
        ([100, 30, 240, 30, 100], {"covariates": "g"}, "--nominal g"),
        ([1e5, 3e4, 2.4e5, 3e4, 1e5], {"covariates": "g", "tests": "lr"}, "--nominal g"),
        ([100, 100, 100, 100, 100], {"nominal": "g"}, "moving g from --nominal"),
    ],
)
def test_the_advice(second, options, advice):
    frame = pd.DataFrame([[sum(second) / 5] * 5, second], columns=list("12345")).assign(g=["a", "b"])
    assert advice in clmfit.check(frame, counts="1..5", **options).advice


def test_the_advice_owns_up_to_a_small_p_value_that_it_discounts():
    result = clmfit.check(SAMPLES / "survey.csv", response="Satisfaction", covariates="Clinic,Wait", na="Don't know")
    assert 0.025 < found(result, "parallel", "Clinic", "score").p_value < 0.05
    assert "Clinic could well be chance" in result.advice


def test_false_alarms_are_rare():
    """At a rate of 5%, more than 4 of 30 has a chance of 2%."""
    assert sum(bool(check.fault) for check in checks((72, 5, {"covariates": "g,h"}), 30)) <= 4


def test_an_omitted_interaction_is_not_taken_for_another_fault():
    outcomes = diagnoses("interaction of factors", 5)
    assert outcomes["named"] >= 4


@pytest.mark.parametrize("fault", FAULTS)
def test_the_flags_can_be_pasted(run, fault):
    frame = study(np.random.default_rng(1), 1200, 5, {"covariates": "x,g,h"}, fault)
    frame.rename(columns={"g": "it's g", "x": "-x (cm)"}).to_csv("study.csv")
    command = "check study.csv --tests score --formula " + shlex.quote("y ~ `-x (cm)` + h + `it's g`")
    page = run(command).out
    flags = page.splitlines()[-1].strip()
    assert flags.startswith(FAULTS[fault].split()[0]) and " may " in page
    assert run(f"{command} {flags} --format json").json["flags"] != flags


def test_an_omitted_term_is_tested_as_in_the_model_that_has_it():
    options = {"response": "y", "tests": "wald,score,lr"}
    check = clmfit.check(trial(), covariates="x,arm,log(n)", **options)
    for kind, label, added in (
        ("interaction", "x:arm", "x:arm"),
        ("nonlinear", "x", "x^2"),
        ("nonlinear", "log(n)", "n"),
    ):
        larger = clmfit.fit(trial(), covariates=f"x,arm,log(n),{added}", **options)
        for test in ("wald", "score", "lr"):
            assert found(check, kind, label, test).statistic == approx(found(larger, "term", added, test).statistic)


def test_a_curve_is_not_checked_for_curvature_nor_an_interaction_for_being_omitted():
    check = clmfit.check(trial(), formula="y ~ spline(x, 3) + arm * sex", tests="score")
    omitted = [(test.kind, test.term) for test in check.tests if test.kind in ("interaction", "nonlinear")]
    assert omitted == [("interaction", "spline(x,3):arm"), ("interaction", "spline(x,3):sex")]


@pytest.mark.parametrize("kind, flags", [("interaction", "--covariates x9:arm"), ("nonlinear", "--covariates 'x7^2'")])
def test_among_many_covariates_only_the_strongest_candidates_are_fitted(kind, flags):
    random = np.random.default_rng(5)
    frame = pd.DataFrame(random.gamma(4, 0.5, (800, 12)) + 50).add_prefix("x").assign(arm=random.choice([*"abc"], 800))
    fault = 1.2 * (frame.x9 - 52) * (frame.arm == "c") if kind == "interaction" else 0.3 * (frame.x7 - 52) ** 2
    frame["y"] = np.digitize(frame.x0 - 52 + fault + random.logistic(size=800), [-1, 1])
    check = clmfit.check(frame, response="y", covariates="x0..x11,arm", tests="score", method="ml")
    rows = [test for test in check.tests if test.kind == kind]
    assert check.flags == flags and len(rows) == 6
    assert rows[-1].term == "(others)" and f"{78 if kind == 'interaction' else 12} candidates" in rows[-1].note


def test_an_adjusted_score_that_the_likelihood_does_not_confirm_is_left_out():
    """Every patient with NV has a high grade, so nothing can be learnt of their spread. PI does bend."""
    check = clmfit.check(SAMPLES / "endometrial.csv", response="HG", covariates="NV,PI,EH", tests="score")
    assert "does not confirm" in found(check, "scale", "NV", "score").note
    assert check.flags == "--covariates 'PI^2'"


def test_few_clusters_do_not_raise_an_alarm_that_hotellings_test_would_not():
    frame = study(np.random.default_rng(4), 300, 5, {"covariates": "g"}).assign(site=np.arange(300) % 8)
    check = clmfit.check(frame, response="y", covariates="g", cluster="site", tests="wald")
    wald = found(check, "parallel", "g", "wald")
    assert wald.p_value < 0.01 and stats.f.sf(wald.statistic * 5 / (3 * 7), 3, 5) > 0.05
    assert check.fault is None and "could well be chance" in check.advice
