"""Tables that are not pandas's own, as DataFrames. No library is imported that the caller has not used already."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clmfit.errors import InputError
from clmfit.extras import require


def as_frame(data: Any) -> pd.DataFrame | None:
    """Return None for anything that is no table, such as a path."""
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.DataFrame):
        return data
    if library == "polars" and hasattr(data, "collect_schema"):
        return pd.DataFrame({column.name: _of_polars(column) for column in data.lazy().collect()})
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (TypeError, ValueError) as error:
            raise InputError(f"The columns make no table ({error}). Give each a list of the same length.") from None
    if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series) and hasattr(data, "columns"):
        table = require("pyarrow", "formats", f"Reading a table of {library}").table(data)
        return table.unify_dictionaries().to_pandas(integer_object_nulls=True)
    return None


def _of_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        return column.to_numpy()
    values = pd.Series(column.to_list(), dtype=object)
    return values.astype("category") if type(column.dtype).__name__ == "Categorical" else values


def with_categories(values: pd.Series) -> pd.Series:
    """Give a column of Arrow's dictionary type pandas's own, which has its order."""
    if not hasattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered"):
        return values
    return values.array.__arrow_array__().unify_dictionaries().to_pandas().set_axis(values.index)
