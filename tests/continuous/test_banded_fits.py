"""The arrays-only engine against the dense evaluation of the formulas."""

from dataclasses import replace

import numpy as np
import pytest

from clmfit.continuous.algebra.nodes import MOST_NODES, place_nodes
from clmfit.continuous.search.fits import Fits
from clmfit.continuous.search.starts import marginal_point
from clmfit.continuous.sums.expected import Expected
from clmfit.continuous.sums.observed import observe
from clmfit.continuous.sums.robust import sandwich
from clmfit.continuous.sums.sample import Point
from clmfit.continuous.sums.skeleton import covariance_and_adjustment
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Outcome
from clmfit.model.columns import Coded, Stack
from tests import dense
from tests.continuous.cases import dense_of, random_sample, ranks, sample_of


def assert_close(found, wanted, tolerance=1e-9):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.mark.parametrize("link", dense.LINKS)
def test_each_sum_equals_the_dense_one(link):
    sample = random_sample(1, link, rows=200)
    point = marginal_point(sample, np.array([0.3, -0.2]))
    point = Point(point.thresholds / 1.5, point.gaps / 1.5, point.effects)
    slow, delta = dense_of(sample), point.parameters
    at, expected = observe(sample, point), Expected.at(sample, point)
    covariance = expected.information().inverse()
    assert len(expected.nodes.values) < sample.n_rows
    assert at.log_likelihood == pytest.approx(slow.log_likelihood(delta), rel=1e-12)
    assert_close(at.score, slow.score(delta))
    assert_close(covariance.dense, np.linalg.inv(slow.information(delta)))
    assert_close(covariance.threshold_variances(), np.diag(covariance.dense)[:-2])
    assert_close(expected.adjustment(covariance), slow.score(delta, "rb") - slow.score(delta))


@pytest.mark.parametrize("link", dense.LINKS)
def test_each_method_solves_its_equations(link):
    sample = random_sample(2, link)
    fits, slow = Fits(sample, Control()), dense_of(sample)
    assert [fits.fit(method).outcome for method in ("ml", "bc", "rb")] == [Outcome.FITTED] * 3
    ml = fits.maximum.point.parameters
    assert slow.statistic(ml, "ml") < 1e-15
    assert slow.statistic(fits.reduced.point.parameters, "rb") < 1e-15
    assert_close(fits.corrected.point.parameters, slow.corrected(ml))
    assert_close(fits.maximum.observed.information().inverse().dense, np.linalg.inv(slow.observed_information(ml)))


@pytest.mark.parametrize("clustered", [False, True])
def test_the_sandwich(clustered):
    sample = random_sample(3, "probit")
    ml, slow = Fits(sample, Control()).maximum, dense_of(sample)
    delta, clusters = ml.point.parameters, np.arange(sample.n_rows) % 9
    scores = slow.cell_scores(delta)[np.arange(sample.n_rows), sample.category]
    meat = scores.T @ (sample.counts[:, None] * scores)
    if clustered:
        totals = np.eye(9)[clusters].T @ (sample.counts[:, None] * scores)
        meat = totals.T @ totals * 9 / 8
    bread = np.linalg.inv(slow.observed_information(delta))
    wanted, shift = bread @ meat @ bread, np.array([2.0, -3.0])
    found = sandwich(ml.observed.information().inverse(), ml.observed, (clusters, 9) if clustered else None)
    shifted = np.hstack([np.eye(sample.n_thresholds), np.tile(shift, (sample.n_thresholds, 1))])
    assert_close(found.dense, wanted)
    assert_close(found.cross(), wanted[-2:, :-2])
    assert_close(found.threshold_variances(shift), np.diag(shifted @ wanted @ shifted.T))


