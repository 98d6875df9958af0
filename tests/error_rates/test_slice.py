"""A few replicates of one row of each kind. A fault that doubles the standard errors, or halves them, fails here."""

import pytest
from scipy import stats

import clmfit
from tests.error_rates.rates import outcomes
from tests.error_rates.scenarios import CHECKED, SCENARIOS
from tests.samples import ROOT, codes, trial

REPLICATES = 40


@pytest.mark.parametrize(
    "name",
    [
        "50 rows",
        "40 rows, often separated",
        "Continuous, 300 rows",
        "60 clusters of 8",
        "Survey, 400 rows, oversampled 500 to 1",
        "Survey, 150 clusters, informative weights",
        "Random, 9 groups of 20",
    ],
)
def test_few_statements_are_wrong_but_some_are(name):
    found = outcomes(name, range(REPLICATES), seed=2)
    errors = found.groupby(["column", "figure"]).wrong.sum()
    assert errors.max() <= stats.binom.isf(1e-3, REPLICATES, 0.05) and errors.sum() > 0


def test_the_docs_have_every_row():
    page = (ROOT / "docs" / "error-rates.md").read_text(encoding="utf-8")
    assert [name for name in SCENARIOS if f"| {name} |" not in page] == [] and SCENARIOS.keys() >= CHECKED


@pytest.mark.parametrize("rows, expected", [(24, ["small_sample"]), (25, [])])
def test_means_from_a_small_sample_come_with_a_warning(rows, expected):
    frame = trial(rows, categories=3)
    fit = clmfit.fit(frame, formula="y ~ x")
    for result in (fit.effects(frame), fit.means(quantity="score"), fit.predict(at={"x": 0}, summary="mean")):
        assert codes(result) == expected
    assert codes(fit.means()) == []


def test_a_quantile_whose_interval_runs_out_of_data_says_so():
    frame = trial(60)
    fit = clmfit.fit(frame.assign(y=frame.y + frame["shift"]), formula="y ~ x")
    assert [codes(fit.predict(at={"x": 0}, summary=share)) for share in (0.5, 0.99)] == [[], ["interval_cut"]]
