"""The lines of a batch's JSON and CSV, which the workers write."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from clmfit.inference.coefficients import wald_ends
from clmfit.inference.distributions import normal_p_value
from clmfit.inference.records import EXPONENTIALS, LARGEST_EXPONENT
from clmfit.ordinary.stacked import StackedFits
from clmfit.output.data import csv_cell, csv_text, json_line
from clmfit.output.rows import Row, whole
from clmfit.studies.batch.fitter import Writer
from clmfit.studies.batch.jobs import Member

KEYS = ("group", "response", "covariate")
OWN_COLUMNS = {
    "coefficients": ("name", "kind", "term", "status", "estimate", "std_error", "z", "p_value", "ci_lower", "ci_upper"),
    "tests": ("kind", "term", "test", "statistic", "df", "p_value", "note"),
}
ENDING = ("n_observations", "warnings", "error")


def tidy(record: Row, table: str) -> Iterator[Row]:
    """A fit that has no rows in the table still gets one, for its keys and its error."""
    shared = {name: record.get(name) for name in (*KEYS, "n_observations", "error")}
    shared["warnings"] = " ".join(dict.fromkeys(warning["code"] for warning in record.get("warnings", ()))) or None
    status = "incomplete" if record.get("incomplete") else "failed"
    blank = {"status": status, "note": record.get("error")}
    if status == "incomplete" and table == "tests":  # which has no column for the status
        blank["kind"] = status
    for row in record.get(table) or [blank]:
        infinite = {"estimate": float(row["status"])} if row.get("status") in ("+inf", "-inf") else {}
        yield shared | row | infinite


class JsonLines(Writer):
    def of_record(self, record: Row) -> str:
        return json_line(record) + "\n"


@dataclass(frozen=True)
class CsvLines(Writer):
    columns: tuple[str, ...] = ()

    def of_record(self, record: Row) -> str:
        rows = tidy(record, "tests" if self.needs_tests else "coefficients")
        return csv_text([csv_cell(row.get(name)) for name in self.columns] for row in rows)

    def of_stack(self, fits: StackedFits, members: Sequence[Member]) -> Sequence[str]:
        """The usual columns come straight from the arrays: a record would cost more than the fit."""
        settings = fits.settings
        values, std_errors = fits.values[fits.settled], fits.std_errors[fits.settled]
        ends, z = wald_ends(values.ravel(), std_errors.ravel(), settings.confidence), (values / std_errors).ravel()
        usual = (*KEYS, *OWN_COLUMNS["coefficients"], *EXPONENTIALS * settings.exp, *ENDING)
        if self.columns != usual or (settings.exp and ends.max() >= LARGEST_EXPONENT):
            return super().of_stack(fits, members)
        numbers = [values.ravel(), std_errors.ravel(), z, np.array([*map(normal_p_value, z.tolist())]), *ends.T]
        cells = [list(map(repr, column.tolist())) for column in numbers]
        for column in (numbers[0], *ends.T) if settings.exp else ():
            texts = np.array([*map(repr, np.exp(column).tolist())], object).reshape(values.shape)
            texts[:, : fits.n_thresholds] = ""
            cells.append(texts.ravel().tolist())
        figures, lines = map(",".join, zip(*cells, strict=True)), []
        joined = cache(lambda own: csv_text([[*map(csv_cell, own)]])[:-1])
        for member, size in zip(members, fits.n_observations[fits.settled].tolist(), strict=True):
            assert member.coded
            codes = " ".join(dict.fromkeys(notice.code for notice in member.coded.notices))
            start, end = joined(tuple(map(member.keys.get, KEYS))), joined((whole(size), codes, None))
            rows = [f"{start},{joined(own)},finite,{next(figures)},{end}\n" for own in member.coded.names]
            lines.append("".join(rows))
        return lines
