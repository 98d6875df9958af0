"""A batch in the chosen format, as pieces of text. It is held whole only for the readable table."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress

from clmfit.inference.records import EXPONENTIALS
from clmfit.output.data import csv_text
from clmfit.output.files import write_atomically
from clmfit.output.page import Page
from clmfit.output.rendering import Style
from clmfit.output.rows import Row
from clmfit.studies.batch.fitter import Writer
from clmfit.studies.batch.lines import ENDING, KEYS, OWN_COLUMNS, CsvLines, JsonLines, tidy
from clmfit.studies.batch.page import batch_page, is_shown
from clmfit.studies.batch.result import INCOMPLETE, Batch, IncompleteBatch

_LONGEST_ENDING = 4096  # bytes

BATCH_TABLES = tuple(OWN_COLUMNS)


def render_batch(batch: Batch, style: Style) -> Iterator[str]:
    table = style.table or BATCH_TABLES[0]
    if style.format == "json":
        yield from _lines(batch, JsonLines())
    elif style.format == "csv":
        columns = tuple(_columns(batch, table))
        header = csv_text([columns])  # held back, so that a batch that cannot start prints nothing
        for lines in _lines(batch, CsvLines(table == "tests", columns)):
            yield header + lines
            header = ""
    else:
        rows: list[Row] = []
        try:
            for record in batch.records(with_tests=table == "tests"):
                rows += filter(is_shown, tidy(record, table))
        except IncompleteBatch as error:
            page = batch_page(batch, rows, table)
            yield style.page(Page(page.title, [*(page.blocks if rows else ()), str(error)]))
            raise
        yield style.page(batch_page(batch, rows, table))


def _lines(batch: Batch, writer: Writer) -> Iterator[str]:
    """The exit status is also that of a finished batch with failures, so a last record says if this one is not."""
    try:
        if batch.adjust:
            yield from map(writer.of_record, batch.records(writer.needs_tests))
        else:
            yield from map("".join, batch.written_by(writer))
    except IncompleteBatch as error:
        yield writer.of_record(dict.fromkeys(KEYS) | {"incomplete": True, "error": str(error)})
        raise


def _columns(batch: Batch, table: str) -> list[str]:
    """The header is written before most fits are done, so the flags decide which columns are of use."""
    columns = [*KEYS, *OWN_COLUMNS[table], *["p_adjusted"] * bool(batch.adjust)]
    if batch.settings.exp and table == "coefficients":
        columns += EXPONENTIALS
    columns += ENDING
    pooled = batch.formula.imputation is not None
    has_df = pooled or batch.formula.is_survey or batch.settings.vcov == "jackknife"
    may_adjust = bool(batch.formula.random) and batch.settings.vcov != "observed" and not has_df
    has_lower = bool(batch.formula.transforms) or any(len(term) > 1 for term in batch.formula.terms)
    if table == "coefficients":
        return columns + ["df"] * (has_df or may_adjust) + ["missing_information"] * pooled + ["holds_at"] * has_lower
    difference = ["estimate", "std_error", "ci_lower", "ci_upper"] * bool(batch.settings.hypotheses)
    return columns + ["denominator_df"] * has_df + difference + ["denominator_df"] * may_adjust


def write_or_set_aside(pieces: Iterable[str], path: str) -> None:
    """An incomplete batch must neither replace an earlier result nor be thrown away, so it gets a file of its own."""

    def copied() -> Iterator[bytes]:
        for piece in pieces:
            copy.write(chunk := piece.encode())
            yield chunk

    aside = f"{path}.incomplete"
    with tempfile.TemporaryFile() as copy:
        try:
            write_atomically(path, copied())
        except IncompleteBatch as error:
            if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device has nothing beside it
                raise
            copy.seek(0)
            write_atomically(aside, copy)
            raise IncompleteBatch(f"{error} The finished fits are in '{aside}', and '{path}' is as it was.") from None
    _remove_if_ours(aside)


def _remove_if_ours(aside: str) -> None:
    """Left from an earlier run, it would tell a script that this one was incomplete too."""
    if os.path.isfile(aside):
        with suppress(OSError):
            with open(aside, "rb") as stream:
                stream.seek(max(os.path.getsize(aside) - _LONGEST_ENDING, 0))
                ours = INCOMPLETE.encode() in stream.read()
            if ours:
                os.remove(aside)
