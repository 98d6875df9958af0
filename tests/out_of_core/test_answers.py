"""The answer is that of the fit in memory, which other tests hold to the paper, to R and to dense formulas."""

import numpy as np
import pandas as pd
import pytest

import clmfit
from tests.out_of_core.files import counting, parts, same_as_in_memory, warnings_of
from tests.samples import LINKS

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("method", ["rb", "ml", "bc"])
@pytest.mark.parametrize("link", LINKS)
def test_each_method_and_link(ratings, method, link):
    same_as_in_memory(parts(ratings), ratings, "y ~ x + height + year + g", method=method, link=link)


@pytest.mark.parametrize(
    "formula, options",
    [
        ("y ~ x * g + offset(o)", {"weights": "w", "vcov": "robust", "hypothesis": "g[b] = g[c]"}),
        ("y ~ x", {"nominal": "g", "vcov": "observed", "method": "ml"}),
        ("y ~ g", {"nominal": "x", "thresholds": "equidistant"}),
        ("y ~ log(height) + I(x > 1) + cut(year, c(0, 2000, 2024, Inf)) + I(x * o)", {}),
        ("y ~ poly(year, 2) + scale(height) + ns(x, knots = c(-1, 1))", {"weights": "w", "standardize": "year"}),
        ("y ~ x + g", {"where": "year > 2000 and g != 'a'", "reference": "g=c", "merge": "1+2"}),
        ("y ~ x + g", {"combine": "g=a+b", "order": "g=c,a+b", "levels": [0, 1, 2, 3, 4]}),
        ("y ~ x + g", {"levels": [0, 1, 2, 3, 4], "method": "ml"}),
        ("y ~ x + I(2 * x) + year", {"factors": "year"}),
    ],
)
def test_terms_and_flags(ratings, formula, options):
    same_as_in_memory(parts(ratings), ratings, formula, **options)


def test_a_table_of_counts(ratings):
    counts = ratings.assign(
        **{name: (ratings.y == level) * ratings.w + ratings.year % 2 for level, name in enumerate("pqrs", 1)}
    )
    same_as_in_memory(parts(counts, "csv"), counts, counts="p..s", covariates="x,g")


def test_a_few_passes_suffice(ratings):
    executor, passes = counting()
    same_as_in_memory(parts(ratings), ratings, "y ~ x + height + g", executor=executor)
    assert 3 < len(passes) <= 7


def test_factors_alone_need_no_pass_after_the_census(ratings):
    executor, passes = counting()
    same_as_in_memory(parts(ratings), ratings, "y ~ g", executor=executor)
    assert len(passes) == 2


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_levels_that_only_the_last_piece_has(ratings, kind):
    ratings.loc[2396:, ["y", "g"]] = [[5, "a"], [5, "b"], [2, "0 first"], [3, "0 first"]]
    ours, _ = same_as_in_memory(parts(ratings, kind), ratings, "y ~ x + g")
    assert ours.levels[-1] == "5" and "g[a]" in ours


def test_a_band_and_a_cell_that_few_rows_have(ratings):
    """Neither is a label, so the first pass does not look for them."""
    ratings["near"] = np.where(ratings.index.isin([700, 1300, 1900]), 0.5, ratings.index % 2)
    ratings["h"] = np.where(
        (ratings.g == "c") & ~ratings.index.isin([*ratings.index[ratings.g == "c"][300:700:100]]),
        "u",
        np.where(ratings.index % 2, "u", "v"),
    )
    ours, _ = same_as_in_memory(parts(ratings), ratings, "y ~ x + cut(near, c(-1, 0.2, 0.8, 2)) + g * h")
    assert ours["g[c]:h[v]"].status == "finite"


def test_a_pilot_that_is_separated_when_the_data_are_not(ratings):
    ratings["flag"] = (ratings.index % 97 == 0) & (ratings.y == 4) | (ratings.index == 1000)
    ratings["dose"] = np.where(ratings.index == 1000, 0.5, ratings.flag * 1.0)
    ours, _ = same_as_in_memory(parts(ratings), ratings, "y ~ x + dose", method="ml")
    assert ours["dose"].status == "finite"


