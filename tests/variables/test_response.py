"""The levels of the response and their order."""

import shlex

import numpy as np
import pytest

from tests.reading.helpers import SAMPLES, assert_mentions, read, refusal, values, warnings, with_y

SCALES = [
    "Strongly disagree/Disagree/Neither agree nor disagree/Agree/Strongly agree",
    "Strongly disagree/Somewhat disagree/Neutral/Somewhat agree/Strongly agree",
    "Disagree strongly/Disagree/Undecided/Agree/Agree strongly",
    "Totally disagree/Disagree/Agree/Totally agree",
    "strongly_disagree/disagree/agree/strongly_agree",
    "Never/Rarely/Sometimes/Often/Always",
    "Never/Sometimes/About half the time/Most of the time/Always",
    "Never/Monthly/Weekly/Daily",
    "Very dissatisfied/Dissatisfied/Neither satisfied nor dissatisfied/Satisfied/Very satisfied",
    "Extremely dissatisfied/Somewhat dissatisfied/Somewhat satisfied/Extremely satisfied",
    "Not at all satisfied/Slightly satisfied/Moderately satisfied/Very satisfied/Completely satisfied",
    "Very unlikely/Unlikely/Neither likely nor unlikely/Likely/Very likely",
    "Not at all/Slightly/Moderately/Very/Extremely",
    "None/Mild/Moderate/Severe/Very severe",
    "No pain/Mild pain/Moderate pain/Severe pain",
    "Poor/Fair/Good/Very good/Excellent",
    "Very low/Low/Medium/High/Very high",
    "Low risk/Medium risk/High risk",
    "Not important/Important/Very important",
    "No/Yes",
    "Definitely not/Probably not/Might or might not/Probably yes/Definitely yes",
    "False/True",
    "1 - Best/2 - Good/9 - Bad/10 - Worst",
    "1 trifft nicht zu/2/3 teils/4/5 trifft zu",
    "1 star/2 stars/10 stars",
    "Under 18/18-24/25-100/Over 100",
    "<5/5-10/>10",
    "$0-$9,999/$10,000-$49,999/$50,000 or more",
    "(-inf, 2.5]/(2.5, 10.0]/(10.0, inf]",
]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("scale", SCALES)
def test_known_scales_order_themselves_in_any_case(scale, case):
    levels = case(scale).split("/")
    cells = levels[1::2] + levels[::2]
    observations = read(with_y(cells))
    assert list(observations.levels) == levels
    assert values(observations)["y"] == cells
    assert observations.notices == ()


def test_numbers_are_one_level_per_value_in_numeric_order():
    observations = read(with_y(["10", "9", "3.0", "3", "-1", "03", "0.50", "1e1"]))
    assert observations.levels == ("-1", "0.5", "3", "9", "10")
    assert observations.category.tolist() == [4, 3, 2, 2, 0, 2, 1, 4]
    assert observations.notices == ()


@pytest.mark.parametrize(
    "scale",
    [
        "red/amber/green",
        "Often/Frequently/Never",
        "2 weeks/1 month/1 year",
        "$500-$999/$1k-$2k/$3k+",
        "2-Jan/4-Mar/1-Oct",
        "Yes, often/Yes, a bit/No, never",
        "-/+/++",
        "Don't care/Won't say/It's fine",
    ],
)
def test_other_labels_are_refused_with_a_flag_that_works(scale):
    text = with_y(scale.split("/"))
    message = refusal(text)
    flag = shlex.split(message[message.rindex("--levels") + len("--levels=") :])[0]
    assert sorted(read(text, levels=flag).levels) == sorted(scale.split("/"))


def test_leading_numbers_that_may_not_compare_are_reported():
    message = warnings(read(with_y(["2 Wochen", "1 Monat", "6 Monate"])))["level_order"]
    assert_mentions(message, "1 Monat < 2 Wochen < 6 Monate", "--levels")


