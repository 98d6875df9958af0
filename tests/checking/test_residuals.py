import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import clmfit
from clmfit.checking.concordance import concordance
from tests.samples import LINKS, WINE, WINE_FLAGS, sample, trial

ERRORS = dict(zip(LINKS, (stats.logistic, stats.norm, stats.gumbel_l, stats.gumbel_r, stats.cauchy), strict=True))


def by_all_pairs(rank, category, weight):
    pairs = np.outer(weight, weight) * (category[:, None] < category)
    return (pairs * (1 + np.sign(rank - rank[:, None]))).sum() / 2 / pairs.sum()


@pytest.mark.parametrize("levels", [2, 5, 37, 300])
def test_concordance_against_all_pairs(levels):
    random = np.random.default_rng(levels)
    category, weight = random.integers(levels, size=300), random.uniform(0.1, 5, 300)
    rank = (category / levels + random.normal(size=300)).round(1)
    assert concordance(rank, category, weight) == approx(by_all_pairs(rank, category, weight))


def test_concordance_counts_weights_and_tables_as_rows():
    frame = sample("wine")
    rank = 2.0 * (frame.temp == "warm") + (frame.contact == "yes")
    expected = by_all_pairs(rank.to_numpy(), frame.rating.to_numpy(), np.ones(72))
    weighted = frame.groupby(["rating", "temp", "contact"]).size().reset_index(name="n")
    for check in (
        clmfit.check(frame, **WINE),
        clmfit.check(weighted, weights="n", **WINE),
        clmfit.check(sample("wine_counts"), counts="1..5", covariates="temp,contact"),
    ):
        assert check.concordance == approx(expected) and len(check.to_frame("residuals")) == 72


@pytest.mark.parametrize("link", LINKS)
def test_under_a_right_model_the_residuals_follow_the_link(link):
    random, errors = np.random.default_rng(0), ERRORS[link]
    frame = pd.DataFrame({"x": random.normal(size=2100), "g": random.integers(2, size=2100)})
    latent = frame.x + errors.rvs(size=2100, random_state=random) * np.exp(0.5 * frame.g)
    frame["y"] = np.digitize(latent, [-1, 0, 1.5])
    options = {"response": "y", "covariates": "x", "scale": "g", "link": link, "tests": "wald", "method": "ml"}
    table = clmfit.check(frame, **options).to_frame("residuals")
    for _, group in table.groupby(["g", table.x > 0]):
        assert stats.kstest(group.residual + (link != "cauchit" and errors.mean()), errors.cdf).pvalue > 0.01


def test_each_residual_lies_where_its_response_says():
    frame = trial().assign(x=lambda rows: rows.x.mask(rows.index == 3))
    options = {"response": "y", "covariates": "x", "nominal": "sex", "scale": "x", "offset": "shift", "tests": "wald"}
    check = clmfit.check(frame, levels="0,1,2,2.5,3,4,5", **options)
    table, used = check.to_frame("residuals"), frame.dropna()
    assert list(table.row) == list(used.index + 1) and list(table.x) == list(used.x)
    shares = check.fit.predict(used).to_frame("long").probability.to_numpy().reshape(len(used), -1)
    own = shares[np.arange(len(used)), [check.fit.levels.index(level) for level in table.level]]
    up_to = (shares * (np.array(check.fit.levels, float) <= used[["y"]].to_numpy())).sum(axis=1)
    assert ((up_to - own <= special.expit(table.residual)) & (special.expit(table.residual) <= up_to + 1e-12)).all()


def test_an_outlier_far_in_either_tail_has_a_finite_residual():
    frame = trial(400).assign(far=0.0)
    frame.loc[[frame.y.idxmax(), frame.y.idxmin()], "far"] = -12, 12
    check = clmfit.check(frame, response="y", offset="far", link="probit", method="ml", tests="wald")
    residuals = check.to_frame("residuals").residual
    assert 12 < residuals.max() < 14 and -14 < residuals.min() < -12


def test_the_seed_fixes_the_residuals(run):
    first, again, other = (
        run(f"check {WINE_FLAGS} --table residuals --format csv {seed}").csv for seed in ("", "--seed 1", "--seed 2")
    )
    assert first == again != other and list(first[0]) == ["row", "level", "weight", "residual", "temp", "contact"]
    assert len(run(f"check {WINE_FLAGS} --table residuals --format json").json["residuals"]) == 72
    assert run(f"check {WINE_FLAGS} --seed -1").fails(2, "--seed")


def test_infinite_estimates_leave_no_residuals(run):
    command = "check wine.csv --response rating --covariates contact --nominal temp --method ml"
    assert run(f"{command} --format json").json["concordance"] is None
    assert run(f"{command} --table residuals").fails(3, "infinite", "--method rb")
