"""The cells and the table that the pages share."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Any

from clmfit.output.numbers import fixed, number
from clmfit.output.page import Block, Notes, Table
from clmfit.prediction.provenance import Provenance


def estimate_cells(estimate: float | None, std_error: float | None, *ends: float | None) -> list[str]:
    return [number(value, precision=std_error) for value in (estimate, std_error, *ends)]


def pooling_header(provenance: Provenance) -> list[str]:
    return ["FMI"] if provenance.imputations else []


def pooling_cells(provenance: Provenance, missing_information: float | None) -> list[str]:
    return [fixed(missing_information, 2)] if provenance.imputations else []


def level_label(level: str, cumulative: bool) -> str:
    return f"p({'<=' * cumulative}{level})"


def noted_table(
    header: list[str],
    records: Iterable[Any],
    heading_of: Callable[[Any], str],
    cells_of: Callable[[Any], list[str]],
    provenance: Provenance,
) -> list[Block]:
    """List effects, means or contrasts under their headings, if they have any, and then their notes."""
    notes, rows = Notes(), list[Sequence[str] | str]()
    for heading, group in groupby(records, heading_of):
        rows += [heading] if heading else []
        for record in group:
            label, *figures = cells_of(record)
            pooling = pooling_cells(provenance, record.missing_information)
            rows.append([f"  {label}" if heading else label, *figures, *pooling, notes.mark(record.note)])
    header = [*header, *pooling_header(provenance), "Note"]
    return notes.below(Table(header, rows, f"l{'r' * (len(header) - 2)}l"))
