"""A fit as JSON, which is also the saved model. docs/model.schema.json describes the format.

Every later release must open every earlier format version: when the format changes, raise FORMAT_VERSION, migrate
older documents in `fit_from_dict`, and keep their files in tests/saved_models.
"""

import json
import os
import sys
from dataclasses import fields
from math import inf, isfinite
from pathlib import Path as FilePath
from types import UnionType
from typing import Any, get_args, get_origin

import numpy as np

from clmfit import __version__, choices, limits
from clmfit.arrays import Array
from clmfit.design.coding import CodedTerm, Variable
from clmfit.design.conditioning import Conditioning
from clmfit.design.layout import Layout
from clmfit.errors import InputError, Notice
from clmfit.fitting.fit_record import FitRecord
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.output.files import Path
from clmfit.output.rows import Row, strict, strict_rows

FORMAT_VERSION = 1

_NESTED = ("coefficients", "tests", "warnings", "covariance", "model", "_fitted_counts")
_ROLES = ("nominal", "location", "scale")
_CONDITIONING = ("linear_columns", "scale_columns")
_ORIGIN = ("separated", "weights", "counts", "na", "keep_case")


class _Damaged(ValueError):
    pass


def fit_to_dict(fit: FitRecord) -> Row:
    covariance = fit.covariance.astype(object)
    covariance[~np.isfinite(fit.covariance)] = None
    return {
        "format_version": FORMAT_VERSION,
        "clmfit_version": __version__,
        **_plain(fit, [field.name for field in fields(FitRecord) if field.name not in _NESTED]),
        # Here an infinite estimate has no exponential, not even zero.
        "coefficients": [
            strict(row) if row["status"] == "finite" else {**dict.fromkeys(row), **vars(coefficient)}
            for row, coefficient in zip(fit.coefficient_rows(), fit.coefficients, strict=True)
        ],
        "tests": strict_rows(fit.tests),
        "warnings": strict_rows(fit.warnings),
        "covariance": covariance.tolist(),
        "model": fit.model and _model_to_dict(fit.model),
    }


def _plain(record: object, names: Any) -> Row:
    values = {name: getattr(record, name) for name in names}
    return strict({name: list(value) if isinstance(value, tuple) else value for name, value in values.items()})


def _model_to_dict(model: FittedModel) -> Row:
    layout = model.layout
    return {
        "variables": [_plain(variable, vars(variable)) for variable in layout.variables.values()],
        **{
            role: [{"variables": list(term.term), "full": list(term.full)} for term in getattr(layout, role)]
            for role in _ROLES
        },
        "offset": layout.offset and _plain(layout.offset, vars(layout.offset)),
        **_plain(model, _ORIGIN),
        **{
            name: {key: values.tolist() for key, values in vars(getattr(layout, name)).items()}
            for name in _CONDITIONING
        },
        "fitted_levels": model.kept.tolist(),
        "parameters": model.parameters.tolist(),
        "covariance": [row[: index + 1].tolist() for index, row in enumerate(model.covariance)],
    }


