"""Fits in which nominal effects close a category."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clmfit
from tests.samples import codes, trial

COUNTS = pd.DataFrame({"g": ["a", "b"], "1": [10, 6], "2": [8, 0], "3": [7, 9], "4": [5, 15]})


def test_a_saturated_table_gives_its_proportions_and_binomial_errors(folder):
    clmfit.fit(COUNTS, counts="1..4", nominal="g", method="ml", tests="none").save("m.json")
    fit, shares = clmfit.load("m.json"), COUNTS.iloc[:, 1:].to_numpy() / 30
    variances = shares * (1 - shares) / 30
    prediction, means = fit.predict(), fit.means(over="g", pairs=True)
    assert_allclose([prediction.figures.probability, prediction.figures.std_error], [shares, variances**0.5], rtol=1e-6)
    assert prediction.figures.ci_upper[1, 1] == 0 and codes(prediction) == ["thresholds_meet"]
    assert_allclose(
        means.to_frame("means")[["estimate", "std_error"]].T, [shares.ravel(), variances.ravel() ** 0.5], rtol=1e-6
    )
    assert [mean.note is not None for mean in means.means] == (shares.ravel() == 0).tolist()
    for frame in (means.to_frame(), fit.effects(COUNTS).to_frame()[:4]):
        assert_allclose(
            [frame.estimate, frame.std_error], [shares[1] - shares[0], variances.sum(axis=0) ** 0.5], rtol=1e-6
        )
        assert frame.p_value.isna().tolist() == frame.note.notna().tolist() == [False, True, False, False]


@pytest.mark.parametrize("method", ["ml", "bc", "rb"])
@pytest.mark.parametrize("origin, unit", [(0, 1), (1.7e9, 86400)])
def test_rounding_at_a_closed_gap_is_not_crossing(method, origin, unit):
    frame = trial(120, seed=2)
    frame = frame[(frame.y != 3) | (frame.x < 0)].assign(x=lambda rows: origin + unit * rows.x)
    fit = clmfit.fit(frame, response="y", covariates="sex", nominal="x", scale="arm", method=method, tests="none")
    prediction, top = fit.predict(frame), frame.x.argmax()
    assert codes(prediction) == ["thresholds_meet"] and prediction.figures.probability[top, 2] == 0
    assert_allclose(prediction.probabilities.sum(axis=1), 1)
    assert fit.effects(frame).to_frame().p_value.notna().all()
    assert fit.means(frame, over="sex", quantity="score").to_frame().std_error.gt(0).all()
    beyond = fit.predict(at={"x": frame.x.max() + np.array([0, 1e-3 * unit]), "sex": "f", "arm": "a"})
    assert "thresholds_cross" in codes(beyond) and beyond.figures.predicted.tolist() == [True, False]
