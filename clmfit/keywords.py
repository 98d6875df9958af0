"""The keyword arguments of the Python functions. Each is named after its flag, with `_` for `-`."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from clmfit.formula.spec import Words


class FileKeywords(TypedDict, total=False):
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    sheet: str | int | None


class ModelKeywords(FileKeywords, total=False):
    response: str | None
    counts: Words
    weights: str | None
    levels: str | Sequence[object]
    covariates: Words
    nominal: Words
    scale: Words
    offset: str | None
    factors: Words
    reference: Words | Mapping[str, object]
    standardize: Words
    na: Words | None
    keep_case: bool
    missing: str
    link: str
    method: str
    thresholds: str
    algorithm: str
    add_constant: float
    tolerance: float
    max_iterations: int
    vcov: str | None
    ci: str
    confidence: float


class FitKeywords(ModelKeywords, total=False):
    cluster: str | None
    tests: str | Sequence[str] | None
    hypothesis: str | Sequence[str]
    exp: bool
