import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import clmfit
from clmfit.studies.batch.multiplicity import adjust
from tests.samples import sample, trial


@pytest.fixture
def frame(folder):
    frame = trial(400)
    frame["y2"] = frame.y.sample(frac=1, random_state=0).to_numpy()
    frame[[f"snp{number}" for number in range(1, 7)]] = np.random.default_rng(0).integers(3, size=(400, 6))
    frame.to_csv("trial.csv", index=False)
    return frame


def lines(result):
    return [json.loads(line) for line in result.out.splitlines()]


def estimates(record):
    return {row["name"]: row["estimate"] for row in record["coefficients"]}


def test_groups_share_the_scale_and_equal_separate_fits(run, frame):
    frame = frame[(frame.sex == "f") | (frame.y < 5)]
    frame.to_csv("trial.csv", index=False)
    records = lines(run("batch trial.csv --response y --covariates x --by sex,arm"))
    assert [record["group"] for record in records] == [f"{sex}, {arm}" for sex in "fm" for arm in "abc"]
    for record in records:
        rows = frame[(frame.sex == record["by"]["sex"]) & (frame.arm == record["by"]["arm"])]
        assert estimates(record) == approx(
            dict(clmfit.fit(rows, response="y", covariates="x", levels="1,2,3,4,5").estimates)
        )


def test_responses_and_candidates_in_a_stable_order_on_any_workers(run, frame):
    line = "batch trial.csv --response y,y2 --covariates x --each snp1..snp6 --factors snp6"
    alone = run(f"{line} --jobs 1")
    records = lines(alone)
    assert [(r["response"], r["covariate"]) for r in records] == [
        (y, f"snp{n}") for y in ("y", "y2") for n in range(1, 7)
    ]
    assert estimates(records[-1]) == approx(
        dict(clmfit.fit(frame, response="y2", covariates="x,snp6", factors="snp6").estimates)
    )
    assert run(f"{line} --jobs 2").out == alone.out


def test_a_missing_value_drops_the_row_only_from_its_own_fits(run, frame):
    frame.loc[:9, "snp2"] = np.nan
    frame.to_csv("trial.csv", index=False)
    records = lines(run("batch trial.csv --response y --each snp1,snp2 --by sex"))
    females = int((frame.sex[:10] == "f").sum())
    assert [record["n_dropped"] for record in records] == [0, 0, females, 10 - females]


def test_a_failure_is_recorded_and_the_rest_go_on(run, frame, folder):
    frame.assign(snp2=[*frame.snp2[:-1], "oops"]).to_csv("trial.csv", index=False)
    result = run("batch trial.csv --response y --each snp1..snp3")
    assert result.status == 3 and "1 of 3 fits failed" in result.err
    assert ["line 401" in record.get("error", "") for record in lines(result)] == [False, True, False]
    assert run("batch trial.csv --response y --each snp1..snp3 --output all.csv").status == 3
    assert len((folder / "all.csv").read_text().splitlines()) == 1 + 5 + 1 + 5
    assert "failed" in run("batch trial.csv --response y --each snp1..snp3 --format table").out
    assert run("batch trial.csv --response y --covariates snp2 --by sex").fails(2, "oops", "line 401")


def test_a_group_without_the_baseline_says_so(run, frame):
    frame[(frame.sex == "f") | (frame.arm != "a")].to_csv("trial.csv", index=False)
    records = lines(run("batch trial.csv --response y --covariates arm --by sex"))
    assert [[warning["code"] for warning in record["warnings"]] for record in records] == [[], ["baseline_changed"]]


def test_each_term_is_adjusted_over_the_fits(run, frame):
    rows = run("batch trial.csv --response y --covariates x --each snp1..snp6 --adjust bh --format csv").csv
    for start in ("snp", "x"):
        raw, adjusted = np.array(
            [(r["p_value"], r["p_adjusted"]) for r in rows if r["name"].startswith(start)], float
        ).T
        assert len(raw) == 6 and adjusted == approx(stats.false_discovery_control(raw))
    assert {row["p_adjusted"] for row in rows if row["kind"] == "threshold"} == {""}


