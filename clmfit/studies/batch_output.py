"""A batch in the chosen format, as pieces of text. It is held whole only for the readable table."""

import os
import tempfile
from collections.abc import Iterable, Iterator

from clmfit.output.data import csv_cell, csv_text, json_line
from clmfit.output.files import write_atomically
from clmfit.output.rendering import Style
from clmfit.output.rows import Row
from clmfit.studies.batch import Batch, IncompleteBatch
from clmfit.studies.batch_page import batch_page, is_shown

_KEYS = ("group", "response", "covariate")
_BATCH_COLUMNS = {
    "coefficients": ("name", "kind", "term", "status", "estimate", "std_error", "z", "p_value", "ci_lower", "ci_upper"),
    "tests": ("kind", "term", "test", "statistic", "df", "p_value", "note"),
}

BATCH_TABLES = tuple(_BATCH_COLUMNS)


def render_batch(batch: Batch, style: Style) -> Iterator[str]:
    table = style.table or BATCH_TABLES[0]
    if style.format == "json":
        yield from (json_line(record) + "\n" for record in batch)
    elif style.format == "csv":
        columns = _columns(batch, table)
        header = [columns]  # held back, so that a batch that cannot start prints nothing
        for record in batch:
            yield csv_text(header + [[csv_cell(row.get(name)) for name in columns] for row in _tidy(record, table)])
            header = []
    else:
        rows = [row for record in batch for row in _tidy(record, table) if is_shown(row)]
        yield style.page(batch_page(batch, rows, table))


def _columns(batch: Batch, table: str) -> list[str]:
    """The header is written before most fits are done, so the flags decide which columns are of use."""
    columns = [*_KEYS, *_BATCH_COLUMNS[table], *["p_adjusted"] * bool(batch.adjust)]
    if batch.settings.exp and table == "coefficients":
        columns += ["exp_estimate", "exp_ci_lower", "exp_ci_upper"]
    columns += ["n_observations", "warnings", "error"]
    pooled = batch.formula.imputation is not None
    has_df = pooled or batch.formula.is_survey
    if table == "coefficients":
        return columns + ["df"] * has_df + ["missing_information"] * pooled
    difference = ["estimate", "std_error", "ci_lower", "ci_upper"] * bool(batch.settings.hypotheses)
    return columns + ["denominator_df"] * has_df + difference


def write_or_set_aside(pieces: Iterable[str], path: str) -> None:
    """An incomplete batch must neither replace an earlier result nor be thrown away, so it gets a file of its own."""

    def copied() -> Iterator[bytes]:
        for piece in pieces:
            copy.write(chunk := piece.encode())
            yield chunk

    with tempfile.TemporaryFile() as copy:
        try:
            write_atomically(path, copied())
        except IncompleteBatch as error:
            if not copy.tell() or (os.path.exists(path) and not os.path.isfile(path)):
                raise IncompleteBatch(f"{error} Nothing was written to '{path}'.") from None
            copy.seek(0)
            write_atomically(aside := f"{path}.incomplete", copy)
            raise IncompleteBatch(f"{error} The finished fits are in '{aside}', and '{path}' is as it was.") from None


def _tidy(record: Row, table: str) -> Iterator[Row]:
    """A fit that has no rows in the table still gets one, for its keys and its error."""
    shared = {name: record.get(name) for name in (*_KEYS, "n_observations", "error")}
    shared["warnings"] = " ".join(dict.fromkeys(warning["code"] for warning in record.get("warnings", ()))) or None
    for row in record.get(table) or [{"status": "failed", "note": record.get("error")}]:
        infinite = {"estimate": float(row["status"])} if row.get("status") in ("+inf", "-inf") else {}
        yield shared | row | infinite
