from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clmfit
from clmfit.formula.constraints import parse_hypothesis
from clmfit.inference.distributions import chi_squared_p_value
from tests.samples import LINKS, MODELS, WINE, codes, dense_model, figures, found, sample, trial

FRAME = trial(120)


def fit(options, **more):
    return clmfit.fit(FRAME, response="y", weights="n", **options | more)


@pytest.mark.parametrize("name, link", list(zip(list(MODELS)[:5], LINKS, strict=True)))
def test_the_ends_of_intervals_are_where_the_statistics_are_critical(name, link):
    dense, critical = dense_model(FRAME, MODELS[name], link), stats.chi2.ppf(0.9, 1)
    options = MODELS[name] | {"link": link, "confidence": 0.9, "tests": "none"}
    profile, score = fit(options, method="ml", ci="profile"), fit(options, ci="score")
    for position in (1, 4, -1):
        for end in ("ci_lower", "ci_upper"):
            points = []
            for result, method in ((profile, "ml"), (score, "rb")):
                at, column = position % dense.size, result.covariance[position]
                start = figures(result) + column / column[at] * (figures(result, end) - figures(result))[at]
                points.append(dense.solve_others(start, at, method))
            assert 2 * (profile.log_likelihood - dense.log_likelihood(points[0])) == approx(critical, abs=1e-4)
            assert dense.statistic(points[1], "rb") == approx(critical, abs=1e-4)
    combined = fit(options, ci="combined")
    assert figures(combined, "ci_upper") == approx(np.maximum(figures(profile, "ci_upper"), figures(score, "ci_upper")))


@pytest.mark.parametrize("link", LINKS[:4])
def test_under_separation_the_combined_interval_has_one_infinite_end(link):
    nv = clmfit.fit(sample("endometrial"), response="HG", covariates="NV,PI,EH", ci="combined", link=link)["NV"]
    assert 0 < nv.ci_lower < nv.estimate < nv.ci_upper == inf


@pytest.mark.parametrize("seed", range(12))
def test_profile_intervals_are_found_where_the_likelihood_is_almost_flat(seed):
    frame = trial(7, seed, categories=3)
    result = clmfit.fit(frame, response="y", covariates="x,arm,sex", ci="profile", link=LINKS[seed % 4], tests="none")
    assert "interval_not_found" not in codes(result)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "interaction"])
def test_a_term_is_tested_against_the_model_without_it(name):
    larger = MODELS[name] | {"link": "probit"}
    fewer = larger | {"covariates": larger["covariates"].removeprefix("x").lstrip(",")}
    fits = {method: fit(larger, method=method, tests="wald,score,lr") for method in ("ml", "bc", "rb", "median")}
    smaller = {method: fit(fewer, method=method, tests="none") for method in ("ml", "rb")}
    dense, gain = dense_model(FRAME, larger, "probit"), fits["ml"].log_likelihood - smaller["ml"].log_likelihood
    for method, result in fits.items():
        own, estimates = "ml" if method == "ml" else "rb", figures(result)
        # The Wald test is of the effect where the scale columns are at their centres.
        gradient = np.append(np.eye(dense.size - len(dense.centre()))[4], -estimates[4] * dense.centre())
        wald = estimates[4] ** 2 / (gradient @ result.covariance @ gradient)
        expected = [wald, dense.statistic(np.insert(figures(smaller[own]), 4, 0), own), 2 * gain]
        actual = [found(result, "term", "x", test).statistic for test in ("wald", "score", "lr")]
        assert actual == approx(expected, rel=1e-6), method


def test_terms_that_others_contain_are_tested_on_average_and_in_total():
    result = fit({"covariates": "x*arm", "nominal": "sex", "scale": "arm"}, tests="wald")
    expected = [("term", "x:arm", 2), ("term", "sex", 4), ("parallel", "sex", 3), ("scale", "arm", 2)]
    expected += [("main", "x", 1), ("main", "arm", 2), ("total", "x", 3), ("total", "arm", 6)]
    assert [(test.kind, test.term, test.df) for test in result.tests] == expected


def test_a_hypothesis_with_a_constant_equals_a_model_with_an_offset():
    text, frame = "2*x - 1 = 0; arm[b] = arm[c]", FRAME.assign(half=FRAME.x / 2, treated=FRAME.arm != "a")
    result = fit(MODELS["proportional"], method="ml", hypothesis=text, tests="wald,lr")
    smaller = clmfit.fit(frame, response="y", weights="n", covariates="treated", offset="half", method="ml")
    rows = np.array([[0, 0, 0, 0, 2, 0, 0], [0, 0, 0, 0, 0, 1, -1]])
    distance = rows @ figures(result) - [1, 0]
    wald, lr = (found(result, "hypothesis", text, test) for test in ("wald", "lr"))
    assert (wald.statistic, wald.df) == approx(
        (distance @ np.linalg.solve(rows @ result.covariance @ rows.T, distance), 2)
    )
    assert lr.statistic == approx(2 * (result.log_likelihood - smaller.log_likelihood))


