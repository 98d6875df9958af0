"""The structured matrices against dense ones, and narrow cells against quadrature."""

import numpy as np
import pytest

from clmfit.continuous.algebra.threshold_scores import ThresholdScores
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.links import link_named
from tests import dense


def as_matrix(block):
    steps = np.diff(np.eye(len(block.sums)), axis=0)
    return np.diag(block.sums) + steps.T @ (block.links[:, None] * steps)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 16, 33])
def test_cyclic_reduction_solves_and_inverts(size):
    random = np.random.default_rng(size)
    block = Tridiagonal(random.exponential(size=size), random.exponential(10, size - 1))
    inverse, values = np.linalg.inv(as_matrix(block)), random.normal(size=(3, size))
    assert block.definite
    np.testing.assert_allclose(block.solve(values), values @ inverse, atol=1e-12)
    np.testing.assert_allclose(block.inverse_bands[0], np.diag(inverse))
    np.testing.assert_allclose(block.inverse_bands[1], np.diag(inverse, 1))
    assert not Tridiagonal(block.sums - 1.01 / np.linalg.eigvalsh(inverse).max(), block.links).definite


def test_row_sums_survive_beside_huge_links():
    """Rigid links leave one unknown, whose variance is the inverse of the total."""
    block = Tridiagonal(np.full(1000, 0.001), np.full(999, 1e20))
    np.testing.assert_allclose(block.inverse_bands[0], 1, rtol=1e-13)


def test_the_diagonal_of_a_sandwich():
    random, size = np.random.default_rng(1), 40
    block = Tridiagonal(random.exponential(size=size), random.exponential(10, size - 1) * (np.arange(size - 1) != 25))
    cluster, threshold, value = random.integers(7, size=150), random.integers(size, size=150), random.normal(size=150)
    table = np.zeros((7, size))
    np.add.at(table, (cluster, threshold), value)
    scores = ThresholdScores.summed(cluster, threshold, value, size)
    solved = table @ np.linalg.inv(as_matrix(block))
    np.testing.assert_allclose(scores.solved_variances(block), (solved**2).sum(axis=0), rtol=1e-10)
    np.testing.assert_allclose(scores.squares_times(np.eye(size)), table.T @ table, atol=1e-12)


@pytest.mark.parametrize("link", dense.LINKS)
def test_cells_of_any_width_keep_their_digits(link):
    _, _, density, derivative = dense.LINKS[link]
    grid = np.meshgrid([-4.0, -1.5, -0.3, 0.6, 2.0], [1e-13, 1e-7, 1e-3, 0.019, 0.04, 0.09, 0.5, 3.0])
    lower, width = (values.ravel() for values in grid)
    points, weights = np.polynomial.legendre.leggauss(100)
    inside = lower[:, None] + width[:, None] * (points + 1) / 2
    probability, change = (f(inside) @ weights * width / 2 for f in (density, derivative))
    terms = link_named(link).cell_terms(lower, lower + width, width)
    np.testing.assert_allclose(terms.log_probability, np.log(probability), rtol=0, atol=1e-12)
    np.testing.assert_allclose(terms.above, density(lower) / probability, rtol=1e-12)
    np.testing.assert_allclose(terms.below, density(lower + width) / probability, rtol=1e-12)
    np.testing.assert_allclose(terms.shift, change / probability, rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("link", dense.LINKS)
def test_cells_far_in_the_tails_are_finite(link):
    lower, width = np.array([-900.0, -50.0, 40.0, 900.0, -900.0]), np.array([1e-6, 1.0, 1e-6, 1.0, 1800.0])
    with np.errstate(all="ignore"):
        terms = link_named(link).cell_terms(lower, lower + width, width)
    assert np.isfinite(terms[:4]).all()
    assert (terms.log_probability[:-1] < -5).all() and terms.log_probability[-1] > -1e-3
