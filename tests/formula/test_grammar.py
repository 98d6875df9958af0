"""R's formulas. The expected terms are those of `terms()` in R 4.2."""

import random

import pytest

from clmfit.errors import InputError
from clmfit.formula.spec import ModelSpec
from clmfit.formula.terms import resolve
from tests.reading.helpers import assert_mentions

COLUMNS = ["y", "a", "b", "c", "d", "my age", "dose (mg)"]


def parsed(formula=None, columns=COLUMNS, **flags):
    return resolve(ModelSpec(formula=formula, **flags), columns)


def labels(terms):
    return " ".join(":".join(term) for term in terms)


@pytest.mark.parametrize(
    "right, expected",
    [
        ("(a+b+c)^2-a:b", "a b c a:c b:c"),
        ("a/b/c", "a a:b a:b:c"),
        ("a*b*c - a:b:c", "a b c a:b a:c b:c"),
        ("(a+b):(c+d)", "a:c a:d b:c b:d"),
        ("(a+b)/c", "a b a:b:c"),
        ("a+b-a+a:c", "b a:c"),
        ("a:b*c", "c a:b a:b:c"),
        ("(a+b+c+d)^3", "a b c d a:b a:c a:d b:c b:d c:d a:b:c a:b:d a:c:d b:c:d"),
        ("1", ""),
        ("1 + a:a + b:a + a:b", "a b:a"),
        ("my age + `dose (mg)`", "my age dose (mg)"),
        ("a..c", "a b c"),
        ("a + I(a^2) + a ^ 2 + (a)^3", "a a^2 a^3"),
        ("ns(a, df = 4) + poly(b, 2, raw=TRUE):c", "spline(a,4) poly(b,2):c"),
        ("log(`dose (mg)`) + sqrt( a ) + C(b)", "log(dose (mg)) sqrt(a) b"),
    ],
)
def test_terms_expand_as_in_r(right, expected):
    assert labels(parsed(f"y ~ {right}").location) == expected


def test_a_dot_is_every_column_that_has_no_other_role():
    formula = parsed("y ~ . - `dose (mg)` + offset(a) + (1 | b)", weights="c")
    assert (labels(formula.location), formula.offset) == ("d my age", "a")


def test_a_formula_equals_the_flags_that_it_stands_for():
    flags = parsed(response="y", covariates="factor(a)*b,spline(c,3):b,my age^2", offset="d", random="dose (mg)")
    assert parsed("y ~ factor(a)*b + ns(c, 3):b + my age^2 + offset(d) + (1 | `dose (mg)`)") == flags
    assert flags.factors == ("a",) and flags.predictors == ("a", "b", "my age", "c")
    assert parsed("cbind(a, b, c) ~ d") == parsed("~ d", counts="a..c")
    assert parsed("y ~ a", covariates="b,a") == parsed("y ~ a + b")


def test_a_column_that_looks_like_a_function_is_a_column():
    formula = parsed(columns=["y", "x", "log(x)", "x^2"], response="y", covariates="log(x),x^2,sqrt(x)")
    assert (labels(formula.location), list(formula.transforms)) == ("log(x) x^2 sqrt(x)", ["sqrt(x)"])


@pytest.mark.parametrize(
    "flag, expected",
    [
        ("a,b", "(1|a) (1|b)"),
        ("a/b", "(1|a) (1|a:b)"),
        ("c|a,b", "(1+c|a) (1|b)"),
        ("c + d || a", "(1+c+d||a)"),
        ("0+c|a", "(0+c|a)"),
        ("c - 1|a/b", "(0+c|a) (0+c|a:b)"),
        ("(1|a) + (log(c)|b)", "(1|a) (1+log(c)|b)"),
    ],
)
def test_random_terms(flag, expected):
    assert " ".join(term.label for term in parsed(response="y", random=flag).random) == expected


@pytest.mark.parametrize(
    "text, mentions",
    [
        ("y + a", ["no '~'"]),
        ("y ~ a + ", ["character 9", "missing"]),
        ("y ~ a + dd", ["character 9", ">>>dd", "no column"]),
        ("y ~ a b", ["a + b"]),
        ("y ~ a, b", ["'+'"]),
        ("y ~ (a + b", ["')'"]),
        ("y ~ a - 1", ["thresholds"]),
        ("y ~ a + 1 | b", ["brackets"]),
        ("y ~ a * (1 | b)", ["interact"]),
        ("y ~ tan(a)", ["'tan'", "not a function"]),
        ("y ~ __import__('os').system('x')", ["not a function"]),
        ("y ~ log(a +)", ["a value is missing"]),
        ("y ~ poly(a, 2)^2", ["several columns"]),
        ("y ~ spline(a)", ["size"]),
        ("y ~ poly(a, 500)", ["size"]),
        ("y ~ log(y)", ["response"]),
        ("y ~ offset(a) + offset(b)", ["second offset"]),
        ("y ~ factor(a) + log(a)", ["categorical"]),
        ("y ~ factor(a) + (a | b)", ["random slope"]),
        ("log(y) ~ a", ["order"]),
        ("y ~ " + "(" * 5000 + "a" + ")" * 5000, ["nested more than"]),
    ],
)
def test_an_error_points_at_the_place(text, mentions):
    with pytest.raises(InputError) as caught:
        parsed(text)
    assert_mentions(str(caught.value), *mentions)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    "right", [".^999999999", ".*.*.*.", "*".join(f"x{n}" for n in range(60)), "(.:.)" + "+.:." * 999]
)
def test_a_huge_expansion_is_refused(right):
    with pytest.raises(InputError, match="limit"):
        parsed(f"y ~ {right}", ["y", *(f"x{n}" for n in range(60))])


@pytest.mark.parametrize("keyword", ["formula", "random", "covariates"])
def test_random_text_gives_a_model_or_our_own_error(keyword):
    pieces = [
        *"abcd+++**::/-^|().,` 012~",
        "||",
        "log(",
        "ns(",
        ",3)",
        "I(",
        "offset(",
        "C(",
        "..",
        "\n",
        "\0",
        "²",
        "٣",
    ]
    generator, accepted = random.Random(1), 0
    for _ in range(4000):
        text = "".join(generator.choices(pieces, k=generator.randint(1, 9)))
        try:
            formula = parsed(f"y ~ {text}") if keyword == "formula" else parsed(response="y", **{keyword: text})
        except InputError:
            continue
        accepted += 1
        assert set(formula.columns) <= set(COLUMNS) and all(formula.terms)
    assert accepted > 40


def test_random_formulas_expand_as_sets_of_columns_do():
    def draw(generator, depth):
        if not depth:
            return (name := generator.choice("abcd")), {frozenset(name)}
        (first, left), (second, right) = draw(generator, depth - 1), draw(generator, generator.randrange(depth))
        both = {a | b for a in left for b in right}
        operator, terms = generator.choice(
            [("+", left | right), (":", both), ("*", left | right | both), ("-", left - right)]
        )
        return f"({first} {operator} {second})", terms

    for seed in range(300):
        text, terms = draw(random.Random(seed), 4)
        assert set(map(frozenset, parsed(f"y ~ {text}").location)) == terms, text