def test_under_separation_the_wald_test_has_a_note_and_the_ratio_its_limit():
    result = clmfit.fit(sample("separated"), counts="1..4", covariates="x", method="ml", tests="wald,lr")
    wald, lr = result.tests
    assert wald.statistic is None and "infinite" in wald.note
    assert lr.statistic == approx(20 * np.log(2))


def test_tests_that_ignore_clusters_are_not_shown():
    result = clmfit.fit(sample("wine"), cluster="judge", tests="wald,score,lr", **WINE)
    assert [test.test for test in result.tests if test.statistic is not None] == ["wald", "score"] * 2
    assert all("cluster" in test.note for test in result.tests if test.test == "lr")


def test_large_models_get_wald_tests_alone_with_a_note():
    result = clmfit.fit(trial(1500, categories=210), response="y", covariates="x")
    assert [test.test for test in result.tests] == ["wald"] and codes(result) == ["score_tests_skipped"]


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("options", [{"covariates": "contact", "nominal": "temp"}, WINE | {"scale": "temp"}])
def test_maximum_likelihood_on_the_adjusted_counts_returns_rb(options, link):
    options = {name: value for name, value in options.items() if name != "response"} | {"link": link}
    result = clmfit.fit(sample("wine_counts"), counts="1..5", **options)
    counts = result.to_frame("fitted")
    refit = clmfit.fit(counts, response="level", weights="adjusted", method="ml", **options)
    assert figures(refit) == approx(figures(result), abs=1e-6) and (counts.adjusted >= 0).all()
    totals = counts.groupby("row")[["observed", "fitted", "adjustment"]].sum().to_numpy()
    assert totals == approx(np.tile([18, 18, 0], (4, 1)))


def test_the_empirical_logistic_transform_of_a_2_by_2_table():
    frame = pd.DataFrame({"dose": [10, 30], "no": [4, 1], "yes": [0, 5]})
    (dose,) = clmfit.fit(frame, counts="no,yes", covariates="dose", method="el").coefficients
    assert (dose.estimate, dose.std_error) == approx((np.log(4.5 * 5.5 / 0.75) / 20, (10 / (24 * 0.25)) ** 0.5 / 20))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"method": "el"}, "2 x k"),
        ({"method": "el", "covariates": "temp", "link": "probit"}, 'link="probit"'),
        ({"method": "ml", "algorithm": "adjusted-counts"}, '"rb" alone.*two keywords'),
        ({"cluster": "judge", "ci": "profile"}, 'ci="wald"'),
        ({"cluster": "judge", "vcov": "observed"}, "robust"),
        ({"hypothesis": "temp = 0"}, r"temp\[warm\]"),
        ({"hypothesis": "temp[warm] * contact[yes] = 0"}, "not linear"),
        ({"hypothesis": "temp[warm] = 0; temp[warm] = 1"}, "contradict"),
        ({"hypothesis": "__import__('os').getcwd() = 0"}, "not a coefficient"),
        ({"confidence": 95}, "0.95"),
        ({"tests": "wald,t"}, "Choose from"),
    ],
)
def test_combinations_without_meaning_are_refused(options, words):
    with pytest.raises(clmfit.InputError, match=words):
        clmfit.fit(sample("wine"), **WINE | options)


def test_names_in_hypotheses_may_hold_operators():
    rows, values = parse_hypothesis("-1|0 = 2*(dose[a-b] - 1) = x = y/4", ["-1|0", "dose[a-b]", "x = y"])
    assert rows.tolist() == [[1, -2, 0], [0, 2, -0.25]] and values.tolist() == [-2, 2]


def test_the_hypothesis_parser_gives_a_result_or_our_own_error():
    random, names, parsed = np.random.default_rng(0), ["a", "1|2", "b[c]"], 0
    pieces = [*names, *names, *"===+-*/();. 01", "1e999", "\0", "²", "é", "a = ", " = 1", "((((((((((((", "\ud800"]
    for _ in range(4000):
        try:
            rows, values = parse_hypothesis("".join(random.choice(pieces, random.integers(8))), names)
        except clmfit.InputError:
            continue
        parsed += 1
        assert rows.shape == (len(values), 3) and np.isfinite(rows).all() and np.isfinite(values).all()
    assert parsed > 10


@pytest.mark.parametrize("df", [1, 2, 3, 10, 299, 4000])
def test_chi_squared_tails(df):
    for statistic in (0, 1e-6, df / 2, df, 1.3 * df + 100):
        assert chi_squared_p_value(statistic, df) == approx(stats.chi2.sf(statistic, df), rel=1e-9)
