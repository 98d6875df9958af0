"""Columns that gave their memory to the design change no result, and can still be shown."""

import pandas as pd
import pytest

import clmfit
from clmfit.design import lending
from tests.samples import trial

FRAME = trial().assign(u=lambda rows: 2000 + rows.index / 7, twice=lambda rows: 2 * rows.x + 1)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "x,u,site"},
        {"covariates": "arm,x,twice,u", "standardize": "u", "offset": "shift"},
        {"covariates": "u,x*sex,shift", "scale": "x", "ci": "profile", "offset": None},
        {"covariates": "u,shift", "offset": "shift"},
    ],
)
def test_lending_changes_nothing(monkeypatch, options):
    options = {"response": "y", "tests": "wald"} | options
    kept, recovered, recover = clmfit.fit(FRAME, **options), [], lending._recovered
    monkeypatch.setattr(lending, "_FEWEST_VALUES", 0)
    monkeypatch.setattr(lending, "_recovered", lambda name, *rest: recovered.append(name) or recover(name, *rest))
    lent = clmfit.fit(FRAME, **options)
    for table in ("coefficients", "fitted"):
        pd.testing.assert_frame_equal(lent.to_frame(table), kept.to_frame(table), rtol=1e-7, atol=1e-9)
    assert "u" in recovered


def test_the_numbers_of_a_file_come_back_exactly(monkeypatch):
    monkeypatch.setattr(lending, "_FEWEST_VALUES", 0)
    frame = FRAME.assign(u=FRAME.u.round(4))
    fitted = clmfit.fit(frame, response="y", covariates="x,u", standardize="u").to_frame("fitted")
    assert (list(fitted.x[::5]), list(fitted.u[::5])) == (list(frame.x), list(frame.u))
