"""The likelihood and its gradient, away from any maximum, against the dense evaluation."""

import numpy as np
import pytest
from scipy import integrate, stats

from clmfit.links import link_named
from clmfit.mixed.integral import marginal as marginal_module
from clmfit.mixed.integral import modes, sparsity
from clmfit.mixed.integral.brackets import evaluate_brackets
from clmfit.mixed.integral.marginal import MixedProblem, marginal
from clmfit.mixed.integral.random_term import RandomTerm
from clmfit.mixed.population import average_link
from clmfit.model.columns import Dense, Ones, Stack
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem
from clmfit.model.responses import FAR
from tests import dense
from tests.mixed.dense_mixed import gradient
from tests.mixed.studies import STRUCTURES, TERMS, dense_model, ratings
from tests.samples import LINKS

FRAME = ratings(subjects=12, visits=5)


def problem_of(model):
    def stack(columns):
        return Stack((Dense(columns.T.copy()),) if columns.size else ())

    ones = np.ones((1, len(model.y)))
    per_threshold = Dense(np.vstack([ones, -model.nominal.T])) if model.nominal.size else Ones()
    predictor = Predictor(len(model.y), model.q, per_threshold, stack(model.location), stack(model.scale), model.offset)
    counts = (np.eye(model.categories)[model.y] * model.w[:, None]).T[None]
    shapes = [(np.tri if own.correlated else np.eye)(own.columns.shape[1], dtype=bool) for own in model.random]
    terms = tuple(RandomTerm(own.codes, own.columns.T, free) for own, free in zip(model.random, shapes, strict=True))
    return MixedProblem(Problem.from_counts(link_named(model.link), predictor, counts), terms, model.floored)


def some_point(problem):
    point, width = (
        np.random.default_rng(1).uniform(0.1, 0.4, problem.n_parameters),
        problem.fixed.predictor.per_threshold.width,
    )
    point[: 3 * width : width] += [-1.5, 0, 1.5]
    return point


def as_reported(problem, point):
    predictor = problem.fixed.predictor
    per_threshold = predictor.by_threshold(point)
    parts = [
        per_threshold[:, 0],
        point[predictor.location_span],
        per_threshold[:, 1:].T.ravel(),
        point[predictor.scale_span],
    ]
    for term, factor in zip(problem.terms, problem.cholesky_factors(point), strict=True):
        deviations = np.linalg.norm(factor, axis=1)
        parts += [deviations, (factor @ factor.T / np.outer(deviations, deviations))[np.tril(term.free, -1)]]
    return np.concatenate(parts)


def check(model, points, reference, tolerance=1e-9):
    problem = problem_of(model)
    point = some_point(problem)
    found = marginal(problem, point, points)
    assert found.value == pytest.approx(reference(as_reported(problem, point)), abs=tolerance)
    differences = gradient(lambda at: marginal(problem, at, points, found).value, point, np.full(len(point), 1e-5))
    assert found.gradient == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("terms", TERMS)
def test_laplace_with_each_link_and_kind_of_term(link, terms):
    model = dense_model(FRAME, "all", terms, link)
    check(model, 1, model.laplace)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_laplace_with_each_structure(structure):
    model = dense_model(FRAME, structure)
    check(model, 1, model.laplace)


def test_laplace_with_three_nested_groupings_that_have_slopes():
    model = dense_model(FRAME.assign(rater=FRAME.site % 2), "all")
    assert problem_of(model).order == ([0, 1, 2], [])
    check(model, 1, model.laplace)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("points", [2, 5])
def test_adaptive_quadrature(link, points):
    model = dense_model(FRAME, "intercepts", "scale", link)
    check(model, points, lambda at: model.adaptive(at, points))


@pytest.mark.parametrize(("points", "tolerance"), [(2, 0.2), (15, 1e-7)])
def test_quadrature_in_two_dimensions_tends_to_the_integral_and_has_its_own_exact_gradient(points, tolerance):
    model = dense_model(FRAME, "slopes", "nominal")
    check(model, points, model.exact, tolerance)


def test_floored_curvature():
    model = dense_model(FRAME, "crossed", "scale", "cauchit")
    model.floored = True
    check(model, 1, model.laplace)


@pytest.mark.parametrize("structure", ["nested", "all"])
def test_the_routes_for_large_data_agree(monkeypatch, structure):
    monkeypatch.setattr(marginal_module, "_PIECE_RESPONSES", 12)
    monkeypatch.setattr(sparsity, "_DENSE_CELLS_PER_ENTRY", 0)
    monkeypatch.setattr(sparsity, "_SLAB_CELLS", 40)
    monkeypatch.setattr(modes, "_COSTLY_TAIL", 0)
    model = dense_model(FRAME, structure)
    assert len(problem_of(model).pieces) == (5 if structure == "nested" else 1)
    check(model, 1, model.laplace)


def test_a_probability_that_underflows_keeps_its_logarithm_and_slope():
    with np.errstate(all="ignore"):
        found = evaluate_brackets(link_named("probit"), np.array([[-50.0, FAR], [-FAR, 50.0]]))
    hazard = np.exp(stats.norm.logpdf(50) - stats.norm.logsf(50))
    assert found.log_probability == pytest.approx([stats.norm.logsf(50)] * 2)
    assert found.first == pytest.approx([hazard, -hazard])


@pytest.mark.parametrize("link", LINKS)
def test_the_link_averaged_over_a_normal_effect(link):
    eta, variance = np.array([-6.0, 0.7, 2.0, -3.0]), np.array([0.3, 0.0, 9.0, 100.0])
    cdf, _, density, slope = dense.LINKS[link]

    def mean(function):
        def blurred(z):
            return function(eta - z * np.sqrt(variance)) * stats.norm.pdf(z)

        return integrate.quad_vec(blurred, -9, 9, epsabs=1e-12)[0]

    expected = [mean(cdf), 1 - mean(cdf), mean(density), mean(slope) / 2]
    assert np.array(average_link(link_named(link), eta, variance)) == pytest.approx(np.array(expected), abs=1e-8)
