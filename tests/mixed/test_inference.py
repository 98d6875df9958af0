"""Tests, intervals, the groups' effects and new responses."""

import numpy as np
import pytest
from scipy import optimize, stats

import clmfit
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.replicates import MixedReplicator
from clmfit.reading import ReadOptions
from clmfit.variables.interpret import load
from tests.mixed.studies import dense_model, keywords, ratings
from tests.samples import WINE, figures, found, sample

FRAME = ratings()
SMALL = ratings(subjects=8, visits=8, categories=3)
CRITICAL = stats.chi2.ppf(0.95, 1)


def fit_of(structure, terms="plain", frame=FRAME, **options):
    return clmfit.fit(frame, **{**keywords(structure, terms), "quadrature": 1, **options})


def deviance_at(model, fit, index, value):
    """The dense profile, by a general optimiser."""
    start, std_errors = (np.delete(figures(fit, field), index) for field in ("estimate", "std_error"))
    best = optimize.minimize(
        lambda move: -model.laplace(np.insert(start + move * std_errors, index, value)), 0 * start, tol=1e-3
    )
    return 2 * (fit.log_likelihood + best.fun)


def test_likelihood_ratio_tests_compare_separate_fits():
    fit = fit_of("crossed", "nominal", tests="wald,lr")
    for kind, term, df, smaller in [
        ("term", "x", 1, {"covariates": ()}),
        ("term", "arm", 3, {"nominal": ()}),
        ("parallel", "arm", 2, {"nominal": (), "covariates": "x,arm"}),
        ("random", "1|rater", 1, {"random": "subject"}),
    ]:
        expected = 2 * (fit.log_likelihood - fit_of("crossed", "nominal", **smaller).log_likelihood)
        assert (found(fit, kind, term, "lr").statistic, found(fit, kind, term, "lr").df) == (
            pytest.approx(expected, abs=1e-5),
            df,
        )
    assert found(fit, "term", "x", "wald").statistic == pytest.approx(fit["x"].z ** 2)


def test_the_test_of_a_variance_halves_the_p_value():
    fit, without = clmfit.fit(sample("wine"), random="judge", **WINE), clmfit.fit(sample("wine"), method="ml", **WINE)
    test, statistic = found(fit, "random", "1|judge", "lr"), 2 * (fit.log_likelihood - without.log_likelihood)
    assert (test.statistic, test.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, 1) / 2))


def test_a_correlated_slope_is_tested_against_a_mixture_and_its_intercept_is_not():
    fit = fit_of("slopes", tests=None)
    (test,) = [test for test in fit.tests if test.kind == "random"]
    statistic = 2 * (fit.log_likelihood - fit_of("intercepts").log_likelihood)
    assert (test.term, test.df) == ("x|subject", 2)
    assert (test.statistic, test.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, [1, 2]).mean()))


def test_a_hypothesis_with_a_value_beside_scale_terms():
    fit = fit_of("intercepts", "scale", SMALL, tests="wald,lr", hypothesis="x = 0.3")
    wald, ratio = (found(fit, "hypothesis", "x = 0.3", name).statistic for name in ("wald", "lr"))
    assert wald == pytest.approx(((fit["x"].estimate - 0.3) / fit["x"].std_error) ** 2)
    assert ratio == pytest.approx(deviance_at(dense_model(SMALL, "intercepts", "scale"), fit, 2, 0.3), abs=1e-3)


def test_wald_intervals_of_spreads_are_on_the_log_and_fisher_scales():
    fit, sides = fit_of("slopes"), stats.norm.ppf([0.025, 0.975])
    sd, cor = fit["sd(x|subject)"], fit["cor(1,x|subject)"]
    assert (sd.ci_lower, sd.ci_upper) == pytest.approx(sd.estimate * np.exp(sides * sd.std_error / sd.estimate))
    margins = sides * cor.std_error / (1 - cor.estimate**2)
    assert (cor.ci_lower, cor.ci_upper) == pytest.approx(np.tanh(np.arctanh(cor.estimate) + margins))
    assert (sd.p_value, cor.p_value) == (None, None)


