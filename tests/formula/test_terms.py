"""Column names and terms as users type them."""

import random

import pytest

from clmfit.errors import InputError
from clmfit.formula.functions import Vocabulary
from clmfit.formula.names import Header, match_columns
from clmfit.formula.spec import ModelSpec
from clmfit.formula.term_lists import parse_terms
from clmfit.formula.terms import resolve
from tests.reading.helpers import assert_mentions

COLUMNS = ["y", "a", "b", "c", "Age", "age", "Dose (mg, daily)", "p:q", "m*n", "Time..s.", "Two\nlines", "twin", "twin"]


@pytest.mark.parametrize(
    ("words", "terms"),
    [
        ("a, b,", [("a",), ("b",)]),
        (["a", "b,a"], [("a",), ("b",)]),
        ("a:b,c,b:a", [("c",), ("a", "b")]),
        ("a*b", [("a",), ("b",), ("a", "b")]),
        ("a*b:c", [("a",), ("b", "c"), ("a", "b", "c")]),
        ("a..c", [("a",), ("b",), ("c",)]),
        ("c..a", [("c",), ("b",), ("a",)]),
        ("a..b:c", [("a", "c"), ("b", "c")]),
        (" A ,Age,age", [("a",), ("Age",), ("age",)]),
        ("Dose (mg, daily),a", [("Dose (mg, daily)",), ("a",)]),
        ("p:q:m*n", [("p:q", "m*n")]),
        ("m*n..Time..s.", [("m*n",), ("Time..s.",)]),
        ("two lines", [("Two\nlines",)]),
    ],
)
def test_terms_expand(words, terms):
    assert list(parse_terms(words, Vocabulary(Header(COLUMNS)), "--covariates")) == terms


def test_names_come_back_in_the_spelling_of_the_file():
    assert Header(COLUMNS).column("DOSE (MG, DAILY) ", "--by") == "Dose (mg, daily)"
    assert match_columns(["B..C", "b,P:Q"], COLUMNS, "--each") == ("b", "c", "p:q")


def test_a_crosstab_of_floats_is_named_by_whole_numbers():
    assert match_columns("1..3", ["x", "1.0", "2.0", "3.0"], "--counts") == ("1.0", "2.0", "3.0")


def test_a_term_in_both_lists_is_nominal():
    formula = resolve(ModelSpec(response="y", covariates="a*b", nominal="b:a,a"), COLUMNS)
    assert (formula.location, formula.nominal) == ((("b",),), (("a",), ("b", "a")))


def test_references_may_hold_commas_and_equals_signs():
    formula = resolve(ModelSpec(response="y", covariates="a,b", reference="a=Yes, often,B=>=5"), COLUMNS)
    assert formula.reference == {"a": "Yes, often", "b": ">=5"}


@pytest.mark.parametrize(
    ("flags", "mentions"),
    [
        ({"covariates": "a,Tme..s."}, ["--covariates", "no column"]),
        ({"covariates": "aeg"}, ["'aeg'", "Did you mean 'Age'"]),
        ({"covariates": "AGE"}, ["'Age' or 'age'"]),
        ({"covariates": "twin"}, ["more than once", "12 and 13"]),
        ({"covariates": "a + b"}, ["commas"]),
        ({"covariates": "tan(a)"}, ["not one of the functions"]),
        ({"covariates": "a:"}, ["each side"]),
        ({"covariates": "a:a"}, ["itself"]),
        ({"covariates": "\x1b[31m"}, ["'\\x1b[31m'"]),
        ({"nominal": "y"}, ["response", "--nominal"]),
        ({"response": None}, ["--response", "--counts"]),
        ({"counts": "a,b"}, ["together"]),
        ({"response": None, "counts": "a"}, ["two or more"]),
        ({"response": None, "counts": "a,b,a"}, ["more than once"]),
        ({"factors": "a"}, ["--factors", "no term"]),
        ({"covariates": "a", "reference": "a"}, ["COLUMN=LEVEL"]),
        ({"covariates": "a", "reference": "a=1,a=2"}, ["two baselines"]),
        ({"covariates": "a", "factors": "a", "standardize": "a"}, ["both"]),
        ({"missing": "keep"}, ["--missing"]),
    ],
)
def test_flags_that_make_no_model_are_refused(flags, mentions):
    with pytest.raises(InputError) as caught:
        resolve(ModelSpec(**{"response": "y", **flags}), COLUMNS)
    assert_mentions(str(caught.value), *mentions)


def test_a_huge_crossing_is_refused_before_it_is_expanded():
    names = [f"x{number}" for number in range(80)]
    with pytest.raises(InputError, match="limit on parameters"):
        parse_terms("*".join(names), Vocabulary(Header(names)), "--covariates")


@pytest.mark.parametrize("flag", ["covariates", "scale", "factors", "reference", "levels", "na", "weights"])
def test_any_text_gives_a_formula_or_our_error(flag):
    rng, accepted = random.Random(flag), 0
    pieces = [*COLUMNS, *"abc,,,::**= .\"'()[\\\n\r\0+~é", "..", "a=", "1e999999999"]
    for _ in range(600):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 6)))
        try:
            formula = resolve(ModelSpec(**{"response": "y", "nominal": "a,b", flag: text}), COLUMNS)
        except InputError:
            continue
        accepted += 1
        assert set(formula.columns) <= set(COLUMNS)
    assert accepted > 10
