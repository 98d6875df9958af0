"""--fill, --stack, --where, --combine, --order and --no-header, against the same steps in pandas."""

import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import clmfit
from tests.reading.helpers import assert_mentions, read, refusal, values, warnings
from tests.samples import codes, sample

WIDE = sample("campus")
ITEMS = ["rooms", "food", "wifi", "library"]
STEPS = {
    "stack": "score=rooms..library",
    "where": "Status != 'Survey Preview' and age >= 18",
    "combine": "role=Lecturer+Professor",
    "order": "role=Student,Lecturer+Professor,Visitor",
}
FORMULA = "score ~ item + role + age"


def by_hand():
    long = WIDE.rename_axis("person").reset_index().melt(["person", "Status", "age", "role"], ITEMS, "item", "score")
    long = long[(long.Status != "Survey Preview") & (long.age >= 18)]
    role = long.role.replace(dict.fromkeys(["Lecturer", "Professor"], "Lecturer+Professor"))
    role = pd.Categorical(role, ["Student", "Lecturer+Professor", "Visitor"])
    return long.assign(item=pd.Categorical(long.item, ITEMS), role=role)


def figures(result):
    return result.to_frame()[["estimate", "std_error"]].to_numpy(float)


WRITERS = {
    "csv": lambda path: WIDE.to_csv(path, index=False),
    "xlsx": lambda path: WIDE.to_excel(path, index=False),
    "parquet": WIDE.to_parquet,
    "jsonl": lambda path: WIDE.to_json(path, orient="records", lines=True),
    "sav": lambda path: pyreadstat.write_sav(WIDE.fillna("").astype(object).astype({"age": float}), str(path)),
}


@pytest.mark.parametrize("kind", [*WRITERS, "frame"])
def test_the_steps_give_the_fit_of_the_prepared_table(kind, tmp_path):
    data = WIDE if kind == "frame" else tmp_path / f"wide.{kind}"
    WRITERS.get(kind, len)(data)
    fit, expected = (
        clmfit.fit(data, formula=FORMULA, cluster="_row", **STEPS),
        clmfit.fit(by_hand(), formula=FORMULA, cluster="person"),
    )
    assert [own.name for own in fit.coefficients] == [own.name for own in expected.coefficients]
    assert_allclose(figures(fit), figures(expected))
    assert fit.n_dropped == expected.n_dropped and codes(fit) == codes(expected)
    steps = [(own["flag"], own["rows_before"], own["rows"]) for own in fit.to_dict()["preparation"]["steps"]]
    assert steps[:2] == [("--stack", 120, 480), ("--where", 480, len(by_hand()))]
    assert f"kept {len(by_hand())} of 480" in " ".join(repr(fit).split())
    assert_allclose(figures(fit.effects(data, rows="sampled")), figures(expected.effects(by_hand(), rows="sampled")))


def test_python_takes_mappings_and_the_report_gives_their_command(run):
    steps = {"stack": {"score": ITEMS}, "combine": {"role": ["Lecturer", "Professor"]}, "where": STEPS["where"]}
    steps["order"] = {"role": ["Student", "Lecturer+Professor", "Visitor"]}
    report = clmfit.report("campus.csv", formula=FORMULA, tests="wald", **steps)
    assert "120 to 480 rows" in report.html and "stacked_rows" in codes(report)
    command = report.command.replace("\\\n", "").replace("clmfit report", "fit").replace("report.html", "model.json")
    command = command.replace(" --seed 1", "")
    assert run(command).status == 0 and clmfit.load("model.json").coefficients == report.fit.coefficients


def test_a_saved_model_reads_the_file_that_it_was_fitted_to(run):
    flags = " ".join(f"--{name} {shlex.quote(value)}" for name, value in STEPS.items())
    assert run(f"fit campus.csv --formula '{FORMULA}' {flags} -o model.json").status == 0
    expected, long = clmfit.fit(by_hand(), formula=FORMULA), by_hand()
    long.to_csv("long.csv", index=False)
    for name in ("campus.csv", "long.csv"):
        found = run(f"means model.json {name} --over role --quantity score --format json").json["means"]
        assert_allclose(
            [own["estimate"] for own in found], figures(expected.means(long, over="role", quantity="score"))[:, 0]
        )
    everyone, some = (
        run("predict model.json campus.csv --format csv"),
        run("predict model.json campus.csv --where 'age > 70' --format csv"),
    )
    assert len(everyone.csv) == 480 and "--where TRUE" in everyone.err
    assert [row for row in everyone.csv if int(row["age"]) > 70] == some.csv != []
    assert [(row["_row"], row["item"], row["score"]) for row in everyone.csv[4:6]] == [
        ("2", own, WIDE[own][1]) for own in ITEMS[:2]
    ]
    assert run("effects model.json campus.csv --where TRUE --by Status --format json").json["n_observations"] == 480


