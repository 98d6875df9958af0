"""Limits among the measured values, against the likelihood as tests/continuous/censored.py writes it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import clmfit
from tests.continuous import censored
from tests.continuous.censored import derivatives, laboratories

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")
COLUMNS = ["x", "g"]


def fitted(frame, **flags):
    fit = clmfit.fit(frame, formula="y ~ x + g", numeric="y", **flags)
    return fit, fit.estimates.to_numpy()


@pytest.mark.parametrize("link", censored.LAWS)
@pytest.mark.parametrize("errors", [{}, {"vcov": "robust"}, {"cluster": "ward"}], ids=["observed", "robust", "cluster"])
def test_the_fit_is_the_maximum_and_the_errors_follow_from_it(link, errors):
    frame = laboratories(1, decimals=1).assign(ward=np.arange(60) % 15)
    fit, estimates = fitted(frame, link=link, weights="n", **errors)

    rows = censored.row_logarithms(frame, fit.levels, COLUMNS, link)

    def score(parameters):
        return frame.n.to_numpy() @ derivatives(rows, parameters)

    assert (fit.method, fit.log_likelihood) == ("ml", pytest.approx(frame.n @ rows(estimates)))
    assert np.abs(frame.n @ derivatives(rows, estimates, 1e-6)).max() < 1e-5
    expected = bread = np.linalg.inv(-derivatives(score, estimates))
    scores = derivatives(rows, estimates, 1e-6)
    if "cluster" in errors:
        totals = pd.DataFrame(scores).mul(frame.n, axis=0).groupby(frame.ward).sum().to_numpy()
        expected = bread @ totals.T @ totals @ bread * 15 / 14
    elif errors:
        expected = bread @ (scores.T * frame.n.to_numpy()) @ scores @ bread
    assert_allclose(fit.covariance, expected, atol=2e-4 * np.abs(expected).max())


@pytest.mark.parametrize("rows, decimals", [(200, 1), (9000, 5)])
def test_without_covariates_it_is_the_product_limit_estimate_with_greenwoods_variance(rows, decimals):
    frame = laboratories(2, rows, upper=(np.inf,) * 3, decimals=decimals)
    fit = clmfit.fit(frame, response="y")
    values, counts = np.unique(frame.value[frame.flag == ""], return_counts=True)
    at_risk = np.cumsum(counts) + np.searchsorted(np.sort(frame.value[frame.flag == "<"]), values, "right")
    below = np.cumprod((1 - counts / at_risk)[::-1])[::-1]
    greenwood = np.cumsum((counts / at_risk / (at_risk - counts))[::-1])[::-1]
    table = fit.to_frame()
    assert_allclose(special.expit(table.estimate), below, rtol=1e-7)
    assert_allclose(table.std_error, np.sqrt(greenwood) / (1 - below), rtol=1e-6)
    assert fit.null_log_likelihood == pytest.approx(fit.log_likelihood)


def tiny(seed):
    """So many limits that some intervals hold no measured value, and so few rows that many fits are infinite."""
    random = np.random.default_rng(seed)
    rows, count = random.choice([6, 9, 14, 30]), random.choice([2, 4, 10])
    lower = random.uniform(0.2, 3, count).round(1)
    upper = (lower + random.exponential(random.choice([0.4, 3]), count)).round(1)
    frame = laboratories(seed, rows, lower, upper, effect=random.choice([1, 4]))
    return frame.assign(x=frame.x.round()) if seed % 2 else frame


def test_tiny_problems_reach_the_free_maximum_and_name_what_is_infinite():
    seen = set()
    for frame in map(tiny, [*range(30), 70, 199, 340, 477, 1039]):
        try:
            fit, _ = fitted(frame, method="ml", tests="none")
        except clmfit.InputError as error:
            assert "every row" in str(error) or "only one level" in str(error)
            continue
        statuses = [coefficient.status for coefficient in fit.coefficients]
        if "aliased" not in statuses:
            assert statuses == censored.statuses(frame, fit.levels, COLUMNS)
            assert -1e-6 < fit.log_likelihood - censored.free_maximum(frame, COLUMNS)[0] < 2e-3
            seen.add((set(statuses) == {"finite"}, any(level[0] == "(" for level in fit.levels)))
    assert len(seen) == 4


def test_the_likelihood_ratio_is_that_of_two_free_maxima():
    frame = laboratories(3, 40)
    (larger, effects), (smaller, _) = (censored.free_maximum(frame, own) for own in (COLUMNS, ["x"]))
    fit, estimates = fitted(frame)
    assert [test.test for test in fit.tests] == ["wald", "lr"] * 2
    assert fit.tests[-1].statistic == pytest.approx(2 * (larger - smaller), abs=1e-4)
    assert_allclose(estimates[-2:], effects, atol=1e-4)
    assert fit.null_log_likelihood == pytest.approx(censored.free_maximum(frame, [])[0], abs=1e-4)


def test_the_score_test_takes_the_observed_information():
    frame = laboratories(4)
    fit, _ = fitted(frame, tests="score")
    smaller = np.append(clmfit.fit(frame, formula="y ~ x").estimates, 0)

    def score(at):
        return derivatives(censored.row_logarithms(frame, fit.levels, COLUMNS), at, 1e-5).sum(axis=-2)

    expected = score(smaller) @ np.linalg.solve(-derivatives(score, smaller), score(smaller))
    assert fit.tests[-1].statistic == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("rows, decimals", [(80, 1), (600, 3), (5000, 5)])
def test_order_units_and_the_direction_of_the_scale_do_not_matter(rows, decimals):
    frame = laboratories(5, rows, decimals=decimals)
    other = frame.assign(value=-1000 * frame.value, flag=frame.flag.map({"<": ">", ">": "<"}), x=170 + 10 * frame.x)
    first, _ = fitted(frame)
    second = clmfit.fit(other.sample(frac=1, random_state=1), formula="value ~ x + g", censored="flag")
    assert second.log_likelihood == pytest.approx(first.log_likelihood)
    assert (second["x"].estimate, second["g"].z) == pytest.approx((-first["x"].estimate / 10, -first["g"].z))


def test_a_row_whose_limit_lies_beyond_every_value_says_nothing():
    frame = laboratories(6, upper=(np.inf,) * 3)
    more = pd.concat([frame, pd.DataFrame({"y": ["<5000"], "x": [3.0], "g": [1]})])
    assert_allclose(fitted(more)[1], fitted(frame)[1], atol=1e-7)
