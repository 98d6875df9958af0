"""Infinite estimates, empty categories, aliased columns, and fits that do not exist."""

from math import log

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clmfit
from clmfit.links import link_named
from tests import stress
from tests.dense import Dense
from tests.samples import LINKS, WINE, codes, figures, sample, trial


def table(*rows, **options):
    frame = pd.DataFrame(rows, columns=[str(level + 1) for level in range(len(rows[0]))])
    counts = list(frame.columns)
    return clmfit.fit(frame.assign(x=range(len(rows))), counts=counts, **{"covariates": "x"} | options)


def statuses(fit):
    return [coefficient.status for coefficient in fit.coefficients]


@pytest.mark.parametrize("link", LINKS)
def test_rb_is_finite_on_every_2_by_4_table_with_totals_3(link):
    listed = clmfit.enumerate_tables(methods="rb", link=link, beta=0, estimates=True).estimates
    assert len(listed) == 400 and (listed.status == "finite").all() and np.isfinite(listed.std_error).all()
    for _, row in listed[::7].iterrows():
        counts, shares = (row.filter(regex=f"^{letter}[12]_").to_numpy(float).reshape(2, 4) for letter in "yp")
        kept = counts.any(axis=0) | [True, False, False, True]
        dense = Dense(counts[:, kept], np.array([[-0.5], [0.5]]), link=link)
        thresholds = link_named(link).quantile(np.cumsum(shares[1, kept])[:-1]) + row.beta / 2
        assert dense.statistic(np.append(thresholds, row.beta), "rb") < 1e-10


@pytest.mark.parametrize("family, count", [("proportional", 60), ("nominal", 16), ("scale", 12), ("cauchit", 12)])
def test_a_slice_of_the_stress_run(family, count):
    outcomes = [outcome for seed in range(count) for outcome in stress.verdicts(family, seed).values()]
    assert all(stress.acceptable(family, outcome) for outcome in outcomes), outcomes
    assert {"finite", "infinite"} <= set(outcomes)


def test_a_median_estimate_that_does_not_exist_is_refused():
    model = stress.make_problem("proportional", 790)  # six responses, all alike, and three covariates
    assert stress.median_root_escapes(model) and not stress.median_root_escapes(stress.make_problem("proportional", 1))
    with pytest.raises(clmfit.FitError, match='no finite solution.*Use method="rb"'):
        stress.fit_problem(model, "median")


def test_a_finite_maximum_that_is_flat_gets_a_warning():
    model = stress.make_problem("proportional", 5717)  # the last threshold lies in a gap of 50 on the probit scale
    assert set(model.statuses()) == {"finite"}
    (warning,) = stress.fit_problem(model, "ml").warnings
    assert warning.code == "almost_separated" and "flat in 2|3," in warning.message


def test_the_finite_estimates_are_limits():
    fit = table([3, 2, 0], [0, 4, 1], method="ml")
    assert statuses(fit) == ["finite", "+inf", "+inf"]
    assert (fit["1|2"].estimate, fit["1|2"].std_error) == pytest.approx((log(3 / 2), (1 / 3 + 1 / 2) ** 0.5))
    assert fit.log_likelihood == pytest.approx(3 * log(0.6) + 2 * log(0.4) + 4 * log(0.8) + log(0.2))


def test_a_threshold_that_may_go_either_way_is_undetermined():
    fit = clmfit.fit(sample("separated"), counts="1..4", covariates="x", method="ml")
    assert statuses(fit) == ["-inf", "undetermined", "+inf", "+inf"]


def test_a_large_standard_error_is_not_taken_for_separation():
    fit = table([1e8, 1], [1, 1e8], method="ml")
    assert fit["x"].estimate == pytest.approx(2 * log(1e8)) and not fit.warnings


def test_without_covariates_rb_gives_the_empirical_logits():
    fit = table([3, 0, 5, 0], covariates=())
    assert_allclose(figures(fit), [log(3.5 / 5.5), log(3.5 / 5.5), log(8.5 / 0.5)], atol=1e-8)
    assert codes(fit) == ["empty_category"] * 2


