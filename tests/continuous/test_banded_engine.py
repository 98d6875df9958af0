"""The banded engine against the ordinary one, which sums row by row with dense matrices."""

import numpy as np
import pandas as pd
import pytest

from clmfit.continuous.engine import BandedEngine
from clmfit.continuous.handover import HandoverEngine
from clmfit.fitting.engines import choose_engine
from clmfit.fitting.pipeline import fit_of
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.reading import ReadOptions
from clmfit.variables.interpret import load
from tests.continuous.cases import measurements


def ordinary(observations, settings):
    return OrdinaryEngine(Analysis(observations, settings))


def observations_of(frame, **spec):
    return load(frame, ModelSpec(**{"response": "y", "covariates": "age,dose,site"} | spec), ReadOptions())


def coarse(rows=150, step=10):
    frame = measurements(rows)
    return frame.assign(y=(frame.y // step).astype(int))


def assert_same(found, wanted, tolerance=1e-6):
    for table in ("coefficients", "tests"):
        frames = (fit.to_frame(table).drop(columns="p_value") for fit in (found, wanted))
        pd.testing.assert_frame_equal(*frames, rtol=tolerance, atol=tolerance)
    assert [list(row) for row in found.to_dict()["coefficients"]] == [
        list(row) for row in wanted.to_dict()["coefficients"]
    ]
    size = len(found.covariance)
    np.testing.assert_allclose(found.covariance, wanted.covariance[-size:, -size:], rtol=tolerance, atol=1e-10)
    assert found.log_likelihood == pytest.approx(wanted.log_likelihood, abs=tolerance)
    assert (found.n_parameters, found.n_observations) == (wanted.n_parameters, wanted.n_observations)
    assert [notice.code for notice in found.warnings] == [notice.code for notice in wanted.warnings]


def both(observations, **settings):
    chosen = Settings(**{"tests": "wald,score,lr"} | settings)
    return (fit_of(engine(observations, chosen)) for engine in (BandedEngine, ordinary))


@pytest.mark.parametrize(
    ("spec", "settings"),
    [
        ({}, {"method": "rb", "hypothesis": ["age = 0.02; site[south] = site[west]", "age + 5*dose = 0.01"]}),
        ({"weights": "n", "offset": "shift"}, {"method": "ml", "link": "probit", "vcov": "observed"}),
        ({"weights": "n"}, {"method": "bc", "link": "cloglog", "vcov": "robust"}),
        ({"cluster": "ward", "covariates": "age*site"}, {"link": "loglog", "exp": True, "tests": "wald,lr"}),
        ({"covariates": "site"}, {"link": "cauchit", "method": "ml"}),
        ({"covariates": "spline(age,3),site,again"}, {}),
        ({"levels": [str(level) for level in range(-1, 40)]}, {"method": "rb"}),
        ({"levels": [str(level) for level in range(-1, 40)]}, {"method": "bc"}),
        ({}, {"tests": "wald", "hypothesis": ["3|4 - 2*age = 0", "5|6 - 2|3 = 1; dose = 0"], "vcov": "robust"}),
    ],
)
def test_the_engines_agree(spec, settings):
    frame = coarse()
    found, wanted = both(observations_of(frame.assign(again=frame.site == "west"), **spec), **settings)
    assert_same(found, wanted)
    assert found.warnings == wanted.warnings


@pytest.mark.parametrize("vcov", ["expected", "robust"])
@pytest.mark.parametrize("pattern", ["floor", "above", "ordered", "copy"])
def test_the_engines_agree_under_separation(pattern, vcov):
    frame = coarse(80, 20)
    frame["leak"] = {
        "floor": (frame.y == frame.y.min()) & (frame.age > 50),
        "above": frame.y > 3,
        "ordered": (frame.y + frame.n % 2) // 3 * 3 + 100,
        "copy": frame.y**2,
    }[pattern]
    observations = observations_of(frame, covariates="dose,leak")
    found, wanted = both(observations, method="ml", tests="wald,lr", vcov=vcov)
    assert found["leak" if "leak" in found.estimates else "leak[True]"].status in ("+inf", "-inf")
    assert_same(found, wanted, 1e-5)
    if pattern != "copy":  # where the adjusted scores have several roots
        assert_same(*both(observations, tests="wald"))


def test_up_to_the_ordinary_limit_the_result_is_the_ordinary_one():
    frame = measurements(260)
    observations, settings = observations_of(frame), Settings(hypothesis="age = 0")
    engine = choose_engine(observations, settings)
    found, wanted = fit_of(engine), fit_of(ordinary(observations, settings))
    assert isinstance(engine, HandoverEngine)
    assert_same(found, wanted)
    assert found.covariance.shape == wanted.covariance.shape
    for table in (lambda fit: fit.predict(frame[:2]).to_frame(), lambda fit: fit.to_frame("fitted")):
        pd.testing.assert_frame_equal(table(found), table(wanted), atol=1e-7)


def test_what_the_banded_engine_lacks_is_handed_over():
    frame = coarse(80, 20)
    for data, settings in (
        (frame, Settings(tests="lr", hypothesis="2|3 = 0")),
        (frame.assign(dose=frame.y > 3), Settings(method="ml", tests="score")),
    ):
        observations = observations_of(data)
        assert_same(*(fit_of(engine(observations, settings)) for engine in (HandoverEngine, ordinary)))
