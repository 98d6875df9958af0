"""The routes for large data, held to the ordinary ones on data that are small enough for both."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clmfit
from clmfit.estimation import pilot
from clmfit.inference import testing
from clmfit.inference.hypotheses import user_hypothesis
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.model import algebra, columns, faces, large_matrices
from clmfit.ordinary import shared_refits
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.ordinary.testing import OrdinaryTester
from tests.samples import figures, trial

FRAME = trial(6000).assign(z=np.random.default_rng(1).exponential(size=6000))


def analysis_of(monkeypatch, frame, **options):
    made, construct = [], Analysis.__init__
    monkeypatch.setattr(Analysis, "__init__", lambda self, *given: made.append(self) or construct(self, *given))
    clmfit.fit(frame, response="y", weights="n", tests="none", **options)
    made[0].tests = ("score", "lr")
    return made[0]


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "x,z,arm,sex"},
        {"covariates": "x,z", "nominal": "sex", "link": "cloglog", "method": "ml"},
        {"covariates": "x,arm", "offset": "shift", "thresholds": "symmetric", "link": "probit", "method": "median"},
    ],
)
def test_shared_refits_give_the_statistics_of_refits_from_scratch(monkeypatch, options):
    analysis = analysis_of(monkeypatch, FRAME, **options)
    layout = analysis.design.layout
    hypotheses = [*standard_hypotheses(layout), user_hypothesis(layout, "x = 0.45")]
    expected = [record for hypothesis in hypotheses for record in OrdinaryEngine(analysis).test(hypothesis)]
    for name in ("score", "likelihood_ratio"):
        monkeypatch.setattr(OrdinaryTester, name, None)
    records = shared_refits.run_all_tests(analysis, hypotheses)
    assert [(r.term, r.test, r.df) for r in records] == [(r.term, r.test, r.df) for r in expected]
    assert_allclose([r.statistic for r in records], [r.statistic for r in expected], rtol=1e-6, atol=1e-7)


def test_a_sparse_covariate_sends_every_test_to_a_refit_from_scratch(monkeypatch):
    analysis = analysis_of(monkeypatch, FRAME.assign(rare=np.arange(6000) < 3), covariates="x,z,rare")
    hypotheses = list(standard_hypotheses(analysis.design.layout))
    expected = [record for hypothesis in hypotheses for record in OrdinaryEngine(analysis).test(hypothesis)]
    assert shared_refits.run_all_tests(analysis, hypotheses) == expected


@pytest.mark.parametrize("method", ["ml", "rb"])
@pytest.mark.parametrize("options", [{}, {"nominal": "sex", "link": "loglog"}, {"thresholds": "equidistant"}])
def test_a_pilot_leads_to_the_same_fit(monkeypatch, options, method):
    options = options | {"response": "y", "covariates": "x,z", "method": method, "tests": "none"}
    plain, led, solve = clmfit.fit(FRAME, **options), [], pilot.solve_with_curvature
    monkeypatch.setattr(pilot, "_PILOT_ROWS", 1400)
    monkeypatch.setattr(pilot, "_ROWS_PER_PARAMETER", 100)
    monkeypatch.setattr(pilot, "solve_with_curvature", lambda *given: led.append(solve(*given)) or led[-1])
    result = clmfit.fit(FRAME, **options)
    assert led[-1].converged[0]
    assert_allclose(figures(result), figures(plain), atol=1e-8)
    assert_allclose(figures(result, "std_error"), figures(plain, "std_error"), rtol=1e-6)


def test_the_quadratic_form_of_many_columns():
    random = np.random.default_rng(0)
    wide, matrix = columns.Dense(random.normal(size=(150, 40))), random.normal(size=(2, 1, 150, 150))
    expected = np.einsum("ir,abij,jr->abr", wide.values, matrix, wide.values, optimize=True)
    assert_allclose(columns.quadratic(wide, matrix, wide), expected)


@pytest.mark.parametrize("method", ["ml", "rb"])
@pytest.mark.parametrize("role, unseen", [("covariates", 0), ("nominal", 0), ("nominal", 2)])
def test_the_routes_for_many_parameters_give_the_same_fit(monkeypatch, role, unseen, method):
    frame = trial(1500, categories=4).query(f"not (site == 's03' and y == {unseen})")
    options = {"response": "y", "covariates": "x", "method": method, "tests": "wald"}
    options[role] = "x,site" if role == "covariates" else "site"
    plain = clmfit.fit(frame, **options)
    for module in (algebra, faces, testing):
        monkeypatch.setattr(module, "LARGE", 10)
    monkeypatch.setattr(algebra, "_SPARSE", 0.5)
    monkeypatch.setattr(large_matrices, "_DENSE_ROW", 0.3)
    monkeypatch.setattr(columns, "_SHORTEST_RUN", 5)
    result = clmfit.fit(frame, **options)
    assert_allclose(figures(result), figures(plain), atol=1e-8)
    assert_allclose(result.covariance, plain.covariance, atol=1e-8)
    assert [t.statistic for t in result.tests] == pytest.approx([t.statistic for t in plain.tests])
    assert result.warnings == plain.warnings


def test_coded_nominal_columns_have_the_products_of_dense_ones():
    random = np.random.default_rng(0)
    values = np.vstack(
        [np.ones(200), -1.0 * (np.arange(1, 30)[:, None] == np.arange(200) % 30), random.normal(size=200)]
    )
    coded, weights, gram = columns.with_codes(values), random.normal(size=200), np.zeros((31, 31))
    columns.add_gram(gram, coded, coded, weights)
    assert isinstance(coded, columns.MostlyCoded)
    assert_allclose(gram, values * weights @ values.T, atol=1e-12)
    assert_allclose(coded.take(slice(7, 90)).expand(gram), gram @ values[:, 7:90], atol=1e-12)