def test_two_levels_give_the_log_odds_ratio_with_halves_added():
    assert table([4, 0], [1, 6])["x"].estimate == pytest.approx(log(4.5 * 6.5 / (0.5 * 1.5)))


def test_bias_correction_survives_an_empty_end_but_not_separation():
    padded, plain = table([4, 2, 1, 0], [1, 3, 3, 0], method="bc"), table([4, 2, 1], [1, 3, 3], method="bc")
    assert statuses(padded)[2] == "+inf" and padded["x"].estimate == pytest.approx(plain["x"].estimate)
    with pytest.raises(clmfit.FitError, match='infinite.*method="rb"'):
        table([3, 2, 0], [0, 4, 1], method="bc")


def test_one_observed_category():
    assert statuses(table([0, 3, 0], [0, 4, 0], method="ml")) == ["-inf", "+inf", "undetermined"]
    assert table([0, 3, 0], [0, 3, 0])["x"].estimate == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", ["ml", "bc", "rb", "median"])
def test_aliased_columns_are_named_and_the_rest_is_fitted(method):
    frame = sample("wine").assign(one=7.0, both=lambda rows: 0.1 * (rows.temp == "warm") - (rows.contact == "no") / 3)
    fit = clmfit.fit(frame, response="rating", covariates="one,temp,contact,both", method=method, ci="combined")
    plain = clmfit.fit(frame, method=method, ci="combined", **WINE)
    assert (fit["one"].status, fit["both"].status) == ("aliased", "aliased") and codes(fit) == ["aliased"]
    assert_allclose(fit.to_frame().dropna(subset="estimate").iloc[:, 4:], plain.to_frame().iloc[:, 4:], atol=1e-6)


def test_nearly_collinear_columns_are_both_fitted():
    frame = trial().assign(near=lambda rows: rows.x + 1e-7 * rows["shift"])
    near, plain = (clmfit.fit(frame, response="y", covariates=terms) for terms in ("x,near", "x,shift"))
    assert near["near"].z == pytest.approx(plain["shift"].z, rel=1e-5)


def test_an_infinite_scale_effect_is_not_reported_as_converged():
    with pytest.raises(clmfit.FitError, match="scale="):
        table([4, 3, 3, 5], [6, 0, 0, 4], scale="x", method="ml")


@pytest.mark.parametrize("seed, method", [(100, "rb"), (102, "rb"), (593, "median"), (1699, "ml"), (1866, "ml")])
def test_spurious_roots_and_ridges_of_scale_models_are_refused(seed, method):
    with pytest.raises(clmfit.FitError, match="scale="):
        stress.fit_problem(stress.make_problem("scale", seed), method)


@pytest.mark.parametrize("seed", [42, 76])
def test_thresholds_that_a_scale_effect_draws_together_get_advice_that_works(seed):
    model = stress.make_problem("scale", seed)
    with pytest.raises(clmfit.FitError, match='scale0 may be infinite.*rop a scale= term.*method="rb"'):
        stress.fit_problem(model, "ml")
    assert stress.verdict(model, "rb") == "finite"
    assert stress.verdict(Dense(model.counts, model.location, link=model.link), "ml") in ("finite", "infinite")


def test_too_few_iterations_are_a_failure():
    with pytest.raises(clmfit.FitError, match="did not converge.*max_iterations="):
        clmfit.fit(sample("wine"), max_iterations=2, **WINE)


def test_too_many_parameters_are_refused():
    frame = pd.DataFrame({"y": np.arange(6000) % 1000, "g": np.arange(6000) % 7})
    with pytest.raises(clmfit.InputError, match="6,993 parameters.*limit"):
        clmfit.fit(frame, response="y", nominal="g", factors="g")


def test_a_long_file_of_factors_is_aggregated_before_the_fit():
    from clmfit.design.matrices import build_design
    from clmfit.formula.spec import ModelSpec
    from clmfit.variables.interpret import load

    design = build_design(load(trial(5000), ModelSpec(response="y", covariates="arm,sex")))
    assert (design.problem.predictor.n_rows, design.problem.total) == (6, 5000)
