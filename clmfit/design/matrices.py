"""From checked observations to the problem that the estimators solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import aggregate, row_totals, table_as_given, weight_sums
from clmfit.design.bases import make_basis
from clmfit.design.coding import MANY_ROWS, Part, Values, Variable, code_terms, describe_variable, raw_columns
from clmfit.design.conditioning import condition
from clmfit.design.layout import Layout
from clmfit.design.lending import Lendable
from clmfit.errors import InputError
from clmfit.limits import MAX_MAGNITUDE, MAX_PARAMETERS
from clmfit.links import link_named
from clmfit.model.columns import Stack
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem
from clmfit.model.sweep import side_by_side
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


def build_design(
    observations: Observations, link: str = "logit", structure: str = "flexible", layout: Layout | None = None
) -> Design:
    coding = layout or code(observations)
    _check_size(coding, counting_thresholds=True)
    patterns = aggregate(observations)
    layout, predictor = _condition(observations, patterns.representatives, coding, shared=layout is not None)
    problem = Problem(link_named(link), predictor, tuple(patterns.chunks(predictor)), structure)
    if observations.sampling_weights is not None:
        problem = replace(problem, weight_moments=weight_sums(observations, (2, 3)) / problem.row_totals)
    if observations.formula.scale_origin == "zero" and layout.scale:
        columns = layout.scale_columns
        problem = replace(
            problem, scale_centre=scale_centres(observations, layout)[columns.used] @ columns.matrix()[1:, 1:]
        )
    return Design(observations, layout, problem, patterns.representatives)


def lay_out(observations: Observations, rows: Array, layout: Layout | None = None) -> tuple[Layout, Predictor]:
    """Return the predictor of these rows in this order, for an engine that takes any number of thresholds."""
    coding = layout or code(observations)
    _check_size(coding, counting_thresholds=False)
    return _condition(observations, rows, coding, shared=layout is not None)


def conditioned(observations: Observations, coding: Layout) -> Layout:
    """Return the layout that `code` began, conditioned to suit these rows, for other rows to share."""
    _check_size(coding, counting_thresholds=True)
    return _condition(observations, np.arange(len(observations.positions)), coding, shared=False)[0]


def _condition(observations: Observations, rows: Array, layout: Layout, shared: bool) -> tuple[Layout, Predictor]:
    """Unless the layout is `shared` with other fits, the conditioning is chosen to suit these rows."""
    values, n_rows = values_of(observations, rows), len(rows)
    # A column can be worked back only from a design of its own that has a row for each observation.
    recoverable = not shared and n_rows == len(observations.positions) and observations.category is not None
    lender = observations.predictors if recoverable and isinstance(observations.predictors, Lendable) else Lendable({})
    raw = layout.raw_columns(lender.lending(values, layout), n_rows)
    if not shared:
        linear, scale = condition(raw[0], n_rows), condition(raw[1], n_rows, _scale_origin(observations, layout))
        layout = replace(layout, linear_columns=linear, scale_columns=scale)
    predictor = layout.predictor(raw, n_rows, None if layout.offset is None else values(layout.offset.name))
    lender.recover_from(layout, predictor, rows)
    return layout, predictor


def _scale_origin(observations: Observations, layout: Layout) -> Array:
    """Beside an offset, whose coefficient is fixed, moving the origin would change the model."""
    origin = observations.formula.scale_origin
    if origin == "zero" or (origin == "mapped" and layout.offset):
        return np.zeros(sum(term.width for term in layout.scale))
    return scale_centres(observations, layout)


def scale_centres(observations: Observations, layout: Layout) -> Array:
    """Return each scale column's mean over the observations, with factors at their baselines.

    A number with two values stays at the lower one, as an indicator does. Doing this within a product too is what
    keeps a fit with x:g in the scale from depending on the origin of x.
    """
    given, n_rows, totals = values_of(observations), len(observations.positions), row_totals(observations)

    def values(name: str) -> Array:
        variable, column = layout.variables[name], given(name)
        two_valued = variable.levels or ((column == variable.minimum) | (column == variable.maximum)).all()
        return np.full(n_rows, 0 if variable.levels else variable.minimum) if two_valued else column

    shares = np.full(n_rows, 1 / n_rows) if totals is None else totals / totals.sum()
    centres = [
        np.zeros(term.width)
        if all(variable.levels for variable in term.variables)
        else raw_columns([term], values, n_rows).reduce(shares)
        for term in layout.scale
    ]
    return np.concatenate([np.zeros(0), *centres])


def code(observations: Observations, known: Mapping[str, Variable] | None = None) -> Layout:
    """Return the layout with its terms, but with no conditioning yet. `known` variables were described on more rows."""
    formula, totals, known = observations.formula, row_totals(observations), known or {}

    def describe(name: str) -> Variable:
        return known.get(name) or describe_variable(
            name, observations.predictors[name], totals, name in formula.standardize
        )

    def with_recipe(variable: Variable) -> Variable:
        if (recipe := formula.derived.get(variable.name)) is None:
            return variable
        return replace(variable, recipe=recipe, made_from=tuple(variables[name] for name in recipe.node.columns))

    names = list(dict.fromkeys((*formula.predictors, *formula.inputs)))
    described = side_by_side(describe, names, worthwhile=len(observations.positions) > MANY_ROWS)
    variables = {variable.name: variable for variable in described}
    variables = {name: with_recipe(variable) for name, variable in variables.items()}
    parts = {name: Part(variable) for name, variable in variables.items()}
    for label, transform in formula.transforms.items():
        if not isinstance(column := observations.predictors.get(transform.column), Factor | None):
            basis = make_basis(transform, column, None if formula.is_survey else totals)
            parts[label] = Part(variables[transform.column], basis=basis)
    linear = ((), *formula.nominal, *formula.location)
    nominal, location = code_terms(formula.nominal, linear, parts), code_terms(formula.location, linear, parts)
    scale = code_terms(formula.scale, ((), *formula.scale), parts)
    slopes = tuple(code_terms(own.slopes, [()] * own.intercept + [*own.slopes], parts) for own in formula.random)
    offset = None
    if formula.offset is not None and observations.offset is not None:
        offset = known.get(formula.offset) or describe_variable(formula.offset, observations.offset, totals, False)
        offset = with_recipe(replace(offset, standard_deviation=None))
    nothing = condition(Stack(), 0)
    at_centre, overlaps = formula.scale_origin == "centre", observations.open_side is not None
    return Layout(observations.levels, nominal, location, scale, offset, nothing, nothing, slopes, at_centre, overlaps)


def _check_size(layout: Layout, counting_thresholds: bool) -> None:
    n_thresholds, nominal, shared = len(layout.levels) - 1, layout.nominal, layout.location + layout.scale
    sizes = [(term.width * n_thresholds, term.label) for term in nominal]
    sizes += [(term.width, term.label) for term in shared]
    sizes.append((n_thresholds * counting_thresholds, "thresholds"))
    total = sum(size for size, _ in sizes)
    if total > MAX_PARAMETERS:
        size, label = max(sizes)
        raise InputError(
            f"The model has {total:,} parameters and the limit is {MAX_PARAMETERS:,}. The largest term, '{label}', "
            f"has {size:,}. Drop terms or merge levels."
        )
    for term in (*nominal, *shared):
        if abs(sum(map(_digits, term.parts))) > np.log10(MAX_MAGNITUDE):
            raise InputError(
                f"The values of '{term.label}' are too extreme: their variance would not fit a floating-point number. "
                "Change its units, or use --standardize."
            )


def _digits(part: Part) -> float:
    """Return the order of magnitude of its largest value."""
    variable = part.variable
    if variable.levels:
        return 0.0
    is_expression = bool(part.basis and part.basis.transform.inner)  # which may be 0 at both ends, or have gaps
    grid = (
        np.linspace(variable.minimum, variable.maximum, 11)
        if is_expression
        else np.array([variable.minimum, variable.maximum])
    )
    with np.errstate(all="ignore"):
        sizes = np.abs(np.array(part.numbers(lambda name: grid)))
    size = sizes[np.isfinite(sizes) | (not is_expression)].max(initial=0)
    return float(np.log10(size)) if size else 0.0
