"""Expected values and their gradients against plain sums over the levels, differentiated numerically."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from clmfit.continuous.numeric_response import NumericResponse
from clmfit.continuous.search.fits import Fits
from clmfit.estimation.control import Control
from clmfit.model.columns import Dense, Stack
from clmfit.model.predictor import Predictor
from tests import dense
from tests.continuous.cases import random_sample


def fitted(link, levels):
    sample = random_sample(5, link, rows=600, levels=levels)
    found = Fits(sample, Control()).maximum
    model = SimpleNamespace(link=link, kept=found.kept, parameters=found.point.parameters)
    model.covariance = found.expected_covariance
    predictor = Predictor(sample.n_rows, sample.n_thresholds, location=sample.columns, offset=sample.offset)
    return model, predictor, np.exp(np.linspace(0, 6, levels))


def plain_means(model, predictor, values, parameters):
    with np.errstate(over="ignore"):
        cdf = dense.LINKS[model.link][0](predictor.linear(parameters, offset=predictor.offset))
    return values @ np.diff(cdf, axis=0, prepend=0, append=1)


def along(function, point, direction, step=1e-5):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)


@pytest.mark.parametrize(("link", "levels"), [("logit", 4), *((link, 600) for link in dense.LINKS)])
def test_means_and_thresholds_with_their_variances(link, levels):
    model, predictor, values = fitted(link, levels)
    covariance, some = model.covariance.dense, np.arange(0, 600, 67)
    few = predictor.take(some)
    gradients = np.array(
        [along(lambda p: plain_means(model, few, values, p), model.parameters, d) for d in np.eye(len(covariance))]
    )
    chosen, x = np.arange(600) % (levels - 1), predictor.location.parts[0].values
    z = np.vstack([np.eye(levels - 1)[:, chosen], -x])
    for form in (model.covariance, covariance):
        response = NumericResponse(SimpleNamespace(**vars(model) | {"covariance": form}), values)
        mean, std_error = response.mean(predictor)
        np.testing.assert_allclose(mean, plain_means(model, predictor, values, model.parameters), rtol=1e-10)
        np.testing.assert_allclose(std_error[some] ** 2, (gradients * (covariance @ gradients)).sum(axis=0), rtol=1e-5)
        eta, variance = response.at_thresholds(predictor)(chosen)
        np.testing.assert_allclose(eta, model.parameters @ z - predictor.offset, atol=1e-12)
        np.testing.assert_allclose(variance, (z * (covariance @ z)).sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("link", dense.LINKS)
def test_sums_of_means_and_of_slopes(link):
    model, predictor, values = fitted(link, 600)
    random, response = np.random.default_rng(0), NumericResponse(model, values[::-1])
    weights, direction = random.uniform(size=600), random.normal(size=len(model.parameters))
    x, change = predictor.location.parts[0].values, random.normal(size=(2, 600))

    def total(parameters, columns=x):
        return weights @ plain_means(
            model, replace(predictor, location=Stack((Dense(columns),))), values[::-1], parameters
        )

    def slope(parameters):
        return along(lambda columns: total(parameters, columns), x, change, 1e-4)

    derivative = replace(predictor, location=Stack((Dense(change),)), offset=None)
    for function, sums in (
        (total, response.mean_sums(predictor, weights)),
        (slope, response.mean_sums(predictor, weights, derivative)),
    ):
        assert sums[0] == pytest.approx(function(model.parameters), rel=1e-6)
        assert sums[1:] @ direction == pytest.approx(along(function, model.parameters, direction, 1e-4), rel=1e-4)
