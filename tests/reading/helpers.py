"""One small data set, and ways to load text as a file and to look at the outcome."""

import tempfile
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import pytest

from clmfit.errors import InputError
from clmfit.formula.spec import ModelSpec
from clmfit.reading import ReadOptions, open_source
from clmfit.variables.conversion import known_codes, numbers
from clmfit.variables.interpret import load
from clmfit.variables.observations import Factor

SAMPLES = Path(__file__).parents[2] / "sample_data"

HEADER = ["y", "g", "x"]
ROWS = [["2", "cold", "1.5"], ["1", "warm", "-0.25"], ["3", "cold", "1200"], ["2", "warm", "7"]]
VALUES = {"y": ["2", "1", "3", "2"], "g": ["cold", "warm", "cold", "warm"], "x": [1.5, -0.25, 1200, 7]}
MODEL = {"covariates": "g,x"}


def delimited(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


CLEAN = delimited([HEADER, *ROWS])


def read(data, **flags):
    """Load text, bytes, a path or a DataFrame. The response is `y` unless the flags say otherwise."""
    options = ReadOptions(**{field.name: flags.pop(field.name, None) for field in fields(ReadOptions)})
    spec = ModelSpec(**(flags if "counts" in flags else {"response": "y", **flags}))
    with as_file(data) as path:
        return load(path, spec, options)


def in_batches(data, name, levels=None):
    """Read one column as `predict` does, two rows at a time: as numbers, or as positions among `levels`."""
    with as_file(data) as path, open_source(path) as source:
        tables = [batch.table for batch in source.batches(2, [name], [name] if levels else [])]
    parts = [known_codes(t, name, levels, None, False) if levels else numbers(t, name, None) for t in tables]
    return [value for part in parts for value in part.tolist()]


@contextmanager
def as_file(data):
    if not isinstance(data, str | bytes):
        yield data
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        yield path


def refusal(data, **flags):
    with pytest.raises(InputError) as caught:
        read(data, **flags)
    return str(caught.value)


def values(observations):
    """Spell the response and the predictors out again, row by row."""
    columns = {
        name: [column.levels[code] for code in column.codes] if isinstance(column, Factor) else column.tolist()
        for name, column in observations.predictors.items()
    }
    if observations.category is not None:
        columns[observations.formula.response] = [observations.levels[code] for code in observations.category]
    return columns


def warnings(observations):
    return {notice.code: notice.message for notice in observations.notices}


def assert_clean(observations):
    assert values(observations) == VALUES
    assert observations.levels == ("1", "2", "3")
    assert observations.notices == ()


def assert_mentions(message, *parts):
    assert [part for part in parts if part not in message] == [], message


def with_x(cells, delimiter=","):
    """A file whose column `x` holds these cells, from line 2 on."""
    return delimited([["y", "x"], *([str(1 + row % 2), cell] for row, cell in enumerate(cells))], delimiter)


def with_y(cells):
    return delimited([["y", "x"], *([cell, str(row)] for row, cell in enumerate(cells))], "\t")
