"""The command line and the Python functions take the same options."""

import inspect
from dataclasses import fields
from typing import get_args

import pytest
from typer.main import get_command

import clmfit
from clmfit.cli.app import COMMANDS, build_app
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.keywords import FitKeywords
from clmfit.reading import ReadOptions

# In Python these are the data, the result's methods and the executor.
COMMAND_LINE_ONLY = {"file", "more_files", "model", "format", "output", "table", "plot", "jobs", "scheduler"}
PYTHON_ONLY = {"self", "data", "executor", "estimates", "formulas"}


def function_of(command):
    name = "enumerate_tables" if command == "enumerate" else command
    return getattr(clmfit, name, None) or getattr(clmfit.Fit, name)


def keywords_of(function):
    for name, parameter in inspect.signature(function).parameters.items():
        yield from (
            get_args(parameter.annotation)[0].__annotations__ if parameter.kind is parameter.VAR_KEYWORD else [name]
        )


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_is_a_keyword_and_each_keyword_a_flag(command):
    flags = {parameter.name for parameter in get_command(build_app()).commands[command].params}
    assert flags - COMMAND_LINE_ONLY == set(keywords_of(function_of(command))) - PYTHON_ONLY - COMMAND_LINE_ONLY


def test_each_keyword_reaches_one_field_with_the_same_default():
    defaults = [(field.name, field.default) for kind in (ModelSpec, ReadOptions, Settings) for field in fields(kind)]
    defaults.remove(("method_by_default", False))  # which follows from `method`
    assert sorted(name for name, _ in defaults) == sorted(FitKeywords.__annotations__)
    shown = {name: hint.__metadata__[0].value for name, hint in FitKeywords.__annotations__.items()}
    assert [name for name, default in defaults if shown[name] not in (None, default)] == []


def test_every_public_name_can_be_imported():
    assert [name for name in clmfit.__all__ if getattr(clmfit, name).__name__ != name] == []
