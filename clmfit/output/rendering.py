"""A result in the chosen format, as pieces of text. Predictions and batches are never held whole."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from clmfit.output.data import csv_cell, csv_text, frame_csv, json_line, json_text
from clmfit.output.markup import markdown
from clmfit.output.page import Page
from clmfit.output.result import Result, Row, strict_rows
from clmfit.output.tabulation import frame_table, page_for, page_with_warnings
from clmfit.output.terminal import plain_text, styled_text
from clmfit.prediction.probabilities import Predictions
from clmfit.prediction.probability_page import prediction_page
from clmfit.studies.batch import Batch

_KEYS = ("group", "response", "covariate")
_BATCH_COLUMNS = {
    "coefficients": ("name", "kind", "term", "status", "estimate", "std_error", "z", "p_value", "ci_lower", "ci_upper"),
    "tests": ("kind", "term", "test", "statistic", "df", "p_value", "note"),
}
BATCH_TABLES = tuple(_BATCH_COLUMNS)


@dataclass(frozen=True)
class Style:
    format: str
    table: str | None = None
    width: int = 80
    colour: bool = False

    def page(self, page: Page) -> str:
        if self.format == "markdown":
            return markdown(page)
        return (styled_text if self.colour else plain_text)(page, self.width)


def render(result: Result, style: Style) -> Iterator[str]:
    if style.format == "json":
        document = result.to_dict()
        if style.table == "fitted":
            document["fitted"] = strict_rows(result.to_frame("fitted").to_dict("records"))
        yield json_text(document)
    elif style.format == "csv":
        yield from frame_csv(result.to_frame(style.table))
    else:
        # A Markdown report is read away from the terminal that showed its warnings.
        yield style.page((page_with_warnings if style.format == "markdown" else page_for)(result, style.table))


def render_predictions(predictions: Predictions, style: Style) -> Iterator[str]:
    for piece in predictions:
        first = piece.first_row == 1
        if style.format == "json":
            yield json_text(piece.summary()).removesuffix("\n}\n") + ',\n  "predictions": [\n' if first else ",\n"
            yield ",\n".join(f"    {json_line(record)}" for record in piece.records())
        elif style.format == "csv":
            yield from frame_csv(piece.to_frame(style.table), header=first)
        else:
            yield "\n" * (style.format == "markdown" and not first) + style.page(
                prediction_page(piece, style.table, style.width)
            )
    if style.format == "json":
        yield "\n  ],\n" + json_text({"warnings": strict_rows(predictions.warnings)}).removeprefix("{\n")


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
