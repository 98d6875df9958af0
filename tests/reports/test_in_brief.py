"""Someone who reads nothing but "In brief" must conclude rightly."""

import re
from html import unescape

import numpy as np
import pandas as pd

import clmfit
from tests.samples import trial


def in_brief(frame, **options):
    section = re.search(r'<section id="summary">.*?</section>', clmfit.report(frame, **options).html, re.DOTALL)[0]
    return {unescape(name): unescape(text) for name, text in re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", section)}


def test_effects_of_opposite_signs_lead_and_are_not_averaged_away():
    frame = pd.DataFrame({"arm": list("aabb"), "visit": [0, 1] * 2, "no": [80, 40, 40, 80], "yes": [20, 60, 60, 20]})
    entries = in_brief(frame, counts="no,yes", covariates="arm*visit", method="ml")
    assert list(entries)[:3] == ["arm and visit", "arm", "visit"] and "%" not in entries["arm"]
    assert entries["arm and visit"].endswith(
        "Where visit is 0: 20% when arm is a and 60% when arm is b. "
        "Where visit is 1: 60% when arm is a and 20% when arm is b."
    )


def test_a_doubt_comes_first_and_a_harmless_warning_is_not_pointed_to():
    frame = trial(260)
    frame["y"] = frame.x + np.exp(frame.sex == "m", dtype=float) * np.random.default_rng(1).logistic(size=260)
    entries = in_brief(frame, formula="y ~ x + sex")
    assert list(entries) == ["Assumptions", "x", "sex"] and "--scale sex" in entries["Assumptions"]
    assert re.match(r"The expected value of y is \S+ when x is ", entries["x"])


def test_a_variable_in_several_terms_is_judged_by_all_of_them():
    text = in_brief(trial(300), formula="y ~ spline(x, 2)", nominal="x")["x"]
    assert "There is evidence of an effect, taking all its terms together" in text and "told apart" not in text


def test_a_long_name_may_break_only_at_its_joints():
    frame = trial(100).rename(columns={"sex": "sex_as_recorded_at_admission"})
    page = clmfit.report(frame, formula="y ~ sex_as_recorded_at_admission", tests="wald").html
    assert "sex_<wbr/>as_<wbr/>recorded_<wbr/>at_<wbr/>admission<wbr/>[m]" in page
