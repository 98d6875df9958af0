"""Data in pieces, and the fit in memory that they are held to."""

import re
from pathlib import Path

import numpy as np
import pytest

import clmfit


def parts(frame, kind="parquet", count=3, folder="parts", **options):
    Path(folder).mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), count), 1):
        part, path = frame.iloc[rows], f"{folder}/part-{number}.{kind}"
        (part.to_parquet if kind == "parquet" else part.to_csv)(path, index=False, **options)
    return folder


def counting():
    """Return an executor, and a list that grows by one with each pass."""
    passes = []
    return clmfit.Executor(1, None, lambda done, total: passes.extend([total] * (done == total))), passes


def warnings_of(fit):
    return {(own.code, re.sub(r"(row|line) \d+( of '[^']*')?", "a row", own.message)) for own in fit.warnings}


def same_as_in_memory(pieces, whole, *formula, executor=None, **options):
    ours = clmfit.fit(pieces, *formula, out_of_core=True, executor=executor or clmfit.Executor(), **options)
    theirs = clmfit.fit(whole, *formula, tests="wald", **options)
    table, expected = ours.to_frame(), theirs.to_frame()
    assert (table.name.tolist(), table.status.tolist()) == (expected.name.tolist(), expected.status.tolist())
    assert (abs(table.estimate - expected.estimate) / expected.std_error).max() < 1e-4
    assert abs(table.std_error / expected.std_error - 1).max() < 1e-4
    statistics = [np.array([own.statistic for own in fit.tests], float) for fit in (ours, theirs)]
    assert statistics[0] == pytest.approx(statistics[1], rel=1e-3, abs=1e-3, nan_ok=True)
    for name in ("n_observations", "n_dropped", "n_parameters", "levels", "open_ends"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert (ours.log_likelihood, ours.bic) == pytest.approx((theirs.log_likelihood, theirs.bic), abs=1e-3)
    assert ours.null_log_likelihood == pytest.approx(theirs.null_log_likelihood)
    assert ours.to_dict().get("preparation") == theirs.to_dict().get("preparation")
    assert {code for code, _ in warnings_of(ours)} == {code for code, _ in warnings_of(theirs)}
    return ours, theirs
