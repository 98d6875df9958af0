"""Win probabilities, contrasts of a number, means against one, and rows whose thresholds cross."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import clmfit
from clmfit.prediction.means.simultaneous import dunnett_tail, studentized
from tests.prediction.numerical import delta_method
from tests.samples import codes, trial

FRAME = trial(300).assign(male=lambda rows: 1 + (rows.sex == "m"))


def of_kind(effects, kind):
    return [own for own in effects.effects if own.kind == kind]


def test_the_win_probability_compares_two_members_of_the_population():
    fit = clmfit.fit(FRAME, formula="y ~ x + sex")

    def chance(d):
        cumulative = (special.expit(d[:4] - d[4] * FRAME[["x"]].to_numpy() - shift).mean(axis=0) for shift in (d[5], 0))
        joint = np.outer(*(np.diff(own, prepend=0, append=1) for own in cumulative))
        wins = np.tril(joint, -1).sum() + np.trace(joint) / 2
        return np.array([wins, wins / (1 - wins)])

    effects = fit.effects(FRAME)
    (probability,), (odds,) = of_kind(effects, "win_probability"), of_kind(effects, "win_odds")
    found = [[own.estimate for own in (probability, odds)], [own.std_error for own in (probability, odds)]]
    assert np.array(found) == approx(np.array(delta_method(chance, fit)), rel=1e-5)
    assert (
        odds.ci_lower == approx(probability.ci_lower / (1 - probability.ci_lower))
        and odds.p_value == probability.p_value
    )


def test_without_covariates_it_is_the_mann_whitney_probability():
    effects = clmfit.fit(FRAME, response="y", nominal="sex", method="ml").effects(FRAME, rows="sampled")
    men, women = (FRAME.y[FRAME.sex == sex] for sex in "mf")
    expected = stats.mannwhitneyu(men, women).statistic / len(men) / len(women)
    assert of_kind(effects, "win_probability")[0].estimate == approx(expected)


@pytest.mark.parametrize("options", [{}, {"standardize": "male"}, {"sampling_weights": "n"}, {"random": "site"}])
def test_a_number_with_two_values_is_contrasted_as_a_factor_is(options):
    number = clmfit.fit(FRAME, formula="y ~ x * male", **options).effects(FRAME).to_frame()
    options = {name: value for name, value in options.items() if name != "standardize"}
    factor = clmfit.fit(FRAME, formula="y ~ x * sex", **options).effects(FRAME).to_frame()
    own, expected = number[number.kind != "slope"], factor[factor.kind != "slope"]
    assert own[["estimate", "std_error"]].to_numpy() == approx(expected[["estimate", "std_error"]].to_numpy(), rel=1e-3)
    assert set(zip(own.name, own.reference, own.value, strict=True)) == {("male", "1", "2")}
    assert number.columns[-1] == "value" and set(number.name[number.kind == "slope"]) == {"x", "male"}


def test_dunnett_s_tail_is_that_of_scipy():
    random = np.random.default_rng(1)
    control, *others = (random.normal(shift, 1, size) for shift, size in ((0, 12), (1.2, 5), (0.5, 20), (-0.9, 8)))
    expected = stats.dunnett(*others, control=control, random_state=1)
    covariance = 1 / 12 + np.diag([1 / len(own) for own in others])
    found = studentized(dunnett_tail(covariance, 3), np.abs(expected.statistic), np.full(3, 41.0))
    assert found == approx(expected.pvalue, abs=5e-4)
    assert dunnett_tail(np.eye(3), 3)(np.array([2.0, 20.0])) == approx(
        [1 - (1 - 2 * stats.norm.sf(2)) ** 3, 6 * stats.norm.sf(20)], rel=1e-4, abs=0
    )


def test_each_mean_is_compared_with_one(run):
    run("fit housing.csv --response Sat --weights Freq --covariates Infl,Type --output model.json")
    fit, line = clmfit.load("model.json"), "means model.json --over Type --quantity latent"
    found = run(f"{line} --versus tower --format json").json
    assert found["adjust"] == "dunnett" and [own["versus"] for own in found["contrasts"]] == [{"Type": "Tower"}] * 3
    rows, covariance = np.array([[0, 0, -1], [1, 0, -1], [0, 1, -1]]), fit.covariance[-3:, -3:]
    errors = np.sqrt(np.diag(rows @ covariance @ rows.T))
    assert [own["estimate"] for own in found["contrasts"]] == approx(rows @ fit.estimates[-3:])
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 400_000) @ rows.T / errors
    first = found["contrasts"][0]
    critical = (first["adjusted_upper"] - first["estimate"]) / first["std_error"]
    assert critical == approx(np.quantile(np.abs(draws).max(axis=1), 0.95), abs=0.01)
    assert "Dunnett" in run(f"{line} --over Infl --versus Atrium,Low").out
    assert run(f"{line} --versus Castle").fails(2, "'Castle'", "'Atrium'")
    assert run(f"{line} --pairs --adjust dunnett").fails(2, "--versus")


def test_rows_whose_thresholds_cross_can_be_left_out():
    fit = clmfit.fit(FRAME, response="y", covariates="sex", nominal="x", merge="1+2,4+5")
    gap, slope = np.diff(fit.estimates[:2])[0], np.diff(fit.estimates[-2:])[0]
    rows = pd.concat([FRAME, FRAME[:2].assign(x=2 * gap / slope)])
    assert all(own.estimate is None and "--crossing drop" in own.note for own in fit.effects(rows).effects)
    kept = fit.effects(rows, crossing="drop")
    assert kept.effects == fit.effects(FRAME).effects and kept.n_observations == 300
    assert "thresholds_cross" in codes(kept)
    assert fit.means(rows, over="sex", crossing="drop").means == fit.means(FRAME, over="sex").means
