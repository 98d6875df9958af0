"""A model's terms and conditioning as JSON."""

from dataclasses import replace
from itertools import pairwise

from clmfit import limits
from clmfit.design.bases import Basis
from clmfit.design.coding import CodedTerm, Part, Variable
from clmfit.design.conditioning import Conditioning
from clmfit.design.layout import Layout
from clmfit.formula.spec import Transform
from clmfit.output.documents import Damaged, get, get_array, get_record, plain_fields, require_valid
from clmfit.output.rows import Row

_ROLES = ("nominal", "location", "scale")
_SWITCHES = ("at_centre", "overlapping_limits")
_CONDITIONING = ("linear_columns", "scale_columns")


def _variable(row: object) -> Variable:
    variable: Variable = get_record(Variable, row)
    require_valid(variable.levels is None or 0 < len(set(variable.levels)) == len(variable.levels), "levels")
    require_valid(variable.standard_deviation is None or variable.standard_deviation > 0, "standard_deviation")
    return variable


def _basis(row: object) -> Basis:
    transform, knots = get_record(Transform, row), get(row, "knots", tuple[float, ...])
    require_valid(transform.function in ("log", "log2", "log10", "sqrt", "power", "poly", "spline"), "function")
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
    arrays = {name: get_array(get(row, name, list), name, shape) for name, shape in shapes.items()}
    require_valid(1 <= rotated <= count + 1, "rotation")
    require_valid((arrays["spread"] > 1e-300).all(), "spread")
    return Conditioning(used, **arrays)


def layout_to_dict(layout: Layout) -> Row:
    def terms(own: tuple[CodedTerm, ...]) -> list[Row]:
        return [{"variables": list(term.term), "full": [part.full for part in term.parts]} for term in own]

    functions = [vars(basis.transform) | {"knots": list(basis.knots)} for basis in layout.bases.values()]

    return {
        "variables": [plain_fields(variable, vars(variable)) for variable in layout.variables.values()],
        **({"functions": functions} if functions else {}),
        **{role: terms(getattr(layout, role)) for role in _ROLES},
        **({"slopes": [terms(own) for own in layout.slopes]} if layout.slopes else {}),
        **{name: True for name in _SWITCHES if getattr(layout, name)},
        "offset": layout.offset and plain_fields(layout.offset, vars(layout.offset)),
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
    return Layout(
        levels,
        nominal,
        location,
        scale,
        offset,
        linear_columns,
        scale_columns,
        slopes,
        **{name: get(row, name, bool) for name in _SWITCHES if name in row},
    )
