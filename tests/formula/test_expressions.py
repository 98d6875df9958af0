"""The expression language, against an evaluation one row at a time that shares no code with it."""

import math
import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clmfit.errors import InputError
from clmfit.formula.expressions.parser import node_from_list, parse_expression
from clmfit.formula.expressions.values import Text, derivative, evaluate
from clmfit.formula.names import Header

HEADER = Header(["x", "y", "body weight", "g", "Q[1]. How old?", "order", "day"])
ROWS = [{"x": x, "y": y, "g": g} for x in (-1.5, 0.0, 2.0, None) for y in (0.5, 2.0, None) for g in ("a", "b c", None)]
ARITHMETIC = {"+": (4, operator.add), "-": (4, operator.sub), "*": (5, operator.mul), "/": (5, operator.truediv)}
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS = {"abs": abs, "exp": math.exp, "sqrt": math.sqrt, "log": math.log, "log1p": math.log1p, "log2": math.log2}


def columns(name):
    if name == "g":
        return Text.of_levels("g", np.array([{"a": 0, "b c": 1, None: -1}[row["g"]] for row in ROWS]), ["a", "b c"])
    return np.array([row[name] for row in ROWS], float)


def strict(function, *parts):
    return lambda row: None if None in (values := [part(row) for part in parts]) else function(*values)


def bracketed(part, least):
    return part[0] if part[1] >= least else f"({part[0]})"


def number(random, depth):
    """Return its text with no more brackets than it needs, how tightly that binds, and its value in a row."""
    kind = random.integers(6 if depth else 2)
    if kind < 2:
        name = str(random.choice(["x", "y", "x", "2", "0.5", "1e1"]))
        return name, 9, lambda row: row[name] if name in row else float(name)
    first, second = number(random, depth - 1), number(random, depth - 1)
    if kind == 2:
        name = random.choice(list(FUNCTIONS))
        return f"{name}({first[0]})", 9, strict(FUNCTIONS[name], first[2])
    if kind == 3 and random.random() < 0.5:
        return f"-{bracketed(first, 6)}", 6, strict(operator.neg, first[2])
    if kind == 3:
        return f"{bracketed(first, 8)}^{bracketed(second, 6)}", 7, strict(math.pow, first[2], second[2])
    sign = random.choice(list(ARITHMETIC))
    level, function = ARITHMETIC[sign]
    return (
        f"{bracketed(first, level)} {sign} {bracketed(second, level + 1)}",
        level,
        strict(function, first[2], second[2]),
    )


def condition(random, depth):
    kind = random.integers(7 if depth else 4)
    if kind == 0:
        name = random.choice(["x", "g"])
        return f"is.na({name})", 9, lambda row: row[name] is None
    if kind == 1:
        text = random.choice(["g == 'B C'", 'g in ("b c", "z")', "g %in% c('b c')", "g not in ('a')", "'a' != g"])
        return text, 3, strict(lambda g: g == "b c", lambda row: row["g"])
    if kind < 4:
        sign, side = random.choice(list(COMPARISONS)), number(random, depth)
        return f"y{sign}{side[0]}", 3, strict(COMPARISONS[sign], lambda row: row["y"], side[2])
    first, second = condition(random, depth - 1), condition(random, depth - 1)
    if kind == 4:
        return f"{random.choice(['not ', '!'])}{bracketed(first, 2)}", 2, strict(operator.not_, first[2])
    is_or, level = kind == 5, int(kind == 6)
    word = random.choice(["or", "|", "||"] if is_or else ["and", "&", "AND"])

    def value(row):
        both = first[2](row), second[2](row)
        return is_or if is_or in both else None if None in both else not is_or

    return f"{bracketed(first, level)} {word} {bracketed(second, level + 1)}", level, value


@pytest.mark.parametrize("make", [number, condition])
def test_random_expressions_have_the_value_of_their_parts(make):
    random, compared = np.random.default_rng(1), 0
    for text, _, value in (make(random, 4) for _ in range(300)):
        node = parse_expression(text, HEADER, "--where")
        assert node_from_list(node.to_list()) == node
        for row, found in zip(ROWS, np.broadcast_to(evaluate(node, columns), len(ROWS)), strict=True):
            try:
                expected = value(row)
            except (ValueError, ArithmeticError):  # outside a domain
                continue
            assert found == pytest.approx(np.nan if expected is None else float(expected), nan_ok=True), (text, row)
            compared += 1
    assert compared > 8000


def test_derivatives_are_those_of_a_complex_step():
    x, y = np.array([0.7, 1.9]), np.array([1.3, 0.4])
    text = "log(x + y)^2 / sqrt(x) - exp(-x * y) + y^x * log10(x) * log2(x) * log1p(x) + abs(1 - x) * (x > 1)"

    def smooth(x):
        return np.log(x + y) ** 2 / np.sqrt(x) - np.exp(-x * y) + y**x * np.log10(x) * np.log2(x) * np.log(1 + x)

    found = derivative(parse_expression(text, HEADER, ""), {"x": x, "y": y}.get, "x")
    assert_allclose(found, smooth(x + 1e-20j).imag * 1e20 + [0, 1], rtol=1e-12)


@pytest.mark.parametrize(
    "text, names",
    [
        ("Body Weight > 3 or order = 1", ("body weight", "order")),
        ("`Q[1]. How old?` > 3 and Q[1] < 9", ("Q[1]. How old?",)),
        ("x in [1, -2] and not y", ("x", "y")),
    ],
)
def test_names(text, names):
    assert parse_expression(text, HEADER, "--where").columns == names


def test_dates_compare_to_the_precision_that_is_typed():
    days = Text.of_levels("day", np.arange(3), ["2025-01-31 23:00:00", "2025-02-01T08:00", "2025-02-02"])
    assert evaluate(parse_expression("day <= '2025-02-01'", HEADER, ""), lambda name: days).tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "text, words",
    [
        ("__import__('os').system('true')", "no column"),
        ("x.real > 1", "no column 'x.real'"),
        ("g == a1", "needs quotes"),
        ("1 < x < 3", "chained"),
        ("x == NA", "is.na"),
        ("'x' > 3", "back-quotes"),
        ("x > 'a", "not closed"),
        ("(x > 1", "')'"),
        ("x > 1 y", "not expected"),
        ("x in 3", "list"),
        ("x > 1e999", "infinite"),
        ("(" * 50 + "x" + ")" * 50, "20 deep"),
        ("-" * 5000 + "x", "20 deep"),
        ("x+" * 5000 + "x", "200 operators"),
        ("g > 'a'", "g in ("),
        ("g + 1 > 2", "holds labels"),
        ("x and y > 1", "Compare it"),
        ("x == 'a'", "numbers"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(text, words):
    with pytest.raises(InputError) as caught:
        evaluate(parse_expression(text, HEADER, "--where"), columns)
    assert words in str(caught.value)