@pytest.mark.parametrize(
    ("cells", "levels", "expected", "category"),
    [
        (["b", "a"], "c,b,a", ("c", "b", "a"), [1, 2]),
        (["1.0", "3"], "3,2,1", ("3", "2", "1"), [2, 0]),
        (["Low", "High"], "low, high", ("Low", "High"), [0, 1]),
        (["Yes, often", "No"], "No,Yes, often", ("No", "Yes, often"), [1, 0]),
        (["NA", "EU"], ["EU", "NA"], ("EU", "NA"), [1, 0]),
        (["aa", "AA", "Aa"], "AA,Aa,aa", ("AA", "Aa", "aa"), [2, 0, 1]),
        (["2", "2"], [1, 2], ("1", "2"), [1, 1]),
    ],
)
def test_levels_give_the_scale(cells, levels, expected, category):
    observations = read(with_y(cells), levels=levels)
    assert (observations.levels, observations.category.tolist()) == (expected, category)


@pytest.mark.parametrize(
    ("cells", "flags", "mentions"),
    [
        (["3", "3.0"], {}, ["only one level", "--levels"]),
        (["1", "2", "3", "2x"], {}, ["'2x' on line 5", "--na"]),
        (["1", "2", "inf"], {}, ["line 4", "infinite"]),
        (["Agree", "Disagree", "Neutral", "Don't know"], {}, ["'Don't know' on line 5", "--na", "Disagree,Neutral"]),
        (["1", "2", "5"], {"levels": "1,2"}, ["'5' on line 4", "--levels"]),
        (["1", "2"], {"levels": "1,2,2.0"}, ["more than once"]),
        (["1", "2"], {"levels": "1,,2"}, ["empty entry"]),
        (["", "NA"], {}, ["every row"]),
    ],
)
def test_a_response_that_makes_no_scale_is_refused(cells, flags, mentions):
    assert_mentions(refusal(with_y(cells), **flags), *mentions)


@pytest.mark.parametrize("cells", [["1", "2", "99"], ["1", "2", "-9"], ["1 Yes", "2 No", "8 Don't know"]])
def test_a_code_for_no_answer_on_the_scale_is_reported(cells):
    assert_mentions(warnings(read(with_y(cells)))["suspect_level"], cells[2], "--na")
    assert len(read(with_y(cells), na=cells[2]).levels) == 2


@pytest.mark.parametrize(
    ("name", "flags", "levels", "total"),
    [
        ("wine", {"response": "rating", "covariates": "temp,contact"}, "1 2 3 4 5", 72),
        ("wine_counts", {"counts": "1..5", "covariates": "temp,contact"}, "1 2 3 4 5", 72),
        ("admit", {"response": "score", "covariates": "gre.quant..female"}, "1 2 3 4 5", 106),
        ("housing", {"response": "Sat", "covariates": "Infl..Cont", "weights": "Freq"}, "Low Medium High", 1681),
        ("pneumo", {"counts": "normal..severe", "covariates": "exposure.time"}, "normal mild severe", 371),
    ],
)
def test_the_samples_load_without_a_warning(name, flags, levels, total):
    observations = read(SAMPLES / f"{name}.csv", **flags)
    amounts = observations.weights if observations.counts is None else observations.counts
    assert (len(observations.category) if amounts is None else amounts.sum()) == total
    assert (list(observations.levels), observations.notices) == (levels.split(), ())


def test_numbers_make_the_same_scale_as_their_labels(monkeypatch):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=900).round(2) * 10.0 ** rng.integers(-9, 20, 900)
    cells = [f"{number:.6g}" for number in numbers] + ["0", "-0.0", "007", "7.0", "+7e0"]
    plain = read(with_y(cells), decimal=".")
    labelled = read(with_y(cells), decimal=".", levels=plain.levels)
    assert (plain.levels, plain.category.tolist()) == (labelled.levels, labelled.category.tolist())
    assert list(map(float, plain.levels)) == sorted(set(map(float, cells)))
    monkeypatch.setattr("clmfit.variables.response.MAX_NUMERIC_LEVELS", 500)
    assert "limit is 500" in refusal(with_y(cells), decimal=".")


def test_a_word_among_measurements_is_named():
    assert "'0.1?' on line 3002" in refusal(with_y([*(f"{row / 7:.2f}" for row in range(3000)), "0.1?"]))
