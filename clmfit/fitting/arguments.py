"""The arguments of the Python functions, sorted out into the model, the reading and the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from clmfit import choices
from clmfit.errors import InputError
from clmfit.flag_values import choose_several
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.keywords import FitKeywords, Words
from clmfit.reading import ReadOptions
from clmfit.variables.observations import Observations


def with_formulas(options: Mapping[str, Any], formulas: Sequence[object], data: object) -> dict[str, Any]:
    if not all(isinstance(formula, str) for formula in formulas):
        swapped = " The data come first." * (isinstance(data, str) and "~" in data)
        raise InputError(f'After the data comes a formula, such as "y ~ x", and all else by keyword.{swapped}')
    if formulas and options.get("formula") is not None:
        raise InputError("The formula is given twice, after the data and as a keyword. Give it once.")
    return {**options, "formula": formulas[0] if len(formulas) == 1 else list(formulas)} if formulas else dict(options)


def sort_out(options: Mapping[str, Any], allowed: type = FitKeywords) -> tuple[ModelSpec, ReadOptions, Settings]:
    if unknown := [name for name in options if name not in allowed.__annotations__]:
        raise TypeError(f"unexpected keyword argument '{unknown[0]}'; choose from {', '.join(allowed.__annotations__)}")

    def share(kind: type) -> Any:
        return kind(**{f.name: options[f.name] for f in fields(kind) if options.get(f.name) is not None})

    return (
        share(ModelSpec),
        share(ReadOptions),
        replace(share(Settings), method_by_default=options.get("method") is None),
    )


def usual_methods(observations: Observations) -> str:
    return "ml,spl" if observations.formula.random else "ml,bc,rb"


def chosen_methods(methods: Words, method: str | None, default: str) -> Sequence[str]:
    chosen = choose_several("--methods", methods or method or default, choices.Method)
    if method and method not in chosen:
        raise InputError(f"--method {method} is not among --methods {','.join(chosen)}. Give --methods alone.")
    return chosen
