"""The fast path against the dense evaluation, for every kind of model, link and method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clmfit
from clmfit.model import adjustments, problem, sweep
from tests.samples import LINKS, MODELS, dense_model, figures, trial

FRAME = trial()


def fit(options, **more):
    return clmfit.fit(FRAME, response="y", weights="n", **{"tests": "none"} | options | more)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", MODELS)
def test_each_method_solves_its_equations(name, link):
    dense = dense_model(FRAME, MODELS[name], link)
    fits = {method: fit(MODELS[name], link=link, method=method) for method in ("ml", "bc", "rb", "median")}
    for method, result in fits.items():
        delta = figures(result)
        if method == "bc":
            assert_allclose(delta, dense.corrected(figures(fits["ml"])), atol=1e-8)
        else:
            assert dense.statistic(delta, method) < 1e-14
        assert_allclose(result.covariance, dense.covariance(dense.information(delta)), atol=1e-8)
        assert result.log_likelihood == pytest.approx(dense.log_likelihood(delta), abs=1e-8)
        assert result.aic == pytest.approx(2 * len(dense.basis[1]) - 2 * result.log_likelihood)
    iterated = fit(MODELS[name], link=link, algorithm="adjusted-counts")
    assert_allclose(figures(iterated), figures(fits["rb"]), atol=1e-6)


@pytest.mark.parametrize("method, link", [("ml", "probit"), ("rb", "cloglog")])
@pytest.mark.parametrize("name", MODELS)
def test_observed_robust_and_clustered_covariances(name, method, link):
    dense, options = dense_model(FRAME, MODELS[name], link), MODELS[name] | {"link": link, "method": method}
    observed = fit(options, vcov="observed")
    delta, basis = figures(observed), dense.basis[0]
    bread = basis @ np.linalg.inv(dense.observed_information(delta))
    scores = dense.cell_scores(delta)
    single = np.einsum("rs,rsi,rsj->ij", dense.counts, scores, scores)
    sums = (FRAME.site.to_numpy(str) == np.unique(FRAME.site)[:, None]) @ np.einsum("rs,rsi->ri", dense.counts, scores)
    assert_allclose(observed.covariance, bread @ basis.T, atol=1e-8)
    assert_allclose(fit(options, vcov="robust").covariance, bread @ single @ bread.T, atol=1e-8)
    assert_allclose(fit(options, cluster="site").covariance, 15 / 14 * bread @ sums.T @ sums @ bread.T, atol=1e-8)


@pytest.mark.parametrize("method", ["ml", "rb", "median"])
@pytest.mark.parametrize(
    "options", [{"covariates": "x,site,arm", "nominal": "sex"}, {"covariates": "x*site", "scale": "site"}]
)
def test_coded_factors_and_many_chunks(monkeypatch, options, method):
    for module in (problem, sweep, adjustments):
        monkeypatch.setattr(module, "TILE_CELLS", 256)
    frame = trial(600)
    result = clmfit.fit(frame, response="y", weights="n", method=method, tests="none", **options)
    dense = dense_model(frame, options)
    assert dense.statistic(figures(result), method) < 1e-14
    assert_allclose(result.covariance, np.linalg.inv(dense.information(figures(result))), atol=1e-8)
