import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import clmfit

METHODS = ("ml", "bc", "rb", "median", "el")


@pytest.mark.parametrize("total, count", [(3, 400), (5, 3136), (10, 81796)])
def test_the_papers_table_counts(total, count):
    assert clmfit.enumerate_tables(totals=[total, total], methods="el", beta=0, spread=1).n_tables == count


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_symmetry_of_theorem_8_1(link):
    methods = METHODS if link == "logit" else METHODS[:4]
    study = clmfit.enumerate_tables(cutpoints=[-1, 0.2, 2], beta="-3:3:7", spread=1, link=link, methods=methods)
    for _, own in study.to_frame().groupby("method"):
        assert list(own.bias) == approx(list(-own.bias[::-1]), abs=1e-7) and abs(own.bias.iloc[0]) > 0.01
        assert list(own.mse) == approx(list(own.mse[::-1]))


@pytest.mark.parametrize("totals, link", [("2,2", "logit"), ("1,3", "probit"), ("2,2", "loglog")])
def test_each_listed_table_has_the_fit_that_it_would_get_alone(totals, link):
    methods = ("ml", "rb", "median")
    study = clmfit.enumerate_tables(
        totals=totals, cutpoints="0,1", link=link, methods=methods, ci="combined", estimates=True
    )
    for _, row in study.estimates[::2].iterrows():
        counts = row.filter(regex="^y").to_numpy(float).reshape(2, 3)
        frame = pd.DataFrame(counts, columns=list("abc")).assign(x=[-0.5, 0.5])
        ci = "combined" if row.method == "rb" else "wald"
        fit = clmfit.fit(frame, counts="a..c", covariates="x", link=link, method=row.method, ci=ci, tests="none")
        assert row.status == fit["x"].status and row.beta == approx(fit.estimates["x"], abs=1e-6, nan_ok=True)
        shares = fit.to_frame("fitted").fitted / np.repeat(counts.sum(axis=1), 3)
        assert list(row.filter(regex=r"^p\d")) == approx(list(shares), abs=1e-6)
        if row.method == "rb":
            assert (row.ci_lower, row.ci_upper) == approx((fit["x"].ci_lower, fit["x"].ci_upper), abs=1e-5)


def test_the_sums_against_scipys_multinomial():
    study = clmfit.enumerate_tables(totals="2,4", cutpoints="-1,1", spread=2, beta=1.5, methods=METHODS, estimates=True)
    for result in study.results:
        own = study.estimates[study.estimates.method == result.method]
        chance, finite = 1, (own.status == "finite").to_numpy()
        for row, total, x in ((1, 2, -0.5), (2, 4, 0.5)):
            shares = np.diff(special.expit([-np.inf, -2 - 1.5 * x, 2 - 1.5 * x, np.inf]))
            chance = chance * stats.multinomial.pmf(own.filter(regex=f"^y{row}").to_numpy(), total, shares)
        errors = own.beta.to_numpy() - 1.5
        covers = ~finite | (abs(errors) <= 1.959964 * own.std_error)
        moments = [np.average(errors[finite] ** power, weights=chance[finite]) for power in (1, 2)]
        expected = (*moments, chance[covers].sum(), chance[~finite].sum())
        assert (result.bias, result.mse, result.coverage, result.prob_not_finite) == approx(expected)


def test_the_combined_interval_keeps_its_coverage_where_walds_loses_it():
    wald, combined = clmfit.enumerate_tables(methods="rb", ci="wald,combined", beta=-10, spread=1).results
    assert wald.coverage < 0.01 and combined.coverage > 0.99 and combined.prob_failed == 0


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--totals 50,50", ["548,777,476", "limit"]),
        ("--totals 3,2.5", ["whole"]),
        ("--cutpoints 1,0", ["increase"]),
        ("--spread 0", ["positive"]),
        ("--beta 1:2", ["FROM:TO:COUNT"]),
        ("--beta nan", ["nan"]),
        ("--link probit --methods el", ["probit"]),
        ("--jobs 0", ["--jobs"]),
    ],
)
def test_bad_requests_are_refused(run, flags, words):
    assert run(f"enumerate {flags}").fails(2, *words)


def test_the_method_for_random_effects_is_refused(run):
    assert run("enumerate --methods ml,spl").fails(2, "spl", "random effects")


def test_the_plot_says_that_bias_is_conditional():
    labels = [axes.get_ylabel() for axes in clmfit.enumerate_tables(spread=1).figure().axes]
    assert ["conditional" in label for label in labels] == [False, True, True, False]
