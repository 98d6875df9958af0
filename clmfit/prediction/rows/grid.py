"""Rows that come from no file: the values of `--at`, crossed with the levels of the other factors."""

from collections.abc import Collection, Iterator, Mapping
from math import prod

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.design.coding import Variable
from clmfit.errors import InputError, Notice
from clmfit.flag_values import parse_numbers
from clmfit.formula.names import Header, strings
from clmfit.limits import MAX_GRID_POINTS
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.rows.reading import NewRows
from clmfit.quoting import listing, quote, quote_all
from clmfit.reading.frames import spell
from clmfit.reading.numerals import plain_number
from clmfit.variables.labels import Matcher

FEWEST_POINTS_FOR_A_CURVE = 5
MOST_CURVE_PANELS = 12
_POINTS_ON_A_CURVE = 41

At = str | list[str] | Mapping[str, object]
# The values that each variable takes: numbers, or positions among its levels.
Choices = dict[str, Array]


def parse_at(at: At | None, ensemble: Ensemble) -> Choices:
    header = Header(list(ensemble.settable))
    if isinstance(at, Mapping):
        several = list | tuple | range | np.ndarray | pd.Series | pd.Index
        pairs = [
            (str(name), spell(v)) for name, own in at.items() for v in (own if isinstance(own, several) else [own])
        ]
    else:
        pairs = [pair for text in strings(at or ()) for pair in _split_pairs(text, header)]
    given: dict[str, list[float]] = {}
    for name, text in pairs:
        variable = variable_named(name, "--at", ensemble)
        given.setdefault(variable.name, []).extend(
            (_levels if variable.levels else _numbers)(variable, text.strip(), ensemble)
        )
    return {name: np.array(values) for name, values in given.items()}


def variable_named(name: str, flag: str, ensemble: Ensemble) -> Variable:
    inputs, header = ensemble.settable, Header(list(ensemble.settable))
    if not header.has(name):
        known = f"Its variables are {quote_all(list(inputs), 12)}." if inputs else f"It has none: drop {flag}."
        groups = " A grouping needs --groups fitted." if ensemble.groups and not ensemble.groupings else ""
        raise InputError(f"{flag} names {quote(name)}, which is not a variable of the model. {known}{groups}")
    return inputs[header.column(name, flag)]


def with_defaults(given: Choices, ensemble: Ensemble) -> Choices:
    """Factors that are not given run through their levels, and numbers stay at their means."""

    def default(variable: Variable) -> Array:
        levels = ensemble.groupings.get(variable.name, variable.levels)
        return np.arange(len(levels)) if levels else np.array([variable.mean])

    return {name: default(variable) for name, variable in ensemble.inputs.items()} | given


def at_their_means(given: Collection[str], ensemble: Ensemble) -> dict[str, float]:
    return {name: own.mean for name, own in ensemble.inputs.items() if name not in given and not own.levels}


def grid_size(choices: Choices) -> int:
    return prod(map(len, choices.values()))


def grid_rows(choices: Choices, size: int, notices: tuple[Notice, ...] = ()) -> Iterator[NewRows]:
    """Yield every combination, `size` rows at a time. The last variable varies fastest."""
    total, shape = grid_size(choices), [len(values) for values in choices.values()]
    for first in range(0, total, size):
        rows = np.arange(first, min(first + size, total))
        values = {
            name: own[rows // prod(shape[place + 1 :]) % len(own)] for place, (name, own) in enumerate(choices.items())
        }
        yield NewRows(first, values, np.ones(len(rows), bool), notices)


def profile_rows(given: Choices, ensemble: Ensemble, size: int) -> Iterator[NewRows]:
    """Yield the rows that `predict` takes without a file."""
    choices = with_defaults(given, ensemble)
    if grid_size(choices) > MAX_GRID_POINTS:
        raise InputError(
            f"The grid has {grid_size(choices):,} rows and the limit is {MAX_GRID_POINTS:,}. Fix some variables with "
            "--at, or give a file of rows."
        )
    held = listing([f"{name} = {mean:g}" for name, mean in at_their_means(given, ensemble).items()])
    notice = Notice("held_at_mean", f"Held at the mean: {held}. --at sets other values.")
    return grid_rows(choices, size, (notice,) if held else ())


def along_a_curve(given: Choices, ensemble: Ensemble) -> Choices | None:
    """Let the first number that is held at its mean run over its range, if that makes a readable picture."""
    inputs = ensemble.inputs
    free = [inputs[name] for name in at_their_means(given, ensemble) if inputs[name].minimum < inputs[name].maximum]
    has_curve = any(len(given[name]) >= FEWEST_POINTS_FOR_A_CURVE for name in given if not inputs[name].levels)
    if not free or has_curve or grid_size(with_defaults(given, ensemble)) > MOST_CURVE_PANELS:
        return None
    return given | {free[0].name: np.linspace(free[0].minimum, free[0].maximum, _POINTS_ON_A_CURVE)}


def _split_pairs(text: str, header: Header) -> list[tuple[str, str]]:
    """Split `a=1,2,b=x`. Names and levels may hold "," and "=", so a pair starts only where a variable is named."""
    pieces = text.split(",")
    pairs: list[tuple[str, str]] = []
    while pieces:
        rest = ",".join(pieces)
        sign = next((at for at, mark in enumerate(rest) if mark == "=" and header.has(rest[:at])), None)
        if sign is not None:
            value, *pieces = rest[sign + 1 :].split(",")
            pairs.append((rest[:sign], value))
        elif "=" in pieces[0]:
            name, _, value = pieces.pop(0).partition("=")
            pairs.append((name, value))
        elif pairs:
            pairs[-1] = (pairs[-1][0], f"{pairs[-1][1]},{pieces.pop(0)}")
        else:
            raise InputError(f"--at {quote(text)} is not of the form COLUMN=VALUE, as in temp=warm,contact=no.")
    return pairs


def _levels(variable: Variable, text: str, ensemble: Ensemble) -> list[float]:
    """Expand a list `a,b`. Any label is a group, though perhaps a new one."""
    levels = variable.levels or ()
    matcher, positions = Matcher(levels, ensemble.model.keep_case), list[float]()
    for word in [text] if matcher.find(text, None) is not None else [word.strip() for word in text.split(",")]:
        position = matcher.find(word, plain_number(word))
        if position is None and variable.name not in ensemble.groupings:
            raise InputError(
                f"--at gives {quote(variable.name)} the level {quote(word)}, which the model was not fitted with. "
                f"Choose from {quote_all(levels, 12)}."
            )
        positions.append(len(levels) - 1 if position is None else position)
    return positions


def _numbers(variable: Variable, text: str, ensemble: Ensemble) -> list[float]:
    """Expand a list `a,b` or a run `from:to:count`."""
    values = np.array(parse_numbers(f"--at {variable.name}", text))
    for label, basis in ensemble.layout.bases.items():
        if basis.transform.column == variable.name and (outside := basis.transform.undefined_at(values)).any():
            raise InputError(
                f"The model's {quote(label)} {basis.transform.needs}, but --at gives "
                f"{quote(variable.name)} the value {values[outside][0]:g}. Choose another."
            )
    return values.tolist()
