"""The sums over rows against the dense evaluation, at a point that solves nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clmfit.links import link_named
from clmfit.model.adjustments import fitted_totals, scoring
from clmfit.model.algebra import inverse_form, invert, under_hypotheses
from clmfit.model.columns import Coded, Dense, Stack, add_gram, quadratic
from clmfit.model.likelihood import likelihood, squared_scores
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem
from tests import dense
from tests.samples import LINKS

ROWS = 30
# From the dense order (thresholds, location, nominal, scale) to the solver's.
ORDER = [0, 5, 1, 6, 2, 7, 3, 4, 8]


def both(link, members=1):
    random = np.random.default_rng(3)
    x, u, w = random.normal(size=(ROWS, 2)), random.random((ROWS, 1)), random.integers(2, size=(ROWS, 1)) * 1.0
    offset, counts = random.normal(0, 0.2, ROWS), random.multinomial(3, [0.25] * 4, (members, ROWS)) * 1.0
    per_threshold = Dense(np.vstack([np.ones(ROWS), -u.T]))
    predictor = Predictor(ROWS, 3, per_threshold, Stack((Dense(x.T),)), Stack((Dense(w.T),)), offset)
    problem = Problem.from_counts(link_named(link), predictor, counts.swapaxes(1, 2))
    delta = np.array([-1, 0.1, 1.2, 0.4, -0.3, 0.2, -0.1, 0.1, 0.3])
    return problem, [dense.Dense(own, x, u, w, offset, link) for own in counts], delta


def square(matrix):
    return matrix[np.ix_(ORDER, ORDER)]


@pytest.mark.parametrize("link", LINKS)
def test_each_member_of_a_batch_has_its_own_sums(link):
    problem, models, delta = both(link, members=3)
    points = np.tile(delta[ORDER], (3, 1))
    at, adjusted, totals = likelihood(problem, points), scoring(problem, points), fitted_totals(problem, points)
    for member, model in enumerate(models):
        assert at.value[member] == pytest.approx(model.log_likelihood(delta))
        assert_allclose(at.score[member], model.score(delta)[ORDER])
        assert_allclose(at.information[member], square(model.observed_information(delta)), atol=1e-10)
        assert_allclose(adjusted.information[member], square(model.information(delta)), atol=1e-10)
        assert_allclose(adjusted.score[member], model.score(delta, "rb")[ORDER])
        assert adjusted.statistic[member] == pytest.approx(model.statistic(delta, "rb"))
        assert_allclose(totals[member], model.totals @ model.probabilities(delta))


def test_each_row_has_its_own_threshold_and_location():
    problem, (model,), delta = both("logit")
    predictor, positions = problem.predictor, np.arange(ROWS) % 3
    linear = predictor.own_thresholds(delta[ORDER], positions) - predictor.locations(delta[ORDER])
    assert_allclose(linear, (model.linear @ delta)[np.arange(ROWS), positions] - model.offset)


def test_a_singular_member_has_no_quadratic_form_and_spoils_no_other():
    matrices = np.array([[[2.0, 1], [1, 2]], [[1, 1], [1, 1]]])
    assert_allclose(inverse_form(np.array([[1.0, 2], [1, 2]]), matrices), [2, np.nan])


def test_the_maximum_of_a_quadratic_under_a_hypothesis_solves_lagranges_equations():
    _, (model,), delta = both("logit")
    information, rows, values = model.information(delta), np.eye(9)[3:5] - np.eye(9)[5], np.array([0.5, 0])
    bordered = np.linalg.inv(np.block([[information, rows.T], [rows, np.zeros((2, 2))]]))
    (point,), (inverse,) = under_hypotheses(delta[None], np.linalg.inv(information)[None], rows[None], values[None])
    assert_allclose(point, (bordered @ np.append(information @ delta, values))[:9])
    assert_allclose(inverse, bordered[:9, :9], atol=1e-12)


@pytest.mark.parametrize("large", [False, True])
def test_a_flat_direction_has_a_huge_variance_and_spares_the_others(large, monkeypatch):
    if large:
        monkeypatch.setattr("clmfit.model.algebra.LARGE", 1)
    random = np.random.default_rng(0)
    for _ in range(200):
        root, basis = random.normal(size=(4, 9)), np.linalg.qr(random.normal(size=(5, 5)))[0]
        (inverse,), (definite,) = invert(np.pad(root @ root.T, (0, 1))[None], basis)
        assert not definite and inverse[4, 4] > 1e12
        assert_allclose(inverse[:4, :4], np.linalg.inv(root @ root.T), atol=1e-9)


def test_squared_scores_of_observations_and_of_clusters():
    problem, (model,), delta = both("probit")
    scores, clusters = model.cell_scores(delta), np.arange(ROWS) % 7
    single = np.einsum("rs,rsi,rsj->ij", model.counts, scores, scores)
    sums = np.eye(7)[clusters].T @ np.einsum("rs,rsi->ri", model.counts, scores)
    assert_allclose(squared_scores(problem, delta[None, ORDER])[0], square(single), atol=1e-10)
    assert_allclose(squared_scores(problem, delta[None, ORDER], clusters)[0], square(sums.T @ sums), atol=1e-10)


def test_the_products_of_coded_columns_are_those_of_their_matrix():
    random = np.random.default_rng(0)
    numbers, codes, values = random.normal(size=(2, ROWS)), random.integers(5, size=ROWS), random.normal(size=ROWS)
    columns, matrix = (
        Stack((Dense(numbers), Coded(codes, values, 5))),
        np.vstack([numbers, np.eye(5)[codes].T * values]),
    )
    weights, inner, gram = random.normal(size=ROWS), random.normal(size=(7, 7)), np.zeros((7, 7))
    add_gram(gram, columns, columns, weights)
    assert_allclose(np.triu(gram), np.triu(matrix * weights @ matrix.T), atol=1e-12)
    assert_allclose(columns.expand(inner), inner @ matrix)
    assert_allclose(columns.reduce(weights), matrix @ weights)
    assert_allclose(quadratic(columns, inner, columns), np.einsum("ir,ij,jr->r", matrix, inner, matrix))
