"""`validate`, against fits and predictions that are made fold by fold."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from tests.samples import WINE_FLAGS, codes, sample, trial

pytestmark = pytest.mark.filterwarnings("ignore::clmfit.ClmfitWarning")

LOSSES = ("rps", "log_score", "mae", "accuracy")


def losses(probabilities, level):
    cumulative, rows = probabilities.cumsum(axis=1)[:, :-1], np.arange(len(level))
    return {
        "rps": ((cumulative - (level[:, None] <= np.arange(cumulative.shape[1]))) ** 2).mean(axis=1),
        "log_score": -np.log(probabilities[rows, level]),
        "mae": np.abs((cumulative < 0.5).sum(axis=1) - level),
        "accuracy": 1.0 * (probabilities.argmax(axis=1) == level),
    }


def by_hand(frame, **options):
    found = np.zeros((len(frame), 5))
    for fold in frame.fold.unique():
        held = (frame.fold == fold).to_numpy()
        found[held] = clmfit.fit(frame[~held], tests="none", **options).predict(frame[held]).probabilities
    return found


def folded():
    frame = trial(200, seed=4)
    return frame.assign(
        fold=frame.index % 4, unit=frame.index % 20, w=np.exp(frame["shift"]) * 900, x=frame.x * 9 + 170
    )


def test_folds_from_a_column_give_the_scores_of_clm(run):
    """R's ordinal::clm, refitted without each judge."""
    results = run(f"validate {WINE_FLAGS} --fold-column judge --method ml --format json").json["results"]
    assert [own["estimate"] for own in results[:4]] == approx([0.1210712549, 1.308006552, 0.6111111111, 0.4305555556])
    assert [own["apparent"] for own in results[:2]] == approx([0.1098830794, 1.201276713])


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "spline(x,3),arm", "link": "probit"},
        {"covariates": "x", "standardize": "x", "nominal": "sex", "scale": "arm", "weights": "n"},
        {"covariates": "x,arm", "sampling_weights": "w", "offset": "shift"},
        {"covariates": "x,arm", "random": "unit"},
    ],
    ids=str,
)
def test_nothing_of_a_fold_reaches_its_fit(options):
    frame, options = folded(), {"response": "y"} | options
    result, expected = clmfit.validate(frame, fold_column="fold", **options), by_hand(frame, **options)
    assert result.to_frame("predictions").filter(like="P(").to_numpy() == approx(expected, abs=1e-6)
    weights = (
        frame[options.get("weights") or options["sampling_weights"]]
        if options.keys() & {"weights", "sampling_weights"}
        else None
    )
    for name, loss in losses(expected, frame.y.to_numpy() - 1).items():
        assert result[name].estimate == approx(np.average(loss, weights=weights), rel=1e-5)


def test_the_errors_the_concordance_and_the_slope():
    frame = folded()
    small, large = (by_hand(frame, formula=text) for text in ("y ~ arm", "y ~ arm + x"))
    result = clmfit.validate(frame, "y ~ arm", "y ~ arm + x", fold_column="fold", cluster="unit").to_frame()
    own, level = result[result.formula == "y ~ arm + x"].set_index("name"), frame.y.to_numpy() - 1
    rps = pd.Series(losses(large, level)["rps"]).groupby(frame.unit).mean()
    less = rps - pd.Series(losses(small, level)["rps"]).groupby(frame.unit).mean()
    assert own.loc["rps", ["std_error", "difference", "difference_std_error"]].tolist() == approx(
        [rps.sem(), less.mean(), less.sem()]
    )
    shares = np.bincount(level) / len(level)
    assert own.null["log_score"] == approx(-shares @ np.log(shares))
    rank, fold = large @ np.arange(5), frame.fold.to_numpy()
    pairs = (fold[:, None] == fold) & (level[:, None] > level)
    assert own.estimate["concordance"] == approx((rank[:, None] > rank)[pairs].mean())
    for number in range(4):
        fit = clmfit.fit(frame[fold != number], "y ~ arm + x")
        linear = frame.x * fit["x"].estimate + frame.arm.map(
            {"a": 0} | {arm: fit[f"arm[{arm}]"].estimate for arm in "bc"}
        )
        frame.loc[fold == number, "linear"] = linear - linear.mean()
    slope = clmfit.fit(frame, "y ~ linear", method="ml", cluster="unit")["linear"]
    assert own.loc["calibration_slope", ["estimate", "std_error"]].tolist() == approx(
        [slope.estimate, slope.std_error], rel=1e-5
    )


def test_the_error_of_the_concordance_is_near_the_jackknife():
    frame = folded()
    saved = clmfit.fit(frame, "y ~ x + arm")
    rank, level = saved.predict(frame).probabilities.to_numpy() @ np.arange(5), frame.y.to_numpy()
    pairs, right = level[:, None] != level, (rank[:, None] > rank) == (level[:, None] > level)
    without = ((pairs & right).sum() - 2 * (pairs & right).sum(axis=1)) / (pairs.sum() - 2 * pairs.sum(axis=1))
    assert clmfit.validate(frame, model=saved)["concordance"].std_error == approx(
        without.std() * np.sqrt(199), rel=0.02
    )


def test_origin_units_and_baseline_change_nothing():
    frame = folded()
    first = clmfit.validate(frame, "y ~ x + arm", repeats=2).to_frame()
    second = clmfit.validate(
        frame.assign(x=frame.x / 100 + 2000), "y ~ x + arm", repeats=2, reference="arm=c"
    ).to_frame()
    assert first.iloc[:, 1:5].to_numpy() == approx(second.iloc[:, 1:5].to_numpy(), rel=1e-6, nan_ok=True)