def test_rows_outside_the_condition_may_have_levels_and_values_that_the_model_lacks():
    frame = by_hand().assign(age=lambda rows: rows.age - 20).set_axis(np.arange(len(by_hand())) * 2)
    fit = clmfit.fit(frame, formula="score ~ role + log(age)", where="role != 'Visitor' and age > 0")
    inside = (frame.role != "Visitor") & (frame.age > 0)
    assert fit.predict(frame).most_likely.notna().equals(inside.rename("most_likely"))
    assert fit.predict(frame, where="age > 40 and role = 'Student'").probabilities.index.equals(
        frame.query("age > 40 and role == 'Student'").index
    )
    assert_allclose(figures(fit.effects(frame)), figures(fit.effects(frame[inside])))


def test_every_command_takes_them():
    flags = {"formula": "score ~ role", **STEPS}
    records = clmfit.batch(WIDE, by="item", **flags)
    for record in records:
        alone = clmfit.fit(by_hand().query(f"item == '{record['group']}'"), formula="score ~ role")
        assert record["coefficients"][-1]["estimate"] == pytest.approx(alone.coefficients[-1].estimate)
    assert "stacked_rows" not in codes(records)
    several = {**flags, "formula": ["score ~ role", FORMULA]}
    assert clmfit.compare(WIDE, **several).tests == clmfit.compare(by_hand(), formula=several["formula"]).tests
    assert [own.p_value for own in clmfit.check(WIDE, **flags).tests] == pytest.approx(
        [own.p_value for own in clmfit.check(by_hand(), formula="score ~ role").tests]
    )
    assert clmfit.simulate(WIDE, replicates=4, seed=1, **flags).results


def test_under_a_design_the_other_rows_still_count():
    schools, design = (
        sample("schools"),
        {"formula": "band ~ meals", "sampling_weights": "pw", "strata": "stype", "cluster": "dnum"},
    )
    chosen = clmfit.fit(schools, where="ell < 4", **design)
    blanked = clmfit.fit(schools.assign(meals=schools.meals.where(schools.ell < 4)), **design)
    assert chosen.coefficients == blanked.coefficients != clmfit.fit(schools.query("ell < 4"), **design).coefficients
    assert chosen.effects(schools).provenance.rows == "sampled"
    assert_allclose(
        figures(chosen.effects(schools)),
        figures(blanked.effects(schools.assign(meals=schools.meals.where(schools.ell < 4)))),
    )


TABLE = "id,age,g,y\n1,30,a,1\n1,,,2\n2,,b,3\n2,-99,,1\n3,junk,c,2\n1.10,50,a,3\n1.1,60,b,1\n"


def test_a_missing_condition_drops_the_row_and_counts_it():
    observations = read(TABLE, where="g != 'c'", covariates="g")
    assert (observations.positions.tolist(), observations.dropped.tolist()) == ([0, 2, 5, 6], [1, 3])
    assert_mentions(warnings(observations)["condition_missing"], "2 rows", "line 3", "is.na")
    assert read(TABLE, where="g != 'c' or is.na(g)").positions.tolist() == [0, 1, 2, 3, 5, 6]
    assert "line 3" in refusal(TABLE, where="g != 'c'", missing="error")
    assert read(TABLE, where="id != '1.10'").positions.tolist() == [0, 1, 2, 3, 4, 6]
    assert read(TABLE, where="age < 55", na="-99,junk").positions.tolist() == [0, 5]


def test_filling_comes_first_and_keeps_to_the_group():
    observations = read(TABLE, fill="age,g", fill_by="id", where="g != 'c'", covariates="age,g", na="-99")
    assert values(observations) == {"age": [30, 30, 50, 60], "g": ["a", "a", "a", "b"], "y": ["1", "2", "3", "1"]}


