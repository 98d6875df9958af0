"""Fits on the boundary, where nominal effects close the gap of a category that some rows never chose."""

from dataclasses import replace
from math import log

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

import clmfit
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Outcome
from clmfit.estimation.methods import Estimator, estimators
from clmfit.links import link_named
from clmfit.model.columns import Dense, Stack
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from tests import dense, stress
from tests.samples import codes, dense_model, figures, found, trial

TABLE = pd.DataFrame({"g": ["a", "b"], "1": [4, 6], "2": [3, 0], "3": [5, 2], "4": [2, 3]})

# No man chose 2, and nobody with a large x chose 4.
FRAME = trial(90).query("not (sex == 'm' and y == 2) and not (x > 0.5 and y == 4)")
MODELS = {
    "factor": {"covariates": "x", "nominal": "sex"},
    "number": {"covariates": "arm", "nominal": "x"},
    "both": {"nominal": "x,sex", "offset": "shift"},
    "scale": {"covariates": "x", "nominal": "sex", "scale": "x"},
}


def fit_table(table=TABLE, **options):
    return clmfit.fit(table, counts=list(table.columns[1:]), **{"nominal": "g"} | options)


def fit(options, frame=FRAME, **more):
    return clmfit.fit(frame, response="y", weights="n", **{"tests": "none"} | options | more)


def assert_optimal(dense, result):
    delta = figures(result)
    assert dense.closed(delta).any() and (dense.gaps(delta)[~dense.closed(delta)] > 0).all()
    assert dense.statistic(delta, result.method) < 1e-13 and dense.pull_open(delta, result.method) < 1e-6


@pytest.mark.parametrize("method, added", [("ml", 0), ("rb", 0.5)])
def test_one_factor_gives_each_level_its_empirical_logits(method, added):
    result = fit_table(method=method)
    below = TABLE.iloc[:, 1:].to_numpy().cumsum(axis=1)
    first, second = np.log((below[:, :-1] + added) / (below[:, -1:] - below[:, :-1] + added))
    assert_allclose(figures(result), [*first, *(first - second)], atol=1e-8)
    assert result.n_parameters == 6 and codes(result) == ["thresholds_meet"]


@pytest.mark.parametrize("name, link", list(zip(MODELS, ["logit", "probit", "cloglog", "cauchit"], strict=True)))
def test_each_method_meets_its_conditions_on_the_boundary(name, link):
    dense = dense_model(FRAME, MODELS[name], link)
    fits = {method: fit(MODELS[name], link=link, method=method) for method in ("ml", "bc", "rb")}
    for result in fits.values():
        assert_allclose(figures(result, "std_error"), dense.std_errors(figures(result)), rtol=1e-6)
        assert "thresholds_meet" in codes(result)
    assert_optimal(dense, fits["ml"])
    assert_optimal(dense, fits["rb"])
    assert_allclose(figures(fits["bc"]), dense.corrected(figures(fits["ml"])), atol=1e-7)
    iterated = fit(MODELS[name], link=link, algorithm="adjusted-counts")
    assert_allclose(figures(iterated), figures(fits["rb"]), atol=1e-5)


def test_median_reduction_on_the_boundary():
    frame = FRAME.assign(sex=FRAME.sex.map({"m": "f", "f": "m"}))
    assert_optimal(dense_model(frame, MODELS["factor"]), fit(MODELS["factor"], frame, method="median"))


@pytest.mark.parametrize("method", ["ml", "rb"])
def test_symmetric_thresholds_close_in_pairs(method):
    frame, options = FRAME.query("sex == 'f' or y != 4"), MODELS["factor"] | {"thresholds": "symmetric"}
    result = fit(options, frame, method=method)
    assert_optimal(dense_model(frame, options), result)
    assert "category 2 where sex = m; category 4 where sex = m" in result.warnings[0].message


def test_the_boundary_is_the_limit_of_small_counts_in_the_interior_cells():
    wide = pd.DataFrame(dense_model(FRAME, {}).counts + [0, 1e-6, 1e-6, 1e-6, 0], columns=list("12345"))
    wide = wide.assign(x=FRAME.x.to_numpy(), sex=FRAME.sex.to_numpy())
    near, result = clmfit.fit(wide, counts="1..5", tests="none", **MODELS["factor"]), fit(MODELS["factor"])
    assert_allclose(near.to_frame().iloc[:, 4:6], result.to_frame().iloc[:, 4:6], atol=1e-3)


def test_the_observed_covariance_is_taken_within_the_face():
    result, dense = fit(MODELS["factor"], method="ml", vcov="observed"), dense_model(FRAME, MODELS["factor"])
    delta = figures(result)
    assert_allclose(result.covariance, dense.inverse(dense.observed_information(delta), delta), atol=1e-8)