def test_a_table_of_counts_is_dealt_out_as_its_observations():
    """With one fold for each observation, nothing is left to chance."""
    rows, table = sample("wine"), sample("wine_counts")
    long = clmfit.validate(rows, "rating ~ temp + contact", folds=72)
    wide = clmfit.validate(table, counts=list(table.columns[2:]), covariates="temp,contact", folds=72)
    assert [wide[name].estimate for name in LOSSES] == approx([long[name].estimate for name in LOSSES])
    assert wide["rps"].std_error == approx(long["rps"].std_error) and "fewer folds" in wide["concordance"].note
    huge = clmfit.validate(
        table.assign(n=10**6), counts=list(table.columns[2:]), covariates="temp,contact", weights="n"
    )
    assert huge["rps"].estimate == approx(huge["rps"].apparent, rel=1e-5)


@pytest.mark.parametrize("grouping", ["cluster", "random"])
def test_groups_stay_whole(grouping):
    """A covariate that names the group predicts nothing for a new one."""
    frame = folded().assign(mark=lambda own: (own.unit == 3) * 1.0)
    result = clmfit.validate(frame, "y ~ x + mark", folds=4, repeats=1, **{grouping: "unit"})
    assert "no prediction for 10 of" in result.warnings[-1].message and result.groups == "unit"
    assert "not_predicted" not in codes(clmfit.validate(frame, "y ~ x + mark", folds=4, repeats=1))


def test_folds_that_lack_a_level_or_are_separated_are_told_of(run, folder):
    frame = folded()
    frame.loc[(frame.y == 2) & (frame.fold != 0), "y"] = 3
    frame.loc[(frame.arm == "c") & (frame.fold != 1), "y"] = 5
    frame.assign(sex=frame.sex.where(frame.index != 2, "x")).to_csv(folder / "data.csv", index=False)
    line = "validate data.csv --response y --covariates x,arm,sex --fold-column fold --format json"
    found = run(f"{line} --method ml").json
    assert [own["code"] for own in found["warnings"]] == ["fold_refitted", "not_predicted", "infinite_score"]
    assert (
        found["results"][1]["estimate"] is None
        and "'2'" in found["results"][1]["note"]
        and found["results"][0]["estimate"]
    )
    assert run(f"{line} --merge 2+3 --combine sex=m+x").json["warnings"] == []


@pytest.mark.parametrize(
    "flags", ["", "--random unit", "--sampling-weights w --merge 4+5", "--reference arm=b --factors fold"]
)
def test_a_saved_model_on_new_rows(run, folder, flags):
    frame = folded()
    frame[:120].to_csv(folder / "old.csv", index=False)
    (new := frame[120:].query("arm != 'a'")).to_csv(folder / "new.csv", index=False)
    assert run(f"fit old.csv --formula 'y ~ log(x) + arm + fold + I(x > 170)' {flags} -o model.json").status == 0
    results = run("validate new.csv --model model.json --format json").json["results"]
    probabilities = clmfit.load("model.json").predict(new).probabilities.to_numpy()
    expected = losses(probabilities, np.minimum(new.y.to_numpy(), probabilities.shape[1]) - 1)
    weights = new.w if "sampling" in flags else None
    assert [own["estimate"] for own in results[:4]] == approx(
        [np.average(expected[name], weights=weights) for name in LOSSES]
    )


def test_new_rows_with_levels_that_the_model_lacks():
    frame = folded()
    saved = clmfit.fit(frame[frame.arm != "c"], "y ~ x + arm")
    assert codes(clmfit.validate(frame, model=saved)) == ["not_predicted"]
    with pytest.raises(clmfit.InputError, match="levels '6'"):
        clmfit.validate(frame.assign(y=frame.y + 1), model=saved)


def test_every_format_the_plot_and_the_workers(run, folder):
    line = f"validate {WINE_FLAGS} --repeats 2"
    assert run(f"{line} --jobs 1") == run(f"{line} --jobs 2") != run(f"{line} --seed 2")
    assert all("Concordance" in run(f"{line} --format {name}").out for name in ("markdown", "latex"))
    table = run(f"{line} --table calibration --format csv --plot plot.svg").csv
    assert sum(
        float(row["observed"]) * float(row["n_observations"]) for row in table if row["threshold"] == "2|3"
    ) == approx(27)
    assert "Predicted" in (folder / "plot.svg").read_text()


def test_a_fit_is_validated_on_its_own_data_and_so_is_a_report():
    fit = clmfit.fit(sample("wine"), "rating ~ temp + contact")
    assert f"{clmfit.validate(fit, repeats=1)['rps'].estimate:.4f}" in clmfit.report(fit).html


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--folds 73", ["72 observations"]),
        ("--folds 10 --cluster judge", ["9 groups of judge"]),
        ("--folds 1", ["--folds"]),
        ("--repeats 0", ["--repeats"]),
        ("--fold-column judge --folds 3", ["--fold-column"]),
        ("--method el", ["--method rb"]),
        ("--model model.json", ["as it was saved"]),
        ("--imputation bottle", ["--imputation"]),
    ],
)
def test_refusals(run, flags, words):
    assert run(f"validate {WINE_FLAGS} {flags}").fails(2, *words)