def test_under_separation_rb_is_finite_and_the_others_stop(ratings, run):
    ratings.loc[2395:, "g"] = "z"
    ours, _ = same_as_in_memory(parts(ratings), ratings, "y ~ x + g")
    assert ours.open_ends == {"g[z]": "upper"} and "--ci" not in ours.warnings[0].message
    for method in ("ml", "bc"):
        assert run(f"fit parts --formula y~x+g --out-of-core --method {method}").fails(3, "g[z] is +inf", "--method rb")


def test_small_separated_data_stop_too(run):
    pd.DataFrame({"y": [1, 1, 2, 2], "x": [1, 2, 3, 4]}).to_csv("small.csv", index=False)
    assert run("fit small.csv --formula y~x --out-of-core --method ml").fails(3, "separated", "x are +inf")


@pytest.mark.parametrize("method", ["rb", "ml"])
def test_thresholds_meet_in_a_row_that_is_no_column_s_extreme(ratings, method):
    random = np.random.default_rng(3)
    ratings["u"] = (ratings.x + random.normal(0, 0.3, len(ratings))).round(3)
    ratings["y"] = 1 + np.digitize(random.logistic(size=len(ratings)), [0]) * np.where(
        random.random(len(ratings)) < 0.3 + ratings.x - ratings.u, 1, 2
    )
    ours, theirs = same_as_in_memory(parts(ratings), ratings, response="y", nominal="x,u", method=method)
    assert "thresholds_meet" in dict(warnings_of(ours)) and warnings_of(ours) == warnings_of(theirs)


def test_dropped_rows_are_counted_over_all_pieces(ratings):
    for start, name in enumerate(["x", "g", "height", "y"]):
        ratings.loc[start :: 17 + start, name] = None
    ours, theirs = same_as_in_memory(parts(ratings), "parts", "y ~ x + g", where="height > 160")
    assert warnings_of(ours) == warnings_of(theirs) and len(ours.warnings) == 2
    assert "the first on row 3 of 'part-1.parquet'" in ours.warnings[0].message


def test_a_robust_error_that_rests_on_few_rows_is_warned_of(ratings):
    ratings.loc[[5, 800, 1500, 2300], "g"] = "z"
    ours, theirs = same_as_in_memory(parts(ratings), "parts", "y ~ x + g", vcov="robust")
    assert warnings_of(ours) == warnings_of(theirs) and "g[z]" in dict(warnings_of(ours))["few_units"]


def test_knots_from_a_sample_say_so_and_giving_them_repeats_the_fit(ratings):
    ours = clmfit.fit(parts(ratings), "y ~ ns(height, 3)", out_of_core=True)
    assert [own.code for own in ours.warnings] == ["sampled_knots"]
    low, *inner, high = ours.model.layout.bases["spline(height,3)"].knots
    assert (low, high) == (ratings.height.min(), ratings.height.max())
    assert inner == pytest.approx(ratings.height.quantile([1 / 3, 2 / 3]).tolist(), abs=2)
    given, _ = same_as_in_memory("parts", ratings, f"y ~ ns(height, knots = c({inner[0]}, {inner[1]}))")
    assert not given.warnings and given.log_likelihood == pytest.approx(ours.log_likelihood)


def test_the_saved_model_predicts_as_usual(ratings, run):
    ratings.to_csv("all.csv", index=False)
    flags = "--formula 'y ~ scale(height) + log(year) + g + offset(o)' --where 'x > -1' --weights w"
    assert run(f"fit {parts(ratings)} {flags} --out-of-core -o ours.json").status == 0
    assert run(f"fit all.csv {flags} -o theirs.json").status == 0
    for line in ("predict {}.json all.csv", "predict {}.json", "effects {}.json all.csv", "means {}.json --over g"):
        ours, theirs = (pd.DataFrame(run(line.format(name) + " --format csv").csv) for name in ("ours", "theirs"))
        numbers = [frame.apply(pd.to_numeric, errors="coerce").to_numpy(float) for frame in (ours, theirs)]
        assert len(ours) and numbers[0] == pytest.approx(numbers[1], rel=1e-4, abs=1e-6, nan_ok=True)


def test_a_slow_sparse_fit_keeps_the_usual_tolerance(ratings):
    options = {"link": "cloglog", "levels": [0, 1, 2, 3, 4, 5]}
    ours, theirs = same_as_in_memory(parts(ratings[::12]), ratings[::12], "y ~ x + g", **options)
    assert ours.estimates.to_numpy() == pytest.approx(theirs.estimates.to_numpy(), abs=1e-7)
