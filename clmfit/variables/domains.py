"""Whether a column suits the functions that the terms apply to it."""

from collections.abc import Mapping

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.spec import Formula
from clmfit.quoting import quote, shell_word
from clmfit.reading import Table
from clmfit.variables.observations import Factor


def require_domains(formula: Formula, predictors: Mapping[str, Array | Factor], table: Table, positions: Array) -> None:
    """The predictors hold the rows of the table at these `positions`."""
    for label, transform in formula.transforms.items():
        name, values = transform.column, predictors.get(transform.column)
        if isinstance(values, Factor):
            codes = f", or give --numeric {shell_word(name)} for its codes" if table.about(name).labels else ""
            raise InputError(f"{quote(label)} needs numbers, but {quote(name)} is categorical. Use it as it is{codes}.")
        if values is not None and (outside := transform.undefined_at(values)).any():
            row = int(outside.argmax())
            raise InputError(
                f"{quote(label)} {transform.needs}, but {quote(name)} is {values[row]:g} on "
                f"{table.locate(positions[row])} ({table.counted(int(outside.sum()), 'such row')} in all). Correct "
                "that, leave it out with --where, or use a curve that takes any value, such as poly or spline."
            )
