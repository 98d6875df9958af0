"""--group-weights must give what a file with every group written out gives."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.mixed.studies import ratings
from tests.samples import codes, figures

PATTERNS = ratings(subjects=12, visits=6).assign(people=lambda rows: 1 + rows.site % 3)
WRITTEN_OUT = pd.concat(
    PATTERNS[PATTERNS.people > copy].assign(subject=PATTERNS.subject + 100 * copy, site=PATTERNS.site + 100 * copy)
    for copy in range(3)
)


@pytest.mark.parametrize(
    "options",
    [
        {"random": "subject", "tests": "wald,lr"},
        {"random": "x|subject", "quadrature": 1, "method": "spl", "weights": "n"},
        {"random": "site/subject", "scale": "arm", "quadrature": 7},
        {"cluster": "subject", "weights": "n"},
    ],
    ids=["intercepts", "slopes", "nested", "clusters"],
)
def test_patterns_give_the_fit_of_the_people(options):
    model = {"response": "y", "covariates": "x,arm", **options}
    fit, whole = clmfit.fit(PATTERNS, **model, group_weights="people"), clmfit.fit(WRITTEN_OUT, **model)
    for field in ("estimate", "std_error", "ci_lower"):
        assert figures(fit, field) == approx(figures(whole, field), rel=1e-3, abs=1e-5, nan_ok=True)
    assert [test.p_value for test in fit.tests] == approx([test.p_value for test in whole.tests], rel=1e-2)
    assert (fit.n_observations, fit.n_clusters, fit.bic) == approx((whole.n_observations, whole.n_clusters, whole.bic))
    assert fit.warnings == whole.warnings
    assert fit.effects(PATTERNS).effects[0].estimate == approx(whole.effects(WRITTEN_OUT).effects[0].estimate, 1e-4)


def test_a_saved_model_remembers_them(tmp_path):
    fit = clmfit.fit(PATTERNS, formula="y ~ x", cluster="subject", group_weights="people")
    fit.save(tmp_path / "model.json")
    assert clmfit.load(tmp_path / "model.json").means(PATTERNS).n_observations == len(WRITTEN_OUT)
    assert fit.to_dict()["format_version"] == 3


@pytest.mark.parametrize("groups", [{"random": "subject"}, {"cluster": "subject"}])
def test_weights_that_may_count_people_are_pointed_out(groups):
    warned = [
        "weights_per_group" in codes(clmfit.fit(PATTERNS, formula="y ~ x", weights=name, **groups))
        for name in ("people", "n")
    ]
    assert warned == [True, False]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"random": "subject", "group_weights": "n"}, "differs within a group of 'subject'"),
        ({"cluster": "subject", "group_weights": "n"}, "differs within a group of 'subject'"),
        ({"random": "subject,rater"}, "crossed"),
        ({"random": "subject", "group_weights": "half"}, "counts groups"),
        ({"cluster": "subject", "sampling_weights": "n"}, "survey design"),
        ({}, "needs random= or cluster="),
    ],
)
def test_refusals(options, words):
    with pytest.raises(clmfit.InputError, match=words):
        clmfit.fit(PATTERNS.assign(half=np.float64(0.5)), formula="y ~ x", **{"group_weights": "people"} | options)


def test_the_other_commands_use_them_or_refuse():
    model = {"response": "y", "group_weights": "people"}
    comparison = clmfit.compare(PATTERNS, **model, formula=["y ~ x", "y ~ x + (1 | subject)"])
    expected = clmfit.compare(WRITTEN_OUT, formula=["y ~ x", "y ~ x + (1 | subject)"])
    assert comparison.tests[0].statistic == approx(expected.tests[0].statistic, rel=1e-4)
    report = clmfit.report(PATTERNS, **model, covariates="x", random="subject")
    assert "part_failed" not in codes(report) and "--group-weights people" in report.command
    with pytest.raises(clmfit.InputError, match="cannot use group_weights="):
        clmfit.simulate(PATTERNS, **model, random="subject")
