"""A formula or a list in the wrong place gets the command to type, and that command works."""

import os

import pytest

HOME = os.path.expanduser("~")


@pytest.mark.parametrize(
    "words",
    [
        'wine.csv "rating ~ temp + contact"',
        '"rating~temp+contact" wine.csv',
        f"wine.csv rating {HOME} temp + contact",
        f"wine.csv --formula rating {HOME} temp + contact",
        'wine.csv --response "rating ~ temp + contact"',
        'wine.csv --response rating --covariates="rating ~ temp + contact"',
        'wine.csv --response rating --covariates "temp + contact"',
        'wine.csv --response rating --covariates "temp contact"',
        "wine.csv --response rating --covariates temp contact",
        "--response rating --covariates temp, contact wine.csv",
        "wine.csv --covariates temp + contact --response rating",
    ],
)
def test_the_suggested_command_fits_the_wine_model(run, words):
    mistake = run(f"fit {words} --link logit")
    assert mistake.fails(2, "Type: clmfit fit")
    assert "2.3934" in run(mistake.err.partition("Type: clmfit ")[2]).out


def test_a_mistyped_file_is_not_taken_for_a_column(run):
    assert run("fit --response rating --covariates temp wien.csv").fails(2, "no file 'wien.csv'")


def test_a_wrong_choice_is_named_plainly(run):
    mistake = run("fit wine.csv --response rating --link logti")
    assert mistake.fails(2, "--link", "'logti'", "probit") and "Value error" not in mistake.err


def test_examples_are_not_wrapped(run):
    assert (
        "clmfit batch genes.csv --response grade --covariates age --each snp1..snp5000 --adjust bh\n"
        in run("batch --help").out
    )