def test_the_warning_names_the_cell_and_a_merge_that_works():
    (warning,) = fit_table().warnings
    assert "category 2 where g = b" in warning.message and "--merge 2+3" in warning.message
    assert not fit_table(merge="2+3").warnings


def test_a_closed_cell_has_probability_zero(tmp_path):
    result = fit(MODELS["number"])
    fitted = result.to_frame("fitted")
    cell = (fitted.x == FRAME.x.max()) & (fitted.level == "4")
    assert (fitted[cell][["fitted", "adjusted", "adjustment"]] == 0).all(axis=None) and (fitted[~cell].fitted > 0).all()
    result.save(tmp_path / "model.json")
    prediction = clmfit.load(tmp_path / "model.json").predict(FRAME.nlargest(1, "x"))
    assert "thresholds_cross" not in codes(prediction) and prediction.to_dict()["predictions"][3]["probability"] == 0


def test_estimates_can_be_infinite_while_thresholds_meet():
    result = fit_table(TABLE.assign(**{"4": [2, 0]}), method="ml")
    assert [c.status for c in result.coefficients] == ["finite"] * 5 + ["-inf"]
    assert result["g[b]@2|3"].estimate == approx(log(7 / 7) - log(6 / 2))
    assert set(codes(result)) == {"thresholds_meet", "infinite_estimates"}


def test_a_slope_that_no_observation_fixes_is_undetermined():
    rows = [[-1, 3, 0, 0, 2, 3], [0, 2, 2, 2, 2, 2], [1, 3, 0, 0, 2, 3]]
    table = pd.DataFrame(rows, columns=["g", *"12345"])
    result = fit_table(table, method="ml")
    assert [c.name for c in result.coefficients if c.status != "finite"] == ["g@2|3"]
    assert "no single maximum" in result.warnings[-1].message
    with pytest.raises(clmfit.FitError, match='not unique.*method="rb"'):
        fit_table(table, method="bc")


@pytest.mark.parametrize("baseline", ["a", "b"])
def test_only_wald_tests_that_rest_on_a_closed_gap_are_blank(baseline):
    result = fit_table(method="ml", tests="wald,score,lr", reference=f"g={baseline}")
    wald, score, ratio = (found(result, "term", "g", test) for test in ("wald", "score", "lr"))
    counts = TABLE.iloc[:, 1:]
    assert wald.statistic is None and "thresholds that meet" in wald.note
    assert (score.statistic, score.df) == approx((stats.chi2_contingency(counts).statistic, 3))
    assert ratio.statistic == approx(stats.chi2_contingency(counts, lambda_="log-likelihood").statistic)
    other = "g[b]" if baseline == "a" else "g[a]"
    apart = fit_table(hypothesis=f"{other}@2|3 = {other}@3|4", tests="wald", reference=f"g={baseline}")
    assert apart.tests[-1].statistic > 0


@pytest.mark.parametrize("method", ["ml", "rb"])
def test_the_smaller_model_of_a_test_can_be_on_the_boundary_too(method):
    result, smaller = fit(MODELS["factor"], method=method, tests="wald,score,lr"), {"nominal": "sex"}
    at_smaller = np.insert(figures(fit(smaller, method=method)), 4, 0)
    gain = fit(MODELS["factor"], method="ml").log_likelihood - fit(smaller, method="ml").log_likelihood
    expected = [result["x"].z ** 2, dense_model(FRAME, MODELS["factor"]).statistic(at_smaller, method), 2 * gain]
    assert [found(result, "term", "x", test).statistic for test in ("wald", "score", "lr")] == approx(expected)


