"""Likelihoods with several peaks."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import clmfit
from tests import stress
from tests.samples import WINE, codes, figures, found, sample


def nelder_mead(model, start, steps=20_000):
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": steps, "maxiter": steps}
    return optimize.minimize(lambda delta: -model.log_likelihood(delta), start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize(
    "family, seed, start",
    [("cauchit", 46, [5.6, 6.7, 10.2, 1.5, 10.1, -4.5]), ("scale", 191, [1.9, 8.1, -2.1, 3.4])],
)
def test_the_higher_of_two_peaks_is_the_estimate(family, seed, start):
    problem = stress.make_problem(family, seed)
    fit = stress.fit_problem(problem, "ml")
    model, coefficients = stress.as_fitted(problem, fit)
    higher = nelder_mead(model, start)
    assert [c.estimate for c in coefficients] == approx(higher.x, rel=1e-3, abs=1e-3)
    assert fit.log_likelihood == approx(-higher.fun) and "local_maximum" not in codes(fit)


def test_a_likelihood_that_is_higher_at_infinity_gets_a_warning():
    problem = stress.make_problem("scale", 54)
    fit = stress.fit_problem(problem, "ml")
    assert -nelder_mead(problem, [0.129, 0.061, 0.022, -0.043, -4.0], 600).fun > fit.log_likelihood + 1
    assert "local_maximum" in codes(fit)


def test_likelihood_ratios_compare_the_highest_peaks():
    problem = stress.make_problem("cauchit", 46)
    fit = stress.fit_problem(problem, "ml", tests="lr")
    for column in range(problem.location.shape[1]):
        smaller = stress.Dense(problem.counts, np.delete(problem.location, column, axis=1), link="cauchit")
        gain = fit.log_likelihood - stress.fit_problem(smaller, "ml").log_likelihood
        assert found(fit, "term", f"covariates{column}", "lr").statistic == approx(2 * gain, abs=1e-6)


@pytest.mark.parametrize("options", [{"link": "cauchit"}, {"scale": "temp,contact"}])
def test_a_single_peak_gets_no_warning(options):
    assert not clmfit.fit(sample("wine"), **WINE, method="ml", **options).warnings


def small_levels(seed, levels=60, rows=4):
    random = np.random.default_rng(seed)
    group, x = np.repeat(np.arange(levels), rows), random.normal(size=levels * rows)
    latent = random.normal(size=levels)[group] + x + random.standard_cauchy(len(x))
    return pd.DataFrame({"y": 1 + np.digitize(latent, [-2, -0.7, 0.7, 2]), "g": [f"g{g:02}" for g in group], "x": x})


def levels_with_a_higher_peak(frame, fit):
    """Walk uphill from each level's estimate on a fine grid, and compare the top with the grid's highest point."""
    estimates = dict(zip((c.name for c in fit.coefficients), figures(fit), strict=True))
    cuts, shifts = np.array([-np.inf, *figures(fit)[:4], np.inf]), np.linspace(-20, 20, 2001)[:, None]
    for level, own in frame.groupby("g"):
        if np.isfinite(effect := estimates.get(f"g[{level}]", 0.0)):
            location, y = effect + estimates["x"] * own.x.to_numpy() + shifts, own.y.to_numpy()
            curve = np.log(stats.cauchy.cdf(cuts[y] - location) - stats.cauchy.cdf(cuts[y - 1] - location)).sum(axis=1)
            at = 1000
            while 0 < at < 2000 and (step := curve[at - 1 : at + 2].argmax() - 1):
                at += step
            if curve.max() > curve[at]:
                yield level


def levels_named(fit):
    return re.findall(r"g = '(\w+)'", "".join(w.message for w in fit.warnings if w.code == "local_maximum"))


@pytest.mark.parametrize("method", ["ml", "rb"])
def test_the_levels_of_a_factor_that_have_a_higher_peak_are_named(method):
    counts = []
    for seed in range(6):
        frame = small_levels(seed)
        fit = clmfit.fit(frame, response="y", covariates="g,x", link="cauchit", method=method, tests="none")
        assert levels_named(fit) == list(levels_with_a_higher_peak(frame, fit))
        counts.append(len(levels_named(fit)))
    assert min(counts) == 0 < max(counts)


def test_the_levels_with_a_higher_peak_do_not_depend_on_baseline_units_or_row_order():
    frame, model = small_levels(0, 100, 6), {"response": "y", "covariates": "g,x", "method": "rb"}
    (level,) = levels_with_a_higher_peak(frame, clmfit.fit(frame, **model, link="cauchit"))
    other = frame.assign(x=170 + 10 * frame.x)[::-1]
    assert levels_named(clmfit.fit(other, **model, link="cauchit", reference={"g": level})) == [level]
    assert "local_maximum" not in codes(clmfit.fit(frame, **model, link="logit"))
