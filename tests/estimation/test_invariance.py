"""Seeded properties: what must not change the fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clmfit
from tests.samples import LINKS, WINE, figures, sample, trial

METHODS = ("ml", "bc", "rb", "median")
CASES = [(seed, LINKS[seed % 5], METHODS[seed % 4]) for seed in range(8)]


def summary(fit):
    return [*figures(fit), *figures(fit, "std_error"), *(test.statistic for test in fit.tests), fit.log_likelihood]


@pytest.mark.parametrize("seed, link, method", CASES)
def test_layout_aggregation_and_row_order(seed, link, method):
    weighted = trial(90, seed)
    options = {"covariates": "arm,sex", "scale": "sex", "link": link, "method": method}
    long = weighted.loc[weighted.index.repeat(weighted.n)].sample(frac=1, random_state=seed)
    wide = pd.crosstab([long.arm, long.sex], long.y).reset_index()
    halves = pd.concat([wide, wide]).assign(share=0.5)
    expected = summary(clmfit.fit(long, response="y", **options))
    assert_allclose(summary(clmfit.fit(weighted, response="y", weights="n", **options)), expected, atol=1e-6)
    assert_allclose(summary(clmfit.fit(wide, counts="1..5", **options)), expected, atol=1e-6)
    assert_allclose(summary(clmfit.fit(halves, counts="1..5", weights="share", **options)), expected, atol=1e-6)


@pytest.mark.parametrize("seed, link, method", [case for case in CASES if case[2] != "median"])
def test_linear_maps_of_the_covariates(seed, link, method):
    frame, random = trial(60, seed), np.random.default_rng(seed)
    matrix, shift = random.normal(size=(2, 2)), random.normal(scale=50, size=2)
    frame[["u", "v"]] = frame[["x", "shift"]].to_numpy() @ matrix + shift
    plain, mapped = (
        figures(clmfit.fit(frame, response="y", covariates=c, link=link, method=method)) for c in ("x,shift", "u,v")
    )
    assert_allclose([*mapped[:4] - shift @ mapped[4:], *matrix @ mapped[4:]], plain, atol=1e-6)


@pytest.mark.parametrize("seed, link, method", CASES)
def test_reversing_the_scale_changes_the_signs(seed, link, method):
    options = {"response": "y", "covariates": "x,arm", "method": method}
    mirror = {"cloglog": "loglog", "loglog": "cloglog"}.get(link, link)
    forward = figures(clmfit.fit(trial(50, seed), link=link, **options))
    backward = figures(clmfit.fit(trial(50, seed), link=mirror, levels=[5, 4, 3, 2, 1], **options))
    assert_allclose([*backward[3::-1], *backward[4:]], -forward, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("origin, unit", [(2020, 1), (1.7e9, 86400), (1.7e12, 1), (0, 1e-9), (-5e40, 1e39)])
def test_units_do_not_matter(method, origin, unit):
    # The median adjustment is defined in the reported thresholds, so it depends a little on the origin.
    tolerance = 1e-2 if method == "median" and origin else 1e-5
    frame = trial(60).assign(t=lambda rows: rows.n * unit + origin)
    plain, moved = (clmfit.fit(frame, response="y", covariates=f"{name},arm", method=method) for name in "nt")
    assert_allclose(
        [moved["t"].estimate * unit, moved["t"].std_error * unit],
        [plain["n"].estimate, plain["n"].std_error],
        rtol=tolerance,
    )
    assert_allclose([test.statistic for test in moved.tests], [test.statistic for test in plain.tests], rtol=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_with_huge_counts_every_method_is_maximum_likelihood(method):
    small = clmfit.fit(sample("wine"), method="ml", **WINE)
    huge = clmfit.fit(sample("wine").assign(n=1e9), weights="n", method=method, **WINE)
    assert_allclose(figures(huge), figures(small), atol=1e-7)
    assert_allclose(figures(huge, "std_error"), figures(small, "std_error") / 1e9**0.5, rtol=1e-6)


@pytest.mark.parametrize("link", LINKS[:4])
@pytest.mark.parametrize("far", [60, 1e4, 1e9])
def test_a_far_outlier_on_the_expected_side_changes_nothing(link, far):
    frame, options = trial(), {"response": "y", "covariates": "x", "link": link, "method": "ml"}
    outlying = pd.concat([frame, pd.DataFrame({"x": [far * 3], "y": [5]})])
    assert_allclose(figures(clmfit.fit(outlying, **options)), figures(clmfit.fit(frame, **options)), atol=1e-6)