def load_fit(path: Path) -> FitRecord:
    """Read a saved model from a path, or from standard input if that is "-"."""
    name = "Standard input" if path == "-" else f"'{os.fsdecode(path)}'"
    remedy = "Save one with: clmfit fit ... --output model.json"
    try:
        content = sys.stdin.buffer.read() if path == "-" else FilePath(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model {name}: {error.strerror}. {remedy}") from None
    if not content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        problem = "is not JSON (a pipe needs --format json)" if content.strip() else "is empty"
        raise InputError(f"{name} {problem}, so it is not a saved model. {remedy}")
    try:
        return fit_from_dict(json.loads(content))
    except json.JSONDecodeError as error:
        problem = f"its JSON {'goes on' if error.msg == 'Extra data' else 'breaks off'} at line {error.lineno}"
    except (_Damaged, UnicodeError, RecursionError) as error:
        problem = str(error)
    raise InputError(f"{name} is damaged or is not a saved model: {problem}. {remedy}")


def fit_from_dict(document: Row) -> FitRecord:
    version = _get(document, "format_version", int)
    if version > FORMAT_VERSION:
        raise InputError(
            f"The model has format version {version}, and this clmfit ({__version__}) reads up to version "
            f"{FORMAT_VERSION}. Upgrade clmfit, or fit the model again."
        )
    _require(version >= 1, "format_version")
    plain = {
        field.name: _get(document, field.name, field.type) for field in fields(FitRecord) if field.name not in _NESTED
    }
    options = {"method": choices.Method, "link": choices.Link, "thresholds": choices.Thresholds}
    for name, allowed in (options | {"vcov": choices.Covariance, "ci": choices.Interval}).items():
        _require(plain[name] in list(allowed), name)
    _require(0 < plain["confidence"] < 1, "confidence")
    _require(2 <= len(set(plain["levels"])) == len(plain["levels"]) <= limits.MAX_RESPONSE_LEVELS, "levels")
    warnings = tuple(_record(Notice, row) for row in _get(document, "warnings", list))
    # JSON has one null for an unbounded end and for one that was not found; only the warning tells them apart.
    unbounded = all(warning.code != "interval_not_found" for warning in warnings)
    coefficients = tuple(_coefficient(row, unbounded) for row in _get(document, "coefficients", list))
    tests = tuple(_record(HypothesisTest, row) for row in _get(document, "tests", list))
    _require(all(test.kind in ("term", "parallel", "scale", "hypothesis") for test in tests), "tests")
    model = None
    if plain["method"] != "el":
        model = _model(_get(document, "model", dict), plain["levels"], plain["link"])
        _cross_check(model, coefficients)
    return FitRecord(
        **plain,
        coefficients=coefficients,
        tests=tests,
        warnings=warnings,
        covariance=_array(_get(document, "covariance", list), "covariance", (len(coefficients),) * 2, finite=False),
        model=model,
    )


def _require(condition: object, name: str) -> None:
    if not condition:
        raise _Damaged(f"'{name}' has a value that is not valid")


def _fits(value: object, hint: Any) -> bool:
    if isinstance(hint, UnionType):
        return any(_fits(value, option) for option in get_args(hint))
    if get_origin(hint) is tuple:
        return isinstance(value, list) and all(_fits(item, get_args(hint)[0]) for item in value)
    if hint is float:
        return (type(value) is float and isfinite(value)) or (type(value) is int and abs(value) < 1e300)
    return type(value) is hint


def _get(row: object, name: str, hint: Any) -> Any:
    if not isinstance(row, dict) or name not in row:
        raise _Damaged(f"'{name}' is missing")
    _require(_fits(row[name], hint), name)
    return tuple(row[name]) if isinstance(row[name], list) else row[name]


def _record(kind: type, row: object) -> Any:
    return kind(**{field.name: _get(row, field.name, field.type) for field in fields(kind)})


def _coefficient(row: object, unbounded: bool) -> Coefficient:
    values = vars(_record(Coefficient, row))
    _require(values["status"] in ("finite", "+inf", "-inf", "undetermined", "aliased"), "status")
    _require(values["kind"] in ("threshold", "location", "nominal", "scale"), "kind")
    _require((values["status"] == "finite") == (values["estimate"] is not None), "estimate")
    if values["status"] == "finite" and unbounded:
        ends = {"ci_lower": -inf, "ci_upper": inf, "std_error": inf}
        values = values | {name: end for name, end in ends.items() if values[name] is None}
    return Coefficient(**values)


def _array(values: object, name: str, shape: tuple[int, ...], finite: bool = True) -> Array:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise _Damaged(f"'{name}' is not a table of numbers") from None
    _require(array.shape == shape or array.size == 0 == np.prod(shape), name)
    _require(not finite or np.isfinite(array).all(), name)
    return array.reshape(shape)


def _variable(row: object) -> Variable:
    variable: Variable = _record(Variable, row)
    _require(variable.levels is None or 0 < len(set(variable.levels)) == len(variable.levels), "levels")
    _require(variable.standard_deviation is None or variable.standard_deviation > 0, "standard_deviation")
    return variable


def _conditioning(row: Row, terms: tuple[CodedTerm, ...]) -> Conditioning:
    width = sum(term.width for term in terms)
    used = _array(_get(row, "used", tuple[bool, ...]), "used", (width,)).astype(bool)
    count, rotated = int(used.sum()), len(_get(row, "rotation", list))
    shapes = {"centre": (count,), "spread": (count,), "rotation": (rotated,) * 2, "aliases": (width - count, width + 1)}
    arrays = {name: _array(_get(row, name, list), name, shape) for name, shape in shapes.items()}
    _require(1 <= rotated <= count + 1, "rotation")
    _require((arrays["spread"] > 1e-300).all(), "spread")
    return Conditioning(used, **arrays)


def _model(row: Row, levels: tuple[str, ...], link: str) -> FittedModel:
    variables = {variable.name: variable for variable in map(_variable, _get(row, "variables", list))}

    def term(entry: object) -> CodedTerm:
        names, full = _get(entry, "variables", tuple[str, ...]), _get(entry, "full", tuple[bool, ...])
        _require(names and len(names) == len(full) and set(names) <= set(variables), "variables")
        return CodedTerm(tuple(variables[name] for name in names), full)

    nominal, location, scale = (tuple(map(term, _get(row, role, list))) for role in _ROLES)
    size = (len(levels) - 1) * (1 + sum(t.width for t in nominal)) + sum(t.width for t in location + scale)
    _require(size <= limits.MAX_PARAMETERS, "model")
    offset = None if _get(row, "offset", dict | None) is None else _variable(row["offset"])
    linear_columns = _conditioning(_get(row, "linear_columns", dict), nominal + location)
    scale_columns = _conditioning(_get(row, "scale_columns", dict), scale)
    layout = Layout(levels, nominal, location, scale, offset, linear_columns, scale_columns)
    origin = {field.name: _get(row, field.name, field.type) for field in fields(FittedModel) if field.name in _ORIGIN}
    kept = _array(_get(row, "fitted_levels", tuple[bool, ...]), "fitted_levels", (len(levels),)).astype(bool)
    _require(kept.sum() > 1 or (kept.any() and origin["separated"]), "fitted_levels")
    size = layout.n_reported - int((~kept).sum()) * layout.reporting.width
    triangle, covariance = _get(row, "covariance", list), np.zeros((size, size))
    _require(len(triangle) == size, "covariance")
    for index, values in enumerate(triangle):
        covariance[index, : index + 1] = covariance[: index + 1, index] = _array(values, "covariance", (index + 1,))
    parameters = _array(_get(row, "parameters", list), "parameters", (size,))
    return FittedModel(layout, link, kept, parameters, covariance, **origin)


def _cross_check(model: FittedModel, coefficients: tuple[Coefficient, ...]) -> None:
    """Predictions use the `model` block, so an edit to the coefficients alone must not pass unnoticed."""
    parameters = model.layout.parameters
    if [p.name for p in parameters] != [c.name for c in coefficients]:
        raise _Damaged("the names of the coefficients do not match the model's levels and terms")
    with np.errstate(all="ignore"):
        reported = model.layout.reporting.for_scale(model.kept)
        estimates, variances = reported @ model.parameters, ((reported @ model.covariance) * reported).sum(axis=1)
        for parameter, coefficient in zip(parameters, coefficients, strict=True):
            if coefficient.estimate is not None and (at := parameter.position) is not None:
                std_error = np.sqrt(np.maximum(variances[at], 0))
                misses = estimates[at] - coefficient.estimate, std_error - (coefficient.std_error or 0)
                if not np.abs(misses).max() <= 1e-6 * (abs(estimates[at]) + std_error) + 1e-300 < inf:
                    raise _Damaged(f"the coefficient '{coefficient.name}' does not match the 'model' block")