def test_holm():
    assert adjust(np.array([0.04, 0.01, 0.03, 0.005, 0.6]), "holm") == approx([0.09, 0.04, 0.09, 0.025, 0.6])


def test_a_column_has_one_role(run, frame):
    assert run("batch trial.csv --response y --covariates arm --by arm").fails(2, "'arm'", "--by")


def test_a_formula_gives_the_response_and_its_dot_leaves_out_the_groups(run, frame):
    frame[["y", "x", "arm", "sex"]].to_csv("trial.csv", index=False)
    records = lines(run("batch trial.csv --formula 'y ~ . - x + spline(x, 3)' --by sex"))
    assert [record["response"] for record in records] == ["y", "y"]
    alone = clmfit.fit(frame[frame.sex == "m"], formula="y ~ arm + spline(x, 3)")
    assert estimates(records[1]) == approx(dict(alone.estimates))


def test_random_effects_are_fitted_within_each_group(run, frame):
    records = lines(run("batch trial.csv --formula 'y ~ x + (1 | site)' --by sex --method spl --adjust holm"))
    alone = clmfit.fit(frame[frame.sex == "f"], formula="y ~ x + (1 | site)", method="spl")
    assert estimates(records[0]) == approx(dict(alone.estimates))


def test_imputations_are_pooled_within_groups_that_were_imputed_too(run):
    frame = sample("schools_imputed")
    frame["ell"] = np.where(frame.ell.isna(), None, np.where(frame.ell > 1.5, "many", "few"))
    options = {"response": "band", "covariates": "meals", "imputation": ".imp"}
    batch = clmfit.batch(frame, by="ell", missing="error", **options)
    alone = clmfit.fit(frame[(frame.ell == "few") & (frame[".imp"] > 0)], **options)
    assert estimates(next(iter(batch))) == approx(dict(alone.estimates))
    each = run("batch schools_imputed.csv --response band --covariates meals --by .imp")
    assert len(lines(each)) == 6 and "--imputation" not in each.err


def test_new_columns_come_last_and_only_where_they_are_used(run):
    line = "batch schools_imputed.csv --response band --covariates meals --by stype --format csv"
    for flags, last in {
        "": ["error"],
        "--sampling-weights pw": ["error", "df"],
        "--imputation .imp": ["error", "df", "missing_information"],
        "--sampling-weights pw --table tests": ["error", "denominator_df"],
    }.items():
        row = run(f"{line} {flags}").csv[0]
        assert list(row)[-len(last) :] == last and all(float(row[name]) > 0 for name in last[1:])


def test_what_no_group_can_do_is_refused_once(run, frame):
    line = "batch trial.csv --response y --covariates x --by sex"
    assert run(f"{line} --sampling-weights n --random site").fails(2, "--cluster")
    assert run(f"{line} --random site --method rb").fails(2, "spl")
    assert run(f"{line} --method spl").fails(2, "--random")


def test_each_group_of_measurements_has_its_own_thresholds():
    frame = trial(4400).assign(y=lambda frame: frame.x + np.random.default_rng(0).logistic(size=4400))
    first, _ = clmfit.batch(frame, response="y", covariates="x", by="sex")
    alone = clmfit.fit(frame[frame.sex == "f"], response="y", covariates="x")
    assert estimates(first) == approx(dict(alone.estimates))


def test_the_readable_table_has_no_field_names(run):
    line = "batch wine.csv --response rating --covariates temp --by contact --format table --adjust holm"
    text = run(f"{line} --exp --confidence 0.9").out + run(f"{line} --table tests").out
    assert "_" not in text and all(word in text for word in ("contact", "Std. error", "95%", "Odds ratio", "no effect"))
