"""The page for each kind of result."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from clmfit.checking.check import Check
from clmfit.fitting.comparison import Comparison
from clmfit.fitting.fit import Fit
from clmfit.fitting.fit_page import check_page, comparison_page, fit_page
from clmfit.output.numbers import cell, number, p_value
from clmfit.output.page import Facts, Page, Table
from clmfit.output.result import Result
from clmfit.prediction.effects import Effects
from clmfit.prediction.probabilities import Prediction
from clmfit.prediction.probability_page import effects_page, prediction_page
from clmfit.studies.enumeration import Enumeration
from clmfit.studies.simulation import Simulation
from clmfit.studies.simulation_page import enumeration_page, simulation_page

_PAGES: dict[type, Callable[[Any], Page]] = {
    Fit: fit_page,
    Check: check_page,
    Comparison: comparison_page,
    Prediction: prediction_page,
    Effects: effects_page,
    Simulation: simulation_page,
    Enumeration: enumeration_page,
}


def page_for(result: Result, table: str | None = None) -> Page:
    """Return the whole report, or one of its further tables alone."""
    if table not in (None, result.tables[0]):
        return Page(f"Table: {table}", [frame_table(result.to_frame(table))])
    return _PAGES[type(result)](result)


def page_with_warnings(result: Result, table: str | None = None) -> Page:
    page = page_for(result, table)
    if result.warnings:
        page.blocks.append(Facts([("Warning", notice.message) for notice in result.warnings]))
    return page


def frame_table(frame: pd.DataFrame, keys: int = 1) -> Table:
    if frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    columns: list[Sequence[str]] = [_column(values) for _, values in frame.items()]
    align = "".join("r" if kind.kind in "if" else "l" for kind in frame.dtypes)
    return Table([str(name) for name in frame.columns], list(zip(*columns, strict=True)), align, keys)


def _column(values: pd.Series) -> list[str]:
    present = values.dropna()
    fractional = values.dtype.kind == "f" and not (present.round() == present).all()
    is_p_value = values.name in ("p_value", "p_adjusted") and values.dtype.kind == "f"
    show = p_value if is_p_value else number if fractional else cell
    return [
        "" if missing else show(value) for value, missing in zip(values.tolist(), values.isna().tolist(), strict=True)
    ]