def test_several_stacks_and_value_labels(tmp_path):
    frame = pd.DataFrame({"y1": [1.0, 3, 3], "y2": [2.0, 3, 2], "x1": [5, 6, 7], "x2": [8, 9, 10]})
    labels = {1: "zero", 2: "some", 3: "all"}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels={"y1": labels, "y2": labels})
    stack = {"stack": ["y=y1,y2", "x=x1..x2"], "stack_key": "visit", "covariates": "x,visit"}
    observations = read(tmp_path / "a.sav", where="y > 1 or visit == 'y1' and y = 'zero'", **stack)
    assert observations.levels == ("zero", "some", "all") and values(observations)["x"] == [5, 8, 6, 9, 7, 10]


def test_no_header(tmp_path):
    (tmp_path / "a.csv").write_text("2,a\n1,b\n3,a\n1,a\n")
    pd.read_csv(tmp_path / "a.csv", header=None).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    for path in (tmp_path / "a.csv", tmp_path / "a.xlsx"):
        fit = clmfit.fit(path, formula="V1 ~ V2", no_header=True)
        assert fit.n_observations == len(fit.predict(path).inputs) == 4
    (tmp_path / "b.csv").write_text("V2\na\nb\n")
    assert len(fit.predict(tmp_path / "b.csv").inputs) == 2
    assert "line 2" in refusal("1,1\n2,x\n1,3\n", response="V1", covariates="V2", no_header=True)


@pytest.mark.parametrize(
    "flags, words",
    [
        ({"where": "age > 40"}, ["--where", "'junk' on line 6"]),
        ({"where": "g == 'z'"}, ["no row", "'z'", "'a'"]),
        ({"where": "y == 1"}, ["one level", "--where kept 3 of 7"]),
        ({"where": "y"}, ["condition", "'y'"]),
        ({"fill": "y", "fill_by": "id"}, ["'1' on line 2 and '2' on line 3"]),
        ({"fill": "age"}, ["--fill-by"]),
        ({"stack": "v=id,age", "covariates": "v"}, ["'junk' on line 6"]),
        ({"stack": "y=id,age"}, ["second column 'y'"]),
        ({"stack": ["u=id,age", "v=id..g"]}, ["as many columns"]),
        ({"stack": "id,age"}, ["needs a name"]),
        ({"stack_key": "k"}, ["Add --stack"]),
        ({"combine": "g=a+z", "covariates": "g"}, ["'a', 'b', 'c'"]),
        ({"combine": "g=a+b,b+c", "covariates": "g"}, ["two groups"]),
        ({"order": "g=b,a", "covariates": "g"}, ["leaves out 'c'"]),
        ({"order": "g"}, ["COLUMN=A,B,C"]),
    ],
)
def test_faults_are_named_with_the_line_of_the_file(flags, words):
    assert_mentions(refusal(TABLE, **flags), *words)


def test_a_refusal_says_when_rows_were_lost_and_its_advice_works():
    frame = pd.DataFrame({"id": np.repeat(np.arange(20), 3), "y": np.random.default_rng(0).integers(3, size=60)})
    frame["age"] = (frame.id + 30).where(frame.index % 3 == 0)
    with pytest.raises(clmfit.InputError, match="one row per group.*40 of 60.*fill="):
        clmfit.fit(frame, formula="y ~ age + (1 | id)")
    assert clmfit.fit(frame, formula="y ~ age + (1 | id)", fill="age", fill_by="id").n_observations == 60
    with pytest.raises(clmfit.InputError) as caught:
        clmfit.fit(frame, formula="y ~ age", quadrature=3)
    assert "left out" not in str(caught.value)


def test_previews_are_warned_of_with_the_condition_that_drops_them(run):
    warning = run("fit campus.csv --formula rooms~age --format json").json["warnings"][0]
    assert warning["code"] == "preview_rows" and "3 rows" in warning["message"]
    again = run(f"fit campus.csv --formula rooms~age {warning['message'].partition(', add ')[2]} --format json").json
    assert again["preparation"]["steps"][0]["rows"] == 117 and "preview_rows" not in str(again["warnings"])
