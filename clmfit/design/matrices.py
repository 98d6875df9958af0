"""From checked observations to the problem that the estimators solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import aggregate, row_totals, table_as_given
from clmfit.design.coding import CodedTerm, Values, Variable, code_terms, describe_variable, raw_columns
from clmfit.design.conditioning import condition
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.limits import MAX_MAGNITUDE, MAX_PARAMETERS
from clmfit.model.links import LINKS
from clmfit.model.problem import Problem
from clmfit.variables.observations import Factor, Observations


@dataclass(frozen=True)
class Design:
    observations: Observations
    layout: Layout
    problem: Problem
    representatives: Array  # for each row of the problem, an observation with its covariates

    @property
    def clusters(self) -> Array | None:
        cluster = self.observations.cluster
        return None if cluster is None else cluster[self.representatives]


def values_of(observations: Observations, rows: Array | None = None) -> Values:
    def values(name: str) -> Array:
        column = observations.predictors.get(name, observations.offset)
        assert column is not None
        array = column.codes if isinstance(column, Factor) else column
        return array if rows is None else array.take(rows)

    return values


def add_constant(observations: Observations, constant: float) -> Observations:
    return replace(observations, counts=table_as_given(observations) + constant, category=None, weights=None)


def build_design(observations: Observations, link: str = "logit", structure: str = "flexible") -> Design:
    formula, totals = observations.formula, row_totals(observations)
    variables = {
        name: describe_variable(name, observations.predictors[name], totals, name in formula.standardize)
        for name in formula.predictors
    }
    linear = formula.nominal + formula.location
    nominal, location = code_terms(formula.nominal, linear, variables), code_terms(formula.location, linear, variables)
    scale = code_terms(formula.scale, formula.scale, variables)
    _check_size(len(observations.levels) - 1, nominal, location + scale)

    patterns = aggregate(observations)
    rows = patterns.representatives
    values, n_rows = values_of(observations, rows), len(rows)
    raw = raw_columns(nominal + location, values, n_rows), raw_columns(scale, values, n_rows)
    offset, offset_variable = None, None
    if formula.offset is not None and observations.offset is not None:
        offset = observations.offset[rows]
        offset_variable = describe_variable(formula.offset, observations.offset, totals, standardize=False)
    conditioning = condition(raw[0], n_rows), condition(raw[1], n_rows, shift=False)
    layout = Layout(observations.levels, nominal, location, scale, offset_variable, *conditioning)
    predictor = layout.predictor(raw, n_rows, offset)
    problem = Problem(LINKS[link], predictor, tuple(patterns.chunks(predictor)), structure)
    return Design(observations, layout, problem, rows)


def _check_size(n_thresholds: int, nominal: Sequence[CodedTerm], shared: Sequence[CodedTerm]) -> None:
    sizes = [(term.width * n_thresholds, term.label) for term in nominal] + [
        (term.width, term.label) for term in shared
    ]
    total = n_thresholds + sum(size for size, _ in sizes)
    if total > MAX_PARAMETERS:
        size, label = max(sizes)
        raise InputError(
            f"The model has {total:,} parameters and the limit is {MAX_PARAMETERS:,}. The largest term, '{label}', "
            f"has {size:,}. Drop terms or merge levels."
        )
    for term in (*nominal, *shared):
        if abs(sum(_digits(variable) for variable in term.variables)) > np.log10(MAX_MAGNITUDE):
            raise InputError(
                f"The values of '{term.label}' are too extreme: their variance would not fit a floating-point number. "
                "Change its units, or use --standardize."
            )


def _digits(variable: Variable) -> float:
    size = max(abs(variable.minimum), abs(variable.maximum))
    return 0.0 if variable.standard_deviation or not size else float(np.log10(size))