def test_the_profile_interval_of_a_standard_deviation_agrees_with_clmm2():
    sd = clmfit.fit(sample("wine"), random="judge", ci="profile", **WINE)["sd(1|judge)"]
    assert (sd.ci_lower, sd.ci_upper) == pytest.approx((0.504875, 2.272266), abs=2e-4)


def test_profile_ends_are_where_the_dense_deviance_is_critical():
    fit, model = fit_of("slopes", ci="profile"), dense_model(FRAME, "slopes")
    for index, end in ((6, "ci_lower"), (7, "ci_upper")):
        assert deviance_at(model, fit, index, figures(fit, end)[index]) == pytest.approx(CRITICAL, abs=5e-3)


def test_the_profile_interval_of_a_zero_variance_starts_at_zero():
    sd = clmfit.fit(sample("wine"), random="judge,bottle", ci="profile", **WINE)["sd(1|bottle)"]
    assert sd.ci_lower == 0 < sd.ci_upper < np.inf


def test_group_effects_and_the_intraclass_correlation_agree_with_clmm():
    fit = clmfit.fit(sample("wine"), random="judge", quadrature=1, **WINE)
    groups = fit.to_frame("groups").set_index("group").loc[["1", "7"], ["estimate", "std_deviation"]]
    assert groups.to_numpy() == pytest.approx(np.array([[1.696178, 0.553846], [-1.910973, 0.586148]]), abs=1e-4)
    (judges,) = fit.to_dict()["random"]["groupings"]
    assert judges["intraclass_correlation"] == pytest.approx(1.131133**2 / (1.131133**2 + np.pi**2 / 3), abs=1e-5)


def test_patients_share_the_variance_of_their_clinic():
    fit = fit_of("nested", link="probit")
    site, subject = figures(fit)[-2:] ** 2
    shares = [own["intraclass_correlation"] for own in fit.to_dict()["random"]["groupings"]]
    assert shares == pytest.approx(np.array([site, site + subject]) / (site + subject + 1))


def test_group_effects_are_the_dense_modes_for_the_columns_as_given():
    fit, model = fit_of("slopes", "scale"), dense_model(FRAME, "slopes", "scale")
    modes, _, curvature = model.mode(figures(fit))
    values, vectors = np.linalg.eigh(model.random[0].covariance(figures(fit)[-3:]))
    root = np.kron(np.eye(18), vectors * np.sqrt(values))
    groups = fit.to_frame("groups")
    assert groups.estimate.to_numpy() == pytest.approx(root @ modes, abs=1e-7)
    assert groups.std_deviation.to_numpy() == pytest.approx(np.sqrt(np.diag(root @ np.linalg.solve(curvature, root.T))))


def test_a_known_group_s_shift_follows_the_parameters():
    fit, model = fit_of("crossed"), dense_model(FRAME, "crossed")
    saved, point = fit.model, figures(fit)
    own = {name: FRAME[name].to_numpy() for name in ("subject", "rater")}
    shifts = saved.random.shifts(lambda name: FRAME[name].to_numpy(), len(FRAME), "fitted", own)

    def shift(at):
        return model.design(at) @ model.mode(at)[0]

    assert shifts.mean == pytest.approx(shift(point), abs=1e-8)
    slopes = np.array([shift(point + move) - shift(point - move) for move in 1e-5 * np.eye(len(point))]) / 2e-5
    gradients = shifts.row_gradients()[0]
    assert (gradients * (saved.covariance @ gradients)).sum(axis=0) == pytest.approx(
        (slopes * (fit.covariance @ slopes)).sum(axis=0), rel=1e-3
    )


def test_replicates_draw_new_effects_and_recover_the_truth():
    frame = ratings(subjects=400, visits=6)
    spec = ModelSpec(response="y", covariates="x", random="x|subject")
    analysis = MixedAnalysis(load(frame, spec, ReadOptions()), Settings(method="ml", quadrature=3))
    replicator, random = MixedReplicator.of(analysis), np.random.default_rng(3)
    first, second = replicator.draw(random), replicator.draw(random)
    refit = replicator.refit(first, "ml")
    assert (np.abs(refit.estimates - replicator.truth) < 3.5 * refit.std_errors).all()
    means = [np.bincount(replicator.estimator.terms[0].codes, np.arange(4) @ counts) for counts in (first, second)]
    assert abs(np.corrcoef(means)[0, 1]) < 0.25
