"""A batch as one readable table."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from clmfit.fitting.tests_page import TEST_NAMES, hypotheses
from clmfit.links import ratio_name
from clmfit.output.numbers import interval_header
from clmfit.output.page import Page
from clmfit.output.rows import Row
from clmfit.output.tabulation import frame_table
from clmfit.quoting import plural
from clmfit.studies.batch.result import Batch

_HEADINGS = {
    "response": "Response",
    "covariate": "Candidate",
    "name": "Effect",
    "kind": "Hypothesis",
    "term": "Term",
    "test": "Test",
    "status": "Status",
    "estimate": "Estimate",
    "std_error": "Std. error",
    "statistic": "Statistic",
    "df": "df",
    "denominator_df": "Denominator df",
    "p_value": "p",
    "p_adjusted": "Adjusted p",
    "missing_information": "FMI",
    "note": "Note",
    "warnings": "Warnings",
}
_FIGURES = {
    "coefficients": (
        *("status", "estimate", "std_error", "p_value", "p_adjusted", "ci_lower", "ci_upper"),
        *("exp_estimate", "exp_ci_lower", "exp_ci_upper", "missing_information", "warnings"),
    ),
    "tests": (
        *("statistic", "df", "denominator_df", "p_value", "p_adjusted"),
        *("estimate", "std_error", "ci_lower", "ci_upper", "note", "warnings"),
    ),
}


def is_shown(row: Row) -> bool:
    """The page leaves out the thresholds, and with --each the covariates that are only adjusted for."""
    return row.get("kind") != "threshold" and (row["covariate"] is None or row.get("term") in (None, row["covariate"]))


def batch_page(batch: Batch, rows: Sequence[Row], table: str) -> Page:
    title = f"Batch of {plural(batch.size, 'fit')}"
    if not rows:
        return Page(
            title, [f"These fits have no {'effects' if table == 'coefficients' else table}. CSV lists the rest."]
        )
    varying = {"group": batch.by, "response": len(batch.responses) > 1, "covariate": batch.each}
    keys = [key for key, varies in varying.items() if varies]
    keys += ["name"] if table == "coefficients" else ["kind", "term", "test"]
    frame = pd.DataFrame(rows, columns=[*keys, *_FIGURES[table]])
    if table == "tests":
        claims = hypotheses(set(frame["kind"]))
        frame["kind"], frame["test"] = frame["kind"].replace(claims), frame["test"].replace(TEST_NAMES)
    elif (frame["status"] == "finite").all():
        del frame["status"]
    frame = frame[[name for name in frame.columns if name in keys or frame[name].notna().any()]]
    headings = _headings(batch)
    return Page(title, [replace(frame_table(frame, len(keys)), header=[headings[name] for name in frame.columns])])


def _headings(batch: Batch) -> dict[str, str]:
    lower, upper = interval_header(batch.settings.confidence)
    ratio = "exp(estimate)" if batch.formula.scale else ratio_name(batch.settings.link)
    ends = {"ci_lower": lower, "ci_upper": upper, "exp_ci_lower": lower, "exp_ci_upper": upper}
    return _HEADINGS | ends | {"group": ", ".join(batch.by), "exp_estimate": ratio}
