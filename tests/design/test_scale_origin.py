"""Scale columns are centred for the fit, and reported as they were given."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import clmfit
from tests.dense import Dense
from tests.samples import LINKS, codes, figures, found, trial


def fit(frame, **options):
    return clmfit.fit(frame, **{"response": "y", "covariates": "x,sex", "scale": "x"} | options)


@pytest.mark.parametrize("seed", range(12))
def test_no_probability_or_test_changes_with_origin_or_units(seed):
    options = {"method": ("ml", "bc", "rb")[seed % 3], "link": LINKS[seed % 4], "tests": "wald,score,lr"}
    options |= [{}, {"scale": "x*sex"}, {"scale": "poly(x,2)"}, {"nominal": "sex"}][seed // 3]
    frame = trial(150, seed, categories=4)
    unmoved = cache(lambda **more: fit(frame, **options, **more))
    for origin, unit in [(170, 9), (2020, 1), (1.7e9, -86400)]:
        moved = frame.assign(x=origin + unit * frame.x)
        more = {"standardize": "x"} if "poly" in options.get("scale", "") and origin > 200 else {}
        first, second = unmoved(**more), fit(moved, **options, **more)
        expected, actual = first.predict(frame).figures, second.predict(moved).figures
        assert_allclose(actual.probability, expected.probability, atol=1e-6)
        assert_allclose(actual.std_error, expected.std_error, atol=1e-6)
        for one, other in zip(first.tests, second.tests, strict=True):
            assert other.statistic == approx(one.statistic, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("method", ["ml", "bc", "rb", "median"])
def test_the_printed_equation_holds_and_is_saved_as_version_1(tmp_path, method):
    frame = trial(200).assign(x=lambda rows: 170 + 9 * rows.x)
    result, x = fit(frame, covariates="x", method=method), frame[["x"]].to_numpy()
    result.save(tmp_path / "model.json")
    expected = Dense(np.ones((200, 5)), x, scale=x).probabilities(figures(result))
    assert_allclose(clmfit.load(tmp_path / "model.json").predict(frame).probabilities, expected, atol=1e-9)
    assert result.model.format_version == 1 and "scale_far_from_zero" in codes(result)
    assert result.log_likelihood > fit(frame, covariates="x", scale="").log_likelihood - 0.1
    assert codes(fit(frame, covariates="x", method=method, standardize="x")) == []


def test_estimates_that_would_overflow_are_stated_at_the_centre(tmp_path):
    frame = trial(200).assign(x=lambda rows: 1e6 + rows.x)
    result, centred = fit(frame), fit(frame.assign(x=frame.x - frame.x.mean()))
    assert "scale_centred" in codes(result) and "Centres" in repr(result)
    assert_allclose(figures(result)[4:], figures(centred)[4:], rtol=1e-6)
    result.save(tmp_path / "model.json")
    assert repr(clmfit.load(tmp_path / "model.json")) == repr(result)


@pytest.mark.parametrize(
    "method, ci, test", [("ml", "profile", "lr"), ("rb", "score", "score"), ("rb", "wald", "wald")]
)
def test_a_hypothesis_at_the_end_of_an_interval_is_critical(method, ci, test):
    frame = trial(600).assign(x=lambda rows: 3 + rows.x)
    end = fit(frame, method=method, ci=ci, tests="none")["sex[m]"].ci_upper
    text = f"sex[m] = {end:.12f}"
    statistic = found(fit(frame, method=method, hypothesis=text, tests=test), "hypothesis", text, test).statistic
    assert statistic == approx(stats.chi2.ppf(0.95, 1), rel=0.03 if ci == "score" else 1e-4)


def test_beside_an_offset_a_far_column_is_warned_of():
    frame = trial(200).assign(x=lambda rows: 30 + rows.x)
    assert "scale_far_from_zero" in codes(fit(frame, offset="shift", method="ml"))


@pytest.mark.parametrize(
    "options",
    [{"cluster": "site"}, {"sampling_weights": "n"}, {"random": "site", "method": "ml"}, {"imputation": "copy"}],
    ids=lambda options: next(iter(options)),
)
def test_no_engine_lets_the_origin_into_a_wald_test(options):
    frame = trial(200)
    if "imputation" in options:
        frame = pd.concat([frame.assign(copy=n, x=frame.x + n * frame["shift"]) for n in (1, 2)])
    options |= {"tests": "wald", "hypothesis": "sex[m] = 0"}
    near, far = (fit(frame.assign(x=frame.x - frame.x.mean() + shift), **options) for shift in (0, 40))
    assert [test.statistic for test in far.tests] == approx([test.statistic for test in near.tests], rel=1e-3)
    assert "scale_far_from_zero" in codes(far) and "scale_far_from_zero" not in codes(near)


@pytest.mark.parametrize("shift", [0.3, 1, 2, 4])
def test_the_warning_comes_when_a_z_has_moved_by_a_tenth(shift):
    frame = trial(200)
    near, far = (fit(frame.assign(x=frame.x - frame.x.mean() + own)) for own in (0, shift))
    effects = slice(4, None)  # the thresholds also move with the origin of x as a covariate
    if np.abs(figures(far, "z")[effects] / figures(near, "z")[effects] - 1).max() >= 0.1:
        assert "scale_far_from_zero" in codes(far)
    alone = [fit(frame.assign(x=frame.x - frame.x.mean() + own), covariates="sex") for own in (0, shift)]
    moved = np.abs(figures(alone[1], "z") / figures(alone[0], "z") - 1).max() >= 0.1
    assert ("scale_far_from_zero" in codes(alone[1])) == moved
