"""P-values adjusted for the number of fits in a batch."""

import json
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import FitError
from clmfit.output.rows import Row
from clmfit.prediction.means.simultaneous import holm


def adjust(p_values: Array, method: str) -> Array:
    """Holm's step-down procedure, or Benjamini and Hochberg's step-up one."""
    if method == "holm":
        return holm(p_values)
    count, order = len(p_values), np.argsort(p_values, kind="stable")
    ordered = np.minimum.accumulate((p_values[order] * count / np.arange(1, count + 1))[::-1])[::-1]
    return np.minimum(ordered, 1)[np.argsort(order)]


def with_adjusted_p_values(records: Iterable[Row], method: str) -> Iterator[Row]:
    """Add `p_adjusted`. That needs every p-value, so the records wait in a temporary file."""
    families: dict[tuple[str | None, ...], list[float]] = {}
    with tempfile.TemporaryFile("w+", encoding="ascii") as waiting:
        try:
            for record in records:
                for row in record.get("coefficients", []) + record.get("tests", []):
                    row["p_adjusted"] = None
                waiting.write(json.dumps(record) + "\n")
                for family, row in _members(record):
                    families.setdefault(family, []).append(row["p_value"])
        except FitError:  # the finished fits are worth having, though nothing can be adjusted
            waiting.seek(0)
            yield from map(json.loads, waiting)
            raise
        adjusted = {family: iter(adjust(np.array(values), method).tolist()) for family, values in families.items()}
        waiting.seek(0)
        for record in map(json.loads, waiting):
            for family, row in _members(record):
                row["p_adjusted"] = next(adjusted[family])
            yield record


def _members(record: Row) -> Iterator[tuple[tuple[str | None, ...], Row]]:
    """A family is the same coefficient or test in all the fits. The candidates of --each count as the same."""
    for row in record.get("coefficients", []) + record.get("tests", []):
        if row["p_value"] is not None and row["kind"] != "threshold":
            subject = None if row["term"] == record["covariate"] else row.get("name", row["term"])
            yield (row["kind"], row.get("test"), subject), row
