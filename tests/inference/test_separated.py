"""A finite estimate from separated data says which end is open, in every engine."""

import numpy as np
import pandas as pd
import pytest

import clmfit
from clmfit.estimation import separation
from tests.samples import WINE, codes, sample, trial
from tests.stress import fit_problem, make_problem


def with_top_group(categories=5, rows=160):
    frame = trial(rows, categories=categories)
    return frame.assign(top=np.where(frame.y > frame.y.quantile(0.9) - (categories == 5), "yes", "no"))


@pytest.mark.parametrize("seed", range(25))
def test_the_open_ends_are_the_infinite_ones_of_the_dense_programme(seed):
    model = make_problem("proportional", seed)
    seen = model.counts.any(axis=0)
    if seen.sum() > 1:
        statuses = type(model)(model.counts[:, seen], model.location).statuses()[seen.sum() - 1 :]
        ends = {"+inf": "upper", "-inf": "lower", "undetermined": "both"}
        fit = fit_problem(model, "rb")
        assert fit.open_ends == {f"covariates{n}": ends[own] for n, own in enumerate(statuses) if own != "finite"}
        assert ("separated" in codes(fit)) == bool(fit.open_ends)


@pytest.mark.parametrize(
    "options, shape",
    [
        ({"method": "median"}, {}),
        ({"sampling_weights": "n"}, {}),
        ({"random": "site", "method": "spl"}, {}),
        ({"imputation": "copy"}, {}),
        ({}, {"categories": 230, "rows": 240}),
        ({}, {"categories": 2050, "rows": 2100}),
    ],
)
def test_every_engine_warns(tmp_path, options, shape):
    frame = with_top_group(**shape)
    if "imputation" in options:
        frame = pd.concat([frame.assign(copy=n, x=frame.x + n * frame["shift"]) for n in (1, 2)])
    fit = clmfit.fit(frame, formula="y ~ x + top", tests="none", **options)
    assert fit.open_ends == {"top[yes]": "upper"} and "separated" in codes(fit)
    fit.save(tmp_path / "model.json")
    assert repr(clmfit.load(tmp_path / "model.json")) == repr(fit)
    assert "separated" not in codes(clmfit.fit(frame, formula="y ~ x + arm", tests="none", **options))


def test_data_that_are_not_separated_need_no_programme(monkeypatch):
    monkeypatch.setattr(separation, "recession_cone", None)
    assert codes(clmfit.fit(sample("wine"), **WINE)) == []
    assert "open_ends" not in clmfit.fit(sample("wine"), levels=range(7), **WINE).to_dict()


def test_a_large_factor_has_the_same_open_ends(monkeypatch):
    frame = trial(60).assign(y=lambda rows: rows.y.where(~rows.site.isin(["s03", "s07"]), 5))
    plain = clmfit.fit(frame, formula="y ~ x + site", tests="none").open_ends
    monkeypatch.setattr(separation, "LARGE", 5)
    assert clmfit.fit(frame, formula="y ~ x + site", tests="none").open_ends == plain
    assert (plain["site[s03]"], plain["site[s07]"]) == ("upper", "upper")


@pytest.mark.parametrize("reference, words", [("no", "multiplied by at least"), ("yes", "multiplied by at most")])
def test_the_report_gives_one_end(reference, words):
    report = clmfit.report(with_top_group(), formula="y ~ top", reference={"top": reference})
    assert words in report.html.partition('id="warnings"')[0]
