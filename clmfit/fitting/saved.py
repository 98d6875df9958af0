"""A fit as JSON, which is also the saved model. docs/model.schema.json describes the format.

Every later release must open every earlier format version: when the format changes, raise FORMAT_VERSION, migrate
older documents in `fit_from_dict`, and keep their files in tests/saved_models.
"""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from math import inf
from pathlib import Path as FilePath

from clmfit import __version__, choices, limits
from clmfit.arrays import Array
from clmfit.continuous.scope import LEAST_LEVELS
from clmfit.continuous.threshold_table import ThresholdTable
from clmfit.errors import InputError, Notice
from clmfit.fitting.limits import CensoringDetails
from clmfit.fitting.record import FitRecord
from clmfit.fitting.steps import PreparationDetails
from clmfit.inference.coefficients import shown_covariance
from clmfit.inference.engine import Details
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.separation import OPEN_ENDS
from clmfit.methods import METHODS
from clmfit.output.documents import Damaged, get, get_numbers, get_record, plain_fields, require_valid, with_nulls
from clmfit.output.files import Path
from clmfit.output.rows import Row, strict, strict_rows
from clmfit.variables.natives import values_as_read

FORMAT_VERSION = 3  # a model that an earlier version can describe is written as that one

_NESTED = ("coefficients", "tests", "warnings", "covariance", "model", "details", "open_ends")
_PLAIN = {own.name: own.type for own in fields(FitRecord) if own.name not in _NESTED and not own.name.startswith("_")}
_LATER = ("null_log_likelihood", "mcfadden_r2", "nagelkerke_r2")  # the first release did not write these
_LATER_KINDS = ("main", "total")  # of tests, from format version 3
_TEST_KINDS = ("term", "nonlinear", "parallel", "scale", "random", "hypothesis", *_LATER_KINDS)


def fit_to_dict(fit: FitRecord) -> Row:
    fit = _compact(fit)
    thresholds = fit.long_threshold_rows(infinite=False)
    others = zip(fit.coefficient_rows(effects_only=bool(thresholds)), fit.coefficients[len(thresholds) :], strict=True)
    return {
        "format_version": _format_version(fit),
        "clmfit_version": __version__,
        **plain_fields(fit, _PLAIN),
        # Here an infinite estimate has no exponential, not even zero.
        "coefficients": thresholds
        + [
            strict(row) if row["status"] == "finite" else {key: getattr(coefficient, key, None) for key in row}
            for row, coefficient in others
        ],
        "tests": strict_rows(fit.tests),
        "warnings": strict_rows(fit.warnings),
        **({"open_ends": dict(fit.open_ends)} if fit.open_ends else {}),
        **({"levels_are_text": True} if _is_text(fit) else {}),
        **{details.key: details.to_dict() for details in fit.details},
        "covariance": with_nulls(fit.covariance),
        "model": fit.model and fit.model.to_dict(),
    }


def _is_text(fit: FitRecord) -> bool:
    """Whether the response held text that would pass for numbers."""
    own = fit._level_values
    return own is not None and isinstance(own.iloc[0], str) and values_as_read(fit.levels, False).dtype != object


def _compact(fit: FitRecord) -> FitRecord:
    """With many levels, keep the covariance of the effects and the bands from which all the rest follows."""
    if fit.model is None or not LEAST_LEVELS + 1 < len(fit.levels) <= limits.MAX_RESPONSE_LEVELS:
        return fit
    from clmfit.continuous.model import BandedModel

    if (model := fit.model if isinstance(fit.model, BandedModel) else BandedModel.compact(fit.model)) is None:
        return fit
    first = len(fit.covariance) - len(fit.effect_coefficients)
    return replace(fit, model=model, covariance=fit.covariance[first:, first:])


def _expanded(model: FittedModel, covariance: Array) -> tuple[FittedModel, Array]:
    """The reverse of `_compact`. The thresholds of a separated model stay without a covariance."""
    from clmfit.continuous.model import BandedModel
    from clmfit.continuous.reported import Reported

    if not isinstance(model, BandedModel) or model.separated:
        return model, covariance
    model, reported = model.expanded(), Reported.without_separation(model.layout.reporting.single, model.kept)
    whole = shown_covariance(model.layout.parameters, reported.signs, reported.whole_covariance(model.covariance))
    return model, whole


def _format_version(fit: FitRecord) -> int:
    is_later = fit.vcov == "jackknife" or any(test.kind in _LATER_KINDS for test in fit.tests)
    return max([3 if is_later else 1, *(part.format_version for part in (*fit.details, fit.model) if part)])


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
    except (Damaged, UnicodeError, RecursionError) as error:
        problem = str(error)
    raise InputError(f"{name} is damaged or is not a saved model: {problem}. {remedy}")


