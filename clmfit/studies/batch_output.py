"""A batch in the chosen format, as pieces of text. It is held whole only for the readable table."""

from collections.abc import Iterator

import pandas as pd

from clmfit.output.data import csv_cell, csv_text, json_line
from clmfit.output.page import Page
from clmfit.output.rendering import Style
from clmfit.output.rows import Row
from clmfit.output.tabulation import frame_table
from clmfit.studies.batch import Batch

_KEYS = ("group", "response", "covariate")


_BATCH_COLUMNS = {
    "coefficients": ("name", "kind", "term", "status", "estimate", "std_error", "z", "p_value", "ci_lower", "ci_upper"),
    "tests": ("kind", "term", "test", "statistic", "df", "p_value", "note"),
}


BATCH_TABLES = tuple(_BATCH_COLUMNS)


def render_batch(batch: Batch, style: Style) -> Iterator[str]:
    if style.format == "json":
        yield from (json_line(record) + "\n" for record in batch)
        return
    table = style.table or BATCH_TABLES[0]
    columns = [*_KEYS, *_BATCH_COLUMNS[table], *["p_adjusted"] * bool(batch.adjust)]
    if batch.settings.exp and table == "coefficients":
        columns += ["exp_estimate", "exp_ci_lower", "exp_ci_upper"]
    columns += ["n_observations", "warnings", "error"]
    if style.format == "csv":
        header = [columns]  # held back, so that a batch that cannot start prints nothing
        for record in batch:
            yield csv_text(header + [[csv_cell(row.get(name)) for name in columns] for row in _tidy(record, table)])
            header = []
        return
    rows = [row for record in batch for row in _tidy(record, table) if _of_interest(row)]
    varying = [
        key for key, varies in zip(_KEYS, (batch.by, len(batch.responses) > 1, batch.each), strict=True) if varies
    ]
    keys = [*varying, *(["name"] if table == "coefficients" else ["kind", "term", "test"])]
    frame = pd.DataFrame(rows, columns=columns)
    hidden = {*_KEYS, *keys, "kind", "term", "z", "n_observations", "error"}
    if table == "coefficients" and (frame["status"] == "finite").all():
        hidden.add("status")
    shown = [*keys, *(name for name in columns if name not in hidden and frame[name].notna().any())]
    yield style.page(Page(f"Batch of {batch.size:,} fits", [frame_table(frame[shown], len(keys))]))


def _tidy(record: Row, table: str) -> Iterator[Row]:
    """A fit that has no rows in the table still gets one, for its keys and its error."""
    shared = {name: record.get(name) for name in (*_KEYS, "n_observations", "error")}
    shared["warnings"] = " ".join(dict.fromkeys(warning["code"] for warning in record.get("warnings", ()))) or None
    for row in record.get(table) or [{"status": "failed", "note": record.get("error")}]:
        infinite = {"estimate": float(row["status"])} if row.get("status") in ("+inf", "-inf") else {}
        yield shared | row | infinite


def _of_interest(row: Row) -> bool:
    """The readable table leaves out the thresholds, and with --each the covariates that are only adjusted for."""
    return row.get("kind") != "threshold" and (row["covariate"] is None or row.get("term") in (None, row["covariate"]))