def test_a_wide_factor_an_outlier_and_empty_levels():
    random = np.random.default_rng(4)
    x, group = random.normal(size=(150, 1)), random.integers(8, size=150)
    x[0] = 30
    y = 1 + 2 * (ranks(x[:, 0] + group / 8 + random.logistic(size=150)) // 10)
    sample = sample_of(y, x, n_levels=32)
    codes = group[np.argsort(y, kind="stable")]
    factor = Coded(np.maximum(codes - 1, 0), (codes > 0).astype(float), 7)
    fits = Fits(replace(sample, columns=Stack((*sample.columns.parts, factor))), Control())
    assert (fits.ml_sample.n_thresholds, fits.rb_sample.n_thresholds) == (14, 16)
    assert dense_of(fits.ml_sample).statistic(fits.maximum.point.parameters, "ml") < 1e-15
    assert dense_of(fits.rb_sample).statistic(fits.reduced.point.parameters, "rb") < 1e-15


def test_an_outlier_is_a_node_of_its_own():
    locations = np.append(np.linspace(0, 1, 500), 1e6)
    nodes = place_nodes(locations, lambda width: 12 if width < 2 else MOST_NODES + 1)
    assert len(nodes.values) == 13 and nodes.values[-1] == 1e6


def test_repeating_the_rows_is_weighting_them():
    """So many rows are summed on threads."""
    weighted = random_sample(9, rows=400)
    repeated = weighted.take(np.repeat(np.arange(400), 260))
    found, wanted = (Fits(s, Control()).reduced for s in (repeated, replace(weighted, counts=weighted.counts * 260)))
    assert_close(found.point.parameters, wanted.point.parameters)
    assert_close(found.expected_covariance.dense, wanted.expected_covariance.dense, 1e-7)


def test_without_covariates_bias_reduction_adds_a_half_at_each_end():
    """The closed form for the logit link, here with gaps of 1e-4 and weights that span nine orders."""
    counts = np.ones(40_000)
    counts[[100, 20_000]] = 1e-6, 1e3
    fits = Fits(sample_of(np.arange(len(counts)), np.zeros((len(counts), 0)), counts=counts), Control())
    below, total = np.cumsum(counts)[:-1], counts.sum()
    np.testing.assert_allclose(fits.maximum.point.thresholds, np.log(below / (total - below)), atol=1e-9)
    np.testing.assert_allclose(fits.reduced.point.thresholds, np.log((below + 0.5) / (total - below + 0.5)), atol=1e-8)
    variances = fits.maximum.expected_covariance.threshold_variances()
    np.testing.assert_allclose(variances, total / (below * (total - below)), rtol=1e-8)


def separated_sample(seed):
    """Small whole numbers, with the response sorted by a combination of them so that many rows tie."""
    random = np.random.default_rng(seed)
    x = random.integers(-1, 2, (random.integers(8, 16), 3)).astype(float)
    latent = x @ random.integers(-1, 2, 3) * 10 + random.normal(size=len(x)) * random.choice([1, 1, 8])
    return sample_of(ranks(ranks(latent) // random.integers(1, 4)), x)


@pytest.mark.parametrize("seed", range(12))
def test_separation_is_named_as_by_the_dense_programme(seed):
    sample = separated_sample(seed)
    fits, slow = Fits(sample, Control()), dense_of(sample)
    found, signs = fits.maximum, np.zeros(sample.n_thresholds + 3)
    if found.recession:
        signs = np.append(found.recession.threshold_signs(np.zeros(3)), found.recession.effect_signs(np.eye(3)))
    assert found.outcome == Outcome.FITTED
    assert [{0: "finite", 1: "+inf", -1: "-inf"}.get(sign, "undetermined") for sign in signs] == slow.statuses()
    if found.sample is None:
        assert fits.reduced.outcome == Outcome.PERFECT_ORDER
    else:
        assert slow.statistic(fits.reduced.point.parameters, "rb") < 1e-14


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_skeleton_gives_what_all_thresholds_give(link):
    """The thresholds crowd in the middle, as those of a million rows do."""
    thresholds = np.concatenate([[-3.0, -1.0], np.cumsum(np.random.default_rng(6).exponential(2e-5, 3000)), [0.5, 1.5]])
    x = np.random.default_rng(7).normal(size=(len(thresholds) + 1, 2))
    sample, point = sample_of(np.arange(len(x)), x, link), Point.at(thresholds, np.array([0.5, -0.3]))
    expected = Expected.at(sample, point)
    wanted = expected.information().inverse()
    found, adjustment = covariance_and_adjustment(sample, point)
    assert np.count_nonzero(found.block.sums) < len(thresholds) / 5
    np.testing.assert_allclose(found.threshold_variances(), wanted.threshold_variances(), rtol=1e-7)
    assert_close(found.cross(), wanted.cross(), 1e-7)
    assert_close(adjustment @ found, expected.adjustment(wanted) @ wanted, 1e-7)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_a_row_far_out_that_follows_the_model_changes_nothing(link):
    """Its threshold lies where the density underflows, and the other rows' likelihood is all there is."""
    random = np.random.default_rng(8)
    x = random.normal(size=(300, 1))
    y = ranks(x[:, 0] + random.logistic(size=300))
    near = Fits(sample_of(y, x, link), Control())
    far = Fits(sample_of(np.append(y, 300), np.vstack([x, [1e5]]), link), Control())
    assert (far.maximum.outcome, far.reduced.outcome) == (Outcome.FITTED, Outcome.FITTED)
    assert_close(far.maximum.point.effects, near.maximum.point.effects, 1e-7)
    assert_close(far.maximum.expected_covariance.effects, near.maximum.expected_covariance.effects, 1e-6)
    assert_close(far.reduced.point.effects, near.reduced.point.effects, 1e-2)
