"""Several formulas side by side. Figures are from R's ordinal."""

import pytest
from pytest import approx

import clmfit
from clmfit.estimation import methods
from tests.samples import WINE, WINE_FLAGS, codes, sample, trial


def statistics_of(comparison):
    return {test.term: (test.statistic, test.df) for test in comparison.tests}


def test_nested_models_are_found_by_their_columns():
    formulas = ["mood ~ age", "mood ~ poly(age, 2)", "mood ~ spline(age, 4)", "mood ~ age + age^2"]
    comparison = clmfit.compare(sample("mood"), formula=formulas)
    assert statistics_of(comparison) == {
        "model 1 in model 2": approx((43.60632894, 1)),
        "model 1 in model 3": approx((44.44273878, 3)),
        "model 1 in model 4": approx((43.60632894, 1)),
    }
    statistics = clmfit.compare(sample("mood"), formula=formulas, method="ml").to_frame("statistics")
    assert (statistics.aic[2], list(statistics.formula)) == (approx(621.8873123), formulas)


def test_all_are_fitted_to_the_rows_that_are_complete_for_all():
    frame = trial().assign(
        x=lambda rows: rows.x.where(rows.index > 9), sex=lambda rows: rows.sex.where(rows.index < 150)
    )
    comparison = clmfit.compare(frame, formula=["y ~ x + arm", "y ~ sex"], reference="arm=b")
    alone = clmfit.fit(frame[10:150], formula="y ~ sex")
    assert comparison["model 2"].log_likelihood == approx(alone.log_likelihood) and not comparison.tests
    assert (comparison["model 1"].n_dropped, codes(comparison)) == (20, ["rows_dropped"])


def test_a_column_may_be_a_number_in_one_formula_and_a_factor_in_another(run):
    document = run("compare wine.csv --formula rating~judge --formula rating~factor(judge) --format json").json
    assert [fit["n_parameters"] for fit in document["fits"]] == [5, 12] and document["tests"][0]["df"] == 7


def test_a_variance_is_tested_on_its_boundary():
    formulas = ["rating ~ temp + contact", "rating ~ temp + contact + (1 | judge)"]
    (test,) = clmfit.compare(sample("wine"), formula=formulas, quadrature=1).tests
    assert (test.statistic, test.p_value) == approx((9.853, 0.001696 / 2), rel=1e-3)


def test_clustered_fits_get_no_likelihood_ratio():
    (test,) = clmfit.compare(trial(), formula=["y ~ x", "y ~ x + arm"], cluster="site").tests
    assert test.p_value is None and "--hypothesis" in test.note


@pytest.mark.parametrize(
    "line, word",
    [
        ("compare wine.csv --formula rating~temp --formula bottle~temp", "responses"),
        ("compare wine.csv --formula rating~temp --formula rating~1 --methods ml,rb", "one method"),
        ("fit wine.csv --formula rating~temp --formula rating~1", "compare"),
    ],
)
def test_what_cannot_be_compared(run, line, word):
    assert run(line).fails(2, word)


def test_the_methods_share_one_estimator_and_agree_with_separate_fits(monkeypatch):
    made, make = [], methods.Estimator.__init__
    monkeypatch.setattr(methods.Estimator, "__init__", lambda *given, **more: made.append(make(*given, **more)))
    comparison = clmfit.compare(sample("wine"), methods="ml,bc,rb,median", **WINE)
    assert len(made) == 1
    for method, fit in comparison.fits.items():
        assert fit.to_dict() == clmfit.fit(sample("wine"), method=method, **WINE).to_dict()


def test_intervals_are_announced_only_if_shown(run):
    assert (
        "interval" not in run(f"compare {WINE_FLAGS}").out
        and "intervals" in run(f"compare {WINE_FLAGS} --ci score").out
    )


def test_a_test_between_mixed_models_uses_one_approximation():
    formulas = ["rating ~ temp + contact + (1 | judge)", "rating ~ temp + contact + (1 | judge) + (1 | bottle)"]
    (test,) = clmfit.compare(sample("wine"), formula=formulas).tests
    assert test.statistic == approx(0, abs=1e-5)  # clmm finds no variance between the bottles