def test_profile_intervals_keep_the_thresholds_in_order():
    result, dense = fit(MODELS["factor"], method="ml", ci="profile"), dense_model(FRAME, MODELS["factor"])
    order = np.unique(np.diff(dense.linear, axis=1).reshape(-1, dense.size), axis=0)
    for position in (1, 5, 6):
        for end in ("ci_lower", "ci_upper"):
            value = figures(result, end)[position]
            best = optimize.minimize(
                lambda delta: -floored_log_likelihood(dense, delta),
                figures(result),
                method="SLSQP",
                constraints=[
                    optimize.LinearConstraint(order, 0),
                    optimize.LinearConstraint(np.eye(dense.size)[[position]], value, value),
                ],
                tol=1e-11,
            )
            assert 2 * (result.log_likelihood + best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def floored_log_likelihood(dense, delta):
    """The optimiser steps outside the cone on its way."""
    return (dense.counts * np.log(np.maximum(dense.probabilities(delta), 1e-30))).sum()


def test_score_intervals_on_the_boundary():
    result = fit(MODELS["factor"], ci="score")
    assert "interval_not_found" not in codes(result)
    frame = FRAME.assign(shift=result["x"].ci_upper * FRAME.x)
    dense = dense_model(FRAME, MODELS["factor"])
    start = np.insert(figures(fit({"nominal": "sex", "offset": "shift"}, frame)), 4, result["x"].ci_upper)
    others = np.delete(dense.face(start) @ dense.face(start).T, 4, axis=1)
    moves = np.linalg.svd(others)[0][:, : dense.face(start).shape[1] - 1]
    root = optimize.root(lambda step: dense.score(start + moves @ step, "rb") @ moves, np.zeros(moves.shape[1]))
    assert dense.statistic(start + moves @ root.x, "rb") == approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


@pytest.mark.parametrize("method", ["ml", "bc", "rb", "median"])
def test_a_batch_gives_each_table_its_own_face(method):
    random = np.random.default_rng(0)
    nominal = Dense(np.array([[1.0] * 6, [0, 0, -1, -1, -2, -2]]))
    predictor = Predictor(6, 3, nominal, Stack((Dense(random.normal(size=(1, 6))),)))
    counts = random.multinomial(5, [0.4, 0.1, 0.1, 0.4], (12, 6)).swapaxes(1, 2).astype(float)
    reporting, batch = Reporting(np.eye(3), 2), Problem.from_counts(link_named("logit"), predictor, counts)
    faces = set()
    for members, estimator in estimators(batch, reporting, Control()):
        for part in estimator.fit(method):
            for member, values, point in zip(members[part.members], part.values(), part.parameters, strict=True):
                (alone,) = Estimator(batch.members(np.array([member])), reporting, Control()).fit(method)
                assert_allclose(values, alone.values()[0], atol=1e-6)
                faces.add(tuple(np.flatnonzero(part.problem.widths(point[None]) == 0)))
    assert len(faces) > 2


@pytest.mark.parametrize(
    "seed, method", [(0, "ml"), (19, "ml"), (1668, "ml"), (4, "rb"), (37, "rb"), (358, "rb"), (386, "rb")]
)
def test_hard_problems_of_the_stress_run(seed, method):
    assert stress.verdict(stress.make_problem("nominal", seed), method) in ("boundary", "infinite")


def test_a_threshold_with_no_information_leaves_the_others_their_errors():
    """In the limit the top category holds only the first row, which is certain, so the other rows decide."""
    model = stress.make_problem("nominal", 19)
    finite = [c for c in stress.fit_problem(model, "ml").coefficients if c.status == "finite"]
    rest = dense.Dense(model.counts[1:, :3], model.location[1:], model.nominal[1:], link=model.link)
    assert [c.std_error for c in finite] == approx(rest.std_errors(np.array([c.estimate for c in finite])), rel=1e-6)


def test_meeting_an_undetermined_threshold_does_not_make_one_known():
    """Threshold 2|3 can turn about its one informative value, with 1|2 beside it, at a loss of less than 1e-9."""
    result = stress.fit_problem(stress.make_problem("nominal", 516), "ml")
    assert result["nominal0@1|2"].status == "undetermined" and result["nominal0@2|3"].p_value > 0.99
    assert "nearly flat in 2|3 and nominal0@2|3" in result.warnings[-1].message


@pytest.mark.parametrize("seed, method", [(111, "rb"), (397, "median")])
def test_a_root_with_a_gap_too_narrow_to_represent_is_reported_as_closed(seed, method):
    assert stress.verdict(stress.make_problem("nominal", seed), method) == "hairline"


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_a_level_with_a_run_of_empty_cells_closes_them_all(link):
    frame = trial(90, categories=6).query("arm != 'c' or y in (1, 6)")
    options = {"covariates": "x", "nominal": "arm"}
    result = fit(options, frame, method="ml", link=link)
    assert_optimal(dense_model(frame, options, link, categories=6), result)
    assert codes(result) == ["thresholds_meet"]


def test_a_fit_that_fails_names_the_narrowest_category_that_was_observed(monkeypatch):
    # Real fits fail so only by rounding. On the logit scale, 2 is 0.92 wide in a and empty in b; 3 is 1.79 and 0.80.
    fitted = Estimator.fit

    def failing(*arguments):
        return [replace(each, outcome=np.array([Outcome.THRESHOLDS_MEET])) for each in fitted(*arguments)]

    monkeypatch.setattr(Estimator, "fit", failing)
    with pytest.raises(clmfit.FitError, match=r"2\|3 and 3\|4 .* category 3 no probability where g = b\. Move g from"):
        fit_table(method="ml")
