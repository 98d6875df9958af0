"""From a file, a stream or a DataFrame to a table whose rows can be traced to their lines."""

from clmfit.reading.opening import open_source
from clmfit.reading.table import Batch, ReadOptions, Source, Table

__all__ = ["Batch", "ReadOptions", "Source", "Table", "open_source"]
