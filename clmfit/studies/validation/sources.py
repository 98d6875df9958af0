"""Reads the rows that are to be validated: for formulas with their folds, or as a saved model takes them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.fitting.refit import readings, saved_formula
from clmfit.fitting.result import Fit
from clmfit.formula.names import Header
from clmfit.formula.spec import Formula, ModelSpec
from clmfit.quoting import quote, quote_all
from clmfit.reading import ReadOptions, Source
from clmfit.reading.opening import Data
from clmfit.variables.common_rows import interpret_alike, read_alike
from clmfit.variables.interpret import interpret, open_for, read_table
from clmfit.variables.labels import Matcher, read_labels
from clmfit.variables.membership import identity
from clmfit.variables.observations import Factor, Observations


def load_with_folds(
    data: Data, specs: Sequence[ModelSpec], options: ReadOptions, column: str | None
) -> tuple[list[Observations], tuple[str, Array] | None]:
    with open_for(data, specs[0], options) as source:
        name = None if column is None else Header(source.header).column(str(column), "--fold-column")
        table, formulas = read_alike(source, specs, [name] if name else [])
    models = interpret_alike(table, formulas)
    if name is None:
        return models, None
    codes = identity(read_labels(table, name, formulas[0].na), formulas[0].keep_case)[0].codes
    if len(missing := models[0].positions[codes[models[0].positions] < 0]):
        raise InputError(f"The fold {quote(name)} is missing on {table.locate(missing[0])}. Fill it in.")
    return models, (name, codes)


def load_for_model(fit: Fit, data: Data, options: ReadOptions) -> tuple[Observations, Array]:
    """Return the rows with the model's codes, and a mark for those that have a level which it does not know."""
    model = fit.usable_model()
    with fit._open(data, options) as source:
        observations = _on_the_scale(source, _formula_for(fit, source), fit.levels)
    predictors, unseen = dict(observations.predictors), np.zeros(len(observations.positions), bool)
    for name, variable in (model.layout.inputs | model.layout.variables).items():
        if isinstance(column := predictors.get(name), Factor) and variable.levels:
            places = map(Matcher(variable.levels, model.keep_case).find_typed, column.levels)
            codes = np.array([-1 if place is None else place for place in places])[column.codes]
            predictors[name], unseen = Factor(np.maximum(codes, 0), variable.levels), unseen | (codes < 0)
    return replace(observations, predictors=predictors), unseen


def _formula_for(fit: Fit, source: Source) -> Formula:
    """Weights and groups are used if the data have their columns."""
    formula, model = saved_formula(fit), fit.usable_model()
    slopes = [(own.name,) for terms in model.layout.slopes for term in terms for own in term.variables]
    groups = sorted(model.group_labels, key=lambda name: len(set(model.group_labels[name])))
    formula = replace(
        formula, location=(*formula.location, *slopes), cluster=formula.cluster or next(iter(groups), None)
    )
    optional = "weights", "sampling_weights", "cluster", "strata"
    absent = [name for name in optional if getattr(formula, name) not in source.header]
    formula = replace(formula, **dict.fromkeys([*absent, "imputation", "population", "replication"]), standardize=())  # type: ignore[arg-type]
    if lacking := [name for name in formula.columns if name not in source.header]:
        raise InputError(f"The data have no column {quote_all(lacking)}, which the model needs. Add it to the file.")
    return formula


def _on_the_scale(source: Source, formula: Formula, levels: tuple[str, ...]) -> Observations:
    for own in readings(formula, levels):
        with suppress(InputError):
            if (observations := interpret(read_table(source, own), own)).levels == levels:
                return observations
    seen = interpret(read_table(source, formula), formula).levels  # which raises any error that is not about the levels
    raise InputError(
        f"The response has the levels {quote_all([own for own in seen if own not in levels] or seen)}, and the model "
        f"has {quote_all(levels)}. Recode it, or leave those rows out with --where."
    )
