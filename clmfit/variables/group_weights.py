"""Weights that repeat a whole group, as the count of people with one pattern of responses does."""

import numpy as np

from clmfit.arrays import Array, one_per_group
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import quote, shell_word
from clmfit.reading import Table
from clmfit.variables.observations import Observations


def require_whole_group_weights(table: Table, formula: Formula, weights: Array) -> None:
    if (fractional := np.nan_to_num(weights) % 1 > 0).any():
        row = int(fractional.argmax())
        raise InputError(
            f"{quote(formula.group_weights)} has {weights[row]:g} on {table.locate(row)}, but --group-weights counts "
            "groups. For survey weights, use --sampling-weights with --cluster."
        )


def repeats_of(observations: Observations, groups: Array, name: str) -> Array:
    """Take each observation's group, and return how many groups each one stands for."""
    if observations.group_weights is None:
        return np.ones(int(groups.max()) + 1)
    if (repeats := one_per_group(observations.group_weights, groups)) is None:
        raise InputError(
            f"{quote(observations.formula.group_weights)} differs within a group of {quote(name)}, so it cannot count "
            "such groups. For a count of responses within a group, use --weights."
        )
    return repeats


def per_group_notices(observations: Observations, groups: Array, name: str) -> list[Notice]:
    formula, weights = observations.formula, observations.weights
    if formula.weights is None or formula.group_weights or weights is None:
        return []
    if not np.ptp(weights) or one_per_group(weights, groups) is None:
        return []
    message = (
        f"{quote(formula.weights)} is the same throughout each group of {quote(name)}, but --weights repeats a "
        "response within one group. If it counts the people who gave each pattern of responses, this fit is wrong: "
        f"give --group-weights {shell_word(formula.weights)} in its place."
    )
    return [Notice("weights_per_group", message)]
