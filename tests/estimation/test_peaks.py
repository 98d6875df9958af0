"""Likelihoods with several peaks."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import clmfit
from tests import stress
from tests.samples import WINE, codes, found, sample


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
