"""Surveys and imputations."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import clmfit
from tests.prediction.numerical import delta_method
from tests.samples import codes, sample

SCHOOLS, STACKED = sample("schools"), sample("schools_imputed")
MODEL = {"response": "band", "covariates": "ell,stype", "tests": "none"}
DESIGN = {"sampling_weights": "pw", "strata": "stype", "cluster": "dnum"}


@cache
def survey_fit():
    return clmfit.fit(SCHOOLS, **MODEL, **DESIGN)


def test_intervals_of_a_survey_use_t():
    fit = survey_fit()
    df = fit.coefficients[-1].df
    critical, got = stats.t.ppf(0.975, df), fit.predict(SCHOOLS[:3]).figures
    margin = critical * got.std_error / (got.probability * (1 - got.probability))
    assert_allclose(got.ci_upper, special.expit(special.logit(got.probability) + margin))
    effect = fit.effects(SCHOOLS).effects[0]
    assert effect.ci_upper == pytest.approx(effect.estimate + critical * effect.std_error)
    assert effect.p_value == pytest.approx(2 * stats.t.sf(abs(effect.estimate / effect.std_error), df))
    pair = fit.means(over="stype", quantity="latent", pairs=True).contrasts[-1]
    assert pair.p_adjusted == pytest.approx(
        stats.studentized_range.sf(2**0.5 * abs(pair.estimate) / pair.std_error, 3, df)
    )
    assert pair.adjusted_upper - pair.estimate == pytest.approx(
        pair.std_error * stats.studentized_range.ppf(0.95, 3, df) / 2**0.5
    )


def test_averages_are_weighted_by_the_sampling_weights_whatever_their_size():
    fit, x = survey_fit(), np.column_stack([SCHOOLS.ell, SCHOOLS.stype == "H", SCHOOLS.stype == "M"])
    expected = delta_method(lambda d: np.average(special.expit(d[:-3] - (x @ d[-3:])[:, None]), 0, SCHOOLS.pw), fit)
    for rows, weights in (
        (SCHOOLS, None),
        (SCHOOLS.assign(pw=SCHOOLS.pw * 1000), None),
        (SCHOOLS.rename(columns={"pw": "w"}), "w"),
    ):
        result = fit.means(rows, quantity="cumulative", weights=weights, rows="fixed")
        assert_allclose(result.to_frame()[["estimate", "std_error"]].T, expected, atol=1e-7)
        assert result.n_observations == 200 and "take the rows as fixed" in " ".join(repr(result).split())
    unweighted = fit.effects(SCHOOLS.drop(columns="pw"))
    assert codes(unweighted) == ["unweighted"] and "weighted by" not in repr(unweighted)


@pytest.mark.parametrize("design", [{}, DESIGN])
def test_each_imputation_is_used_on_its_own_rows_and_pooled(design):
    pooled = clmfit.fit(STACKED, imputation=".imp", **MODEL, **design)
    parts = [STACKED[STACKED[".imp"] == number] for number in range(1, 6)]
    fits = [clmfit.fit(part, **MODEL, **design) for part in parts]
    uses = [
        lambda fit, rows: fit.effects(rows).to_frame().query("kind != 'win_odds'"),  # those of the pooled chance
        lambda fit, rows: fit.means(rows, over="stype", pairs=True).to_frame(),
        lambda fit, rows: fit.means(rows, over="stype").to_frame(),
        lambda fit, rows: fit.predict(SCHOOLS[:2]).to_frame("long").rename(columns={"probability": "estimate"}),
        lambda fit, rows: fit.predict(SCHOOLS[:2], summary="mean", exceed=2).to_frame("long"),
    ]
    for use in uses:
        each, got = [use(fit, part) for fit, part in zip(fits, parts, strict=True)], use(pooled, STACKED)
        estimates, errors = (np.array([frame[name] for frame in each]) for name in ("estimate", "std_error"))
        between, within = 1.2 * estimates.var(axis=0, ddof=1), (errors**2).mean(axis=0)
        assert_allclose([got.estimate, got.std_error], [estimates.mean(axis=0), np.sqrt(within + between)], atol=1e-7)
        if not design:
            ratio = between / within
            df = 4 * (1 + 1 / ratio) ** 2
            assert_allclose([got.df, got.missing_information], [df, (ratio + 2 / (df + 3)) / (1 + ratio)], rtol=1e-4)
    result = pooled.effects(STACKED, rows="fixed")
    assert result.n_observations == 200 and codes(result) == ["original_left_out"] and "FMI" in repr(result)
    pair, own = pooled.means(over="stype", quantity="latent", pairs=True).contrasts[0], pooled["stype[H]"]
    assert_allclose(
        [pair.estimate, pair.ci_lower, pair.p_value, pair.df], [own.estimate, own.ci_lower, own.p_value, own.df]
    )
    with pytest.raises(clmfit.InputError, match="'2', '3', '4', '5' in '.imp'"):
        pooled.effects(parts[0])
    shared = pooled.means(SCHOOLS, over="stype").to_frame()
    repeated = pooled.means(pd.concat(SCHOOLS.assign(**{".imp": n}) for n in range(1, 6)), over="stype").to_frame()
    pd.testing.assert_frame_equal(shared, repeated)
