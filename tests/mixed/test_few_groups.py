"""--vcov adjusted. Large groups measure their own effects exactly, so the classical tests of those are the truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clmfit
from tests.mixed.studies import STRUCTURES, keywords, ratings
from tests.samples import WINE, codes, figures, found, sample


def large_groups(groups, arms, seed=1):
    """Return counts for each group in two conditions, and the groups' latent means in them."""
    random, cuts = np.random.default_rng(seed), np.array([-1.5, 0, 1.5])
    means = random.normal(0, 0.7, (groups, 1)) + random.normal(0.3, 0.5, (groups, 1)) * [-0.5, 0.5]
    shares = np.diff(stats.logistic.cdf(cuts - means.reshape(-1, 1)), prepend=0, append=1)
    group, cond = np.divmod(np.arange(2 * groups), 2)
    frame = pd.DataFrame((20_000 * shares).round(), columns=list("abcd"))
    return frame.assign(group=group, arm=np.array(list("pqrs"))[group % arms], cond=cond), means


def test_between_groups_it_is_the_analysis_of_variance():
    frame, means = large_groups(12, 4)
    fit = clmfit.fit(frame[frame.cond == 0], counts="a..d", covariates="arm", random="group")
    test, expected = found(fit, "term", "arm", "wald"), stats.f_oneway(*(means[arm::4, 0] for arm in range(4)))
    assert (test.statistic, test.df, test.denominator_df) == approx((expected.statistic, 3, 8), rel=0.01)
    assert fit["arm[q]"].df == approx(8, rel=0.01) and fit["sd(1|group)"].df is None
    pair = fit.means(over="arm", quantity="latent", pairs=True, adjust="none").contrasts[0]
    assert (pair.df, pair.ci_lower) == approx((fit["arm[q]"].df, fit["arm[q]"].ci_lower))


def test_with_random_slopes_it_is_the_paired_t_test():
    frame, means = large_groups(7, 1)
    slope = clmfit.fit(frame, counts="a..d", covariates="cond", random="cond|group")["cond"]
    expected = stats.ttest_rel(means[:, 1], means[:, 0])
    assert (slope.z, slope.df, slope.p_value) == approx((expected.statistic, 6, expected.pvalue), rel=0.02)


@pytest.mark.parametrize("method", ["ml", "spl"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_estimates_stay_and_no_error_shrinks(structure, method):
    options = keywords(structure, "scale") | {"method": method}
    observed, adjusted = (clmfit.fit(ratings(), **options | {"vcov": vcov}) for vcov in ("observed", None))
    assert adjusted.vcov == "adjusted" and figures(adjusted) == approx(figures(observed), nan_ok=True)
    growth = figures(adjusted, "std_error") / figures(observed, "std_error")
    assert np.nanmin(growth) > 1 - 1e-9 and 1.01 < np.nanmax(growth) < 1.5


def test_neither_the_baseline_nor_the_origin_moves_a_test():
    frame = ratings().assign(kind=lambda rows: np.array(list("abc"))[rows.subject % 3])
    tests = [
        found(clmfit.fit(own, formula="y ~ x + kind + (x | subject)", reference=baseline), "term", "kind", "wald")
        for own, baseline in ((frame, "kind=a"), (frame[::-1].assign(x=2000 + 12 * frame.x), "kind=c"))
    ]
    assert (tests[0].statistic, tests[0].denominator_df) == approx((tests[1].statistic, tests[1].denominator_df), 1e-3)


def test_a_prediction_has_the_degrees_of_freedom_of_the_same_mean():
    fit = clmfit.fit(sample("wine"), random="judge", **WINE)
    predicted = fit.predict(at="temp=warm,contact=no").to_frame("long")
    means = fit.means(at="temp=warm,contact=no").to_frame()
    assert predicted[["df", "ci_lower"]].to_numpy() == approx(means[["df", "ci_lower"]].to_numpy())
    assert predicted.df.min() < fit.n_observations / 2 and list(means)[-1] == list(predicted)[-1] == "df"


def test_imputations_that_agree_keep_their_degrees_of_freedom():
    frame, _ = large_groups(12, 4)
    stacked = pd.concat([frame.assign(m=1), frame.assign(m=2)])
    fit = clmfit.fit(stacked, counts="a..d", covariates="arm,cond", random="group", imputation="m")
    mean = fit.means(over="arm", quantity="latent").means[0]
    limited = 8 * 9 / 11  # Barnard and Rubin's
    assert (fit["arm[q]"].df, found(fit, "term", "arm", "wald").denominator_df) == approx((limited,) * 2, rel=0.01)
    assert mean.df == approx(limited, rel=0.01)


def test_what_is_not_adjusted_says_so():
    frame, _ = large_groups(8, 2)
    fit = clmfit.fit(frame, counts="a..d", covariates="arm,cond", random="group", tests="wald,lr", ci="profile")
    assert "rejects too often" in found(fit, "term", "arm", "lr").note and not found(fit, "term", "cond", "lr").note
    assert codes(fit) == ["intervals_not_robust"]


def test_ample_groups_are_not_adjusted_unless_that_is_asked_for():
    frame = ratings(subjects=120, visits=4)
    default, adjusted = (clmfit.fit(frame, **keywords("intercepts") | {"vcov": vcov}) for vcov in (None, "adjusted"))
    assert (default.vcov, default["x"].df, default.to_dict()["format_version"]) == ("observed", None, 2)
    assert figures(adjusted, "std_error") == approx(figures(default, "std_error"), rel=0.01)
    with pytest.raises(clmfit.InputError, match="for models with random effects"):
        clmfit.fit(frame, formula="y ~ x", vcov="adjusted")


def test_the_degrees_of_freedom_leave_the_other_columns_in_their_places():
    model = {"random": "judge", "hypothesis": "temp[warm] = 1", "exp": True, **WINE}
    observed, adjusted = (clmfit.fit(sample("wine"), vcov=vcov, **model) for vcov in ("observed", "adjusted"))
    for table, added in (("coefficients", "df"), ("tests", "denominator_df")):
        assert list(adjusted.to_frame(table)) == [*observed.to_frame(table), added]


def test_profile_intervals_do_not_depend_on_the_adjustment():
    model = {"formula": "predation ~ ttt + (1 | block)", "ci": "profile", "tests": "none"}
    observed, adjusted = (clmfit.fit(sample("culcita"), vcov=vcov, **model) for vcov in ("observed", "adjusted"))
    assert figures(adjusted, "ci_upper") == approx(figures(observed, "ci_upper"))
