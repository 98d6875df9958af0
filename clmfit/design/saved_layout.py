"""A model's terms and conditioning as JSON."""

from dataclasses import fields, replace
from itertools import pairwise
from math import isfinite

from clmfit import limits
from clmfit.design.bases import Basis
from clmfit.design.coding import CodedTerm, Part, Variable
from clmfit.design.conditioning import Conditioning
from clmfit.design.layout import Layout
from clmfit.formula.expressions.parser import node_from_list
from clmfit.formula.spec import Recipe, Transform
from clmfit.output.documents import Damaged, get, get_array, get_numbers, plain_fields, require_valid
from clmfit.output.rows import Row

_ROLES = ("nominal", "location", "scale")
_VARIABLE = ("name", "levels", "mean", "minimum", "maximum", "standard_deviation")
_FUNCTION, _LATER_FUNCTION = ("function", "column", "degree"), ("name", "inner_knots", "outer_knots", "restricted")
_SWITCHES = ("at_centre", "overlapping_limits")
_CONDITIONING = ("linear_columns", "scale_columns")


def _variable_to_dict(variable: Variable) -> Row:
    row = plain_fields(variable, _VARIABLE)
    if recipe := variable.recipe:
        ends = [end if isfinite(end) else str(end) for end in recipe.ends]
        row["recipe"] = plain_fields(recipe, ("outcomes", "right", "closed")) | {"ends": ends}
        row["recipe"] |= {"expression": recipe.node.to_list(), "from": [*map(_variable_to_dict, variable.made_from)]}
    return row


def _with_recipe(variable: Variable, row: Row) -> Variable:
    ends = tuple(map(float, get_numbers(row, "ends", (len(row["ends"]),), finite=False)))
    switches = (get(row, name, bool) for name in ("right", "closed"))
    recipe = Recipe(node_from_list(row.get("expression")), get(row, "outcomes", tuple[str, ...]), ends, *switches)
    made_from = tuple(map(_variable, get(row, "from", list)))
    require_valid(recipe.node.columns == tuple(own.name for own in made_from if not own.recipe) != (), "from")
    require_valid(
        set(variable.levels or ()) <= set(recipe.outcomes) and bool(variable.levels) == bool(recipe.outcomes),
        "outcomes",
    )
    count = len(ends) - 1 if ends else 2 * recipe.node.is_condition
    require_valid(len(recipe.outcomes) == count and all(low < high for low, high in pairwise(ends)), "ends")
    return replace(variable, recipe=recipe, made_from=made_from)


def _variable(row: Row) -> Variable:
    variable = Variable(**{own.name: get(row, own.name, own.type) for own in fields(Variable) if own.name in _VARIABLE})
    require_valid(variable.levels is None or 0 < len(set(variable.levels)) == len(variable.levels), "levels")
    require_valid(variable.standard_deviation is None or variable.standard_deviation > 0, "standard_deviation")
    return _with_recipe(variable, get(row, "recipe", dict)) if "recipe" in row else variable


def _basis_to_dict(basis: Basis) -> Row:
    transform = basis.transform
    row = plain_fields(transform, _FUNCTION + _LATER_FUNCTION * bool(transform.name)) | {"knots": list(basis.knots)}
    return row | {"expression": transform.inner.to_list()} if transform.inner else row


def _basis(row: Row) -> Basis:
    knots, names = get(row, "knots", tuple[float, ...]), _FUNCTION + _LATER_FUNCTION * ("name" in row)
    inner = node_from_list(row["expression"]) if "expression" in row else None
    transform = Transform(
        inner=inner, **{own.name: get(row, own.name, own.type) for own in fields(Transform) if own.name in names}
    )
    known = ("expression", "poly", "spline") if inner else ("log", "log2", "log10", "sqrt", "power", "poly", "spline")
    require_valid(transform.function in known and (inner is None or inner.columns == (transform.column,)), "function")
    whole = transform.degree >= 1 and transform.degree % 1 == 0
    require_valid(
        0 < abs(transform.degree) <= limits.MAX_CURVE_COLUMNS and (whole or transform.function == "power"), "degree"
    )
    count = transform.degree + 1 if transform.function == "spline" else 0
    require_valid(len(knots) == count and all(0 < b - a < limits.MAX_MAGNITUDE for a, b in pairwise(knots)), "knots")
    return Basis(transform, knots)


def _conditioning(row: Row, terms: tuple[CodedTerm, ...]) -> Conditioning:
    width = sum(term.width for term in terms)
    used = get_array(get(row, "used", tuple[bool, ...]), "used", (width,)).astype(bool)
    count, rotated = int(used.sum()), len(get(row, "rotation", list))
    shapes = {"centre": (count,), "spread": (count,), "rotation": (rotated,) * 2, "aliases": (width - count, width + 1)}
    arrays = {name: get_numbers(row, name, shape) for name, shape in shapes.items()}
    require_valid(1 <= rotated <= count + 1, "rotation")
    require_valid((arrays["spread"] > 1e-300).all(), "spread")
    return Conditioning(used, **arrays)


def layout_to_dict(layout: Layout) -> Row:
    def terms(own: tuple[CodedTerm, ...]) -> list[Row]:
        return [{"variables": list(term.term), "full": [part.full for part in term.parts]} for term in own]

    functions = [*map(_basis_to_dict, layout.bases.values())]

    return {
        "variables": [*map(_variable_to_dict, layout.variables.values())],
        **({"functions": functions} if functions else {}),
        **{role: terms(getattr(layout, role)) for role in _ROLES},
        **({"slopes": [terms(own) for own in layout.slopes]} if layout.slopes else {}),
        **{name: True for name in _SWITCHES if getattr(layout, name)},
        "offset": layout.offset and _variable_to_dict(layout.offset),
        **{
            name: {key: values.tolist() for key, values in vars(getattr(layout, name)).items()}
            for name in _CONDITIONING
        },
    }


def layout_from_dict(row: Row, levels: tuple[str, ...]) -> Layout:
    variables = {variable.name: variable for variable in map(_variable, get(row, "variables", list))}
    parts = {name: Part(variable) for name, variable in variables.items()}
    for basis in map(_basis, get(row, "functions", list) if "functions" in row else ()):
        variable = variables.get(basis.transform.column)
        if variable is None or variable.levels:
            raise Damaged("a function has no numeric variable")
        parts[basis.transform.label] = Part(variable, basis=basis)

    def term(entry: object) -> CodedTerm:
        names, full = get(entry, "variables", tuple[str, ...]), get(entry, "full", tuple[bool, ...])
        require_valid(names and len(names) == len(full) and set(names) <= set(parts), "variables")
        return CodedTerm(tuple(replace(parts[name], full=own) for name, own in zip(names, full, strict=True)))

    nominal, location, scale = (tuple(map(term, get(row, role, list))) for role in _ROLES)
    slopes = tuple(tuple(map(term, own)) for own in get(row, "slopes", tuple[list, ...])) if "slopes" in row else ()
    size = (len(levels) - 1) * sum(t.width for t in nominal) + sum(t.width for t in sum(slopes, location + scale))
    require_valid(size <= limits.MAX_PARAMETERS, "model")
    offset = None if get(row, "offset", dict | None) is None else _variable(row["offset"])
    linear_columns = _conditioning(get(row, "linear_columns", dict), nominal + location)
    scale_columns = _conditioning(get(row, "scale_columns", dict), scale)
    switches = {name: get(row, name, bool) for name in _SWITCHES if name in row}
    return Layout(levels, nominal, location, scale, offset, linear_columns, scale_columns, slopes, **switches)
