"""A DataFrame as a table on a page."""

from collections.abc import Sequence

import pandas as pd

from clmfit.output.numbers import cell, number, p_value
from clmfit.output.page import Table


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