def fit_from_dict(document: Row) -> FitRecord:
    version = get(document, "format_version", int)
    if version > FORMAT_VERSION:
        raise InputError(
            f"The model has format version {version}, and this clmfit ({__version__}) reads up to version "
            f"{FORMAT_VERSION}. Upgrade clmfit, or fit the model again."
        )
    require_valid(version >= 1, "format_version")
    absent = [name for name in _LATER if name not in document]
    plain = {name: get(document, name, hint) for name, hint in _PLAIN.items() if name not in absent}
    options = {"method": choices.Method, "link": choices.Link, "thresholds": choices.Thresholds}
    for name, allowed in (options | {"vcov": choices.Covariance, "ci": choices.Interval}).items():
        require_valid(plain[name] in list(allowed), name)
    require_valid(0 < plain["confidence"] < 1, "confidence")
    levels, has_model = plain["levels"], METHODS[plain["method"]].thresholds
    require_valid(2 <= len(set(levels)) == len(levels), "levels")
    banded = len(levels) > limits.MAX_RESPONSE_LEVELS
    warnings = tuple(get_record(Notice, row) for row in get(document, "warnings", list))
    # JSON has one null for an unbounded end and for one that was not found; only the warning tells them apart.
    unbounded = all(warning.code != "interval_not_found" for warning in warnings)
    rows, n_long = get(document, "coefficients", list), (len(levels) - 1) * banded
    coefficients: Sequence[Coefficient] = tuple(_coefficient(row, unbounded) for row in rows[n_long:])
    size = len(coefficients)
    if banded:
        coefficients = ThresholdTable.from_rows(rows[:n_long], levels, plain["confidence"], tuple(coefficients))
    tests = tuple(get_record(HypothesisTest, row) for row in get(document, "tests", list))
    require_valid(all(test.kind in _TEST_KINDS for test in tests), "tests")
    model, row = None, get(document, "model", dict) if has_model else {}
    compact = not banded and row.get("kind") == "banded" and len(levels) > LEAST_LEVELS + 1
    size -= (len(levels) - 1) * compact
    covariance = get_numbers(document, "covariance", (size, size), finite=False)
    if has_model:
        require_valid(not banded or row.get("kind") == "banded", "levels")
        model = _model_class(row.get("kind", FittedModel.kind)).from_dict(row, levels, plain["link"])
        if not banded and model.kind == "banded":
            model, covariance = _expanded(model, covariance)
        model.cross_check(coefficients)
    ends = get(document, "open_ends", dict) if "open_ends" in document else {}
    require_valid(all(end in list(OPEN_ENDS) for end in ends.values()), "open_ends")
    return FitRecord(
        **plain,
        coefficients=coefficients,
        tests=tests,
        warnings=warnings,
        covariance=covariance,
        model=model,
        details=tuple(_details(document)),
        open_ends=ends,
        _level_values=values_as_read(levels, True) if document.get("levels_are_text") else None,
    )


def _coefficient(row: object, unbounded: bool) -> Coefficient:
    values = vars(get_record(Coefficient, row))
    require_valid(values["status"] in ("finite", "+inf", "-inf", "undetermined", "aliased"), "status")
    require_valid(values["kind"] in ("threshold", "location", "nominal", "scale", "random"), "kind")
    require_valid((values["status"] == "finite") == (values["estimate"] is not None), "estimate")
    if values["status"] == "finite" and unbounded and (values["kind"] != "random" or values["std_error"] is not None):
        ends = {"ci_lower": -inf, "ci_upper": inf, "std_error": inf}
        values = values | {name: end for name, end in ends.items() if values[name] is None}
    return Coefficient(**values)


def _model_class(kind: object) -> type[FittedModel]:
    if kind == "mixed":
        from clmfit.mixed.model import MixedModel

        return MixedModel
    if kind == "pooled":
        from clmfit.pooling.model import PooledModel

        return PooledModel
    if kind == "banded":
        from clmfit.continuous.model import BandedModel

        return BandedModel
    require_valid(kind == FittedModel.kind, "kind")
    return FittedModel


def _details(document: Row) -> Iterator[Details]:
    if "random" in document:
        from clmfit.mixed.details import MixedDetails

        yield MixedDetails.from_dict(get(document, "random", dict))
    if "survey" in document:
        from clmfit.survey.details import SurveyDetails

        yield SurveyDetails.from_dict(get(document, "survey", dict))
    if "imputation" in document:
        from clmfit.pooling.details import PooledDetails

        yield PooledDetails.from_dict(get(document, "imputation", dict))
    if "censoring" in document:
        yield CensoringDetails.from_dict(get(document, "censoring", dict))
    if "preparation" in document:
        yield PreparationDetails.from_dict(get(document, "preparation", dict))
