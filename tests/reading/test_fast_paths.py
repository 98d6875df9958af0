"""Each fast path is held to the plain one, on seeded random input."""

import random
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from clmfit.errors import InputError
from clmfit.reading import gathering, numerals, open_source, parsing, row_blocks, short_fields
from clmfit.reading.numerals import Notation, Shapes, is_number, plain_number
from tests.reading.helpers import as_file, delimited, in_batches, read, values, warnings, with_x

ODD_NUMBERS = ["", "NA", ".", " ", "-", "-.", "1.2.3", "--1", "1-", "+5", "1e3", "1E-400", "1e999", "inf", "1_0", " 7"]
ODD_NUMBERS += ["5.", ".5", "-.5", "007", "-0", "1,5", "1.234", "é", ":", "/", "0x1", "True", "9" * 60, "1\x1e2", "e"]
LABELS = ["a", "", "NA", "01", "1", " a", "abcdefgh", "xabcdefgh", "yabcdefgh", "Strongly disagree", "größer", "1.0"]


def short_number(rng):
    digits = "".join(rng.choices("0123456789", k=rng.choice([1, 2, 3, 4, 5, 6, 7] * 4 + [8, 9, 13])))
    at = rng.randint(0, len(digits))
    return rng.choice(["", "-"]) + rng.choice([digits, f"{digits[:at]}.{digits[at:]}"])


def outcome(data, **flags):
    try:
        observations = read(data, **flags)
    except InputError as error:
        return str(error)
    return values(observations), observations.levels, observations.positions.tolist(), warnings(observations)


@pytest.fixture
def short_blocks(monkeypatch):
    """Send even small blocks down the fast path, and list whether it took each."""
    taken = []

    def parse(*arguments):
        columns = short_fields.parse_short_fields(*arguments)
        taken.append(columns is not None)
        return columns

    monkeypatch.setattr(short_fields, "SMALLEST_BLOCK_BYTES", 0)
    monkeypatch.setattr(parsing, "parse_short_fields", parse)
    return taken


def test_short_numbers_are_those_that_python_reads(short_blocks):
    rng = random.Random(0)
    cells = [short_number(rng) for _ in range(40_000)]
    with (
        as_file(delimited([["x", "z"], *zip(cells[::2], cells[1::2], strict=True)])) as path,
        open_source(path) as source,
    ):
        assert source.read(["x", "z"]).frame.to_numpy().ravel().tolist() == list(map(float, cells))
    assert short_blocks == [True]


def test_short_fields_give_what_pandas_gives(short_blocks, monkeypatch):
    rng = random.Random(1)
    monkeypatch.setattr(short_fields, "_RUN_BYTES", 300)
    for odd in ODD_NUMBERS:
        delimiter, mark = rng.choice([",.", ",.", ";,", "\t.", "\t,"])
        rows = [
            [short_number(rng), rng.choice(LABELS), "other", short_number(rng), rng.choice("123")] for _ in range(30)
        ]
        rows = [[cell.replace(".", mark) for cell in row] for row in rows]
        rows[rng.randrange(12, 30)][rng.choice([0, 3, 4])] = odd
        data = delimited([["x", "g", "unused", "z", "y"], *rows], delimiter, rng.choice(["\n", "\r\n"]))
        flags = {"covariates": "x,g,z", "factors": "g", "na": rng.choice([None, None, "-,7"])}
        monkeypatch.setattr(short_fields, "SMALLEST_BLOCK_BYTES", 0)
        fast = outcome(data, **flags)
        monkeypatch.setattr(short_fields, "SMALLEST_BLOCK_BYTES", len(data) * 2)
        assert fast == outcome(data, **flags), data
    assert sum(short_blocks) > 8


@pytest.mark.parametrize("seed", range(2))
def test_grouped_thousands_give_what_their_text_gives(seed, monkeypatch):
    rng, parse_grouped, taken = random.Random(seed), parsing._parse_grouped, []
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", 150)
    for odd in [
        "NA",
        "12",
        "12",
        "0,123",
        "0.123",
        "1,23,456",
        "12,34",
        "1,234",
        "1.234",
        "1 2",
        "1,2345.6",
        "-1'000",
    ] * 2:
        delimiter, mark, separator = rng.choice([",.,", ",.,", ";,.", ";, ", ";,\xa0", ";.'", "\t.,", "\t,.", ",,."])
        cells = [f"{rng.uniform(-1, 1) * 10 ** rng.randint(2, 7):,.{rng.choice([0, 2, 3])}f}" for _ in range(14)]
        cells = [cell.translate({ord(","): separator, ord("."): mark}) for cell in cells]
        data = with_x([f'"{cell}"' for cell in [*cells, odd]], delimiter)
        monkeypatch.setattr(parsing, "_parse_grouped", lambda *a: taken.append(parse_grouped(*a)) or taken[-1])
        fast = outcome(data, covariates="x")
        monkeypatch.setattr(parsing, "_parse_grouped", lambda *a: {})
        assert fast == outcome(data, covariates="x"), data
    assert sum(map(bool, taken)) > 15


@pytest.mark.parametrize("pieces", ["0123,. -", "0019,.'e+x", "01,.\u2212\xa0\u2019\uff11é"])
def test_labels_of_one_shape_read_alike(pieces, monkeypatch):
    rng = random.Random(2)
    for _ in range(40):
        labels = ["".join(rng.choices([*pieces, "000", "250"], k=rng.randint(1, 5))).strip() for _ in range(60)]
        labels = rng.choice([labels, [label for label in labels if is_number(label)] + ["1"]])
        notation = Notation(None, rng.choice([None, ".", ","]), rng.choice(",;\t"))
        monkeypatch.setattr(numerals, "_FEW_LABELS", len(labels))
        choice = notation.choose(Shapes(labels))
        monkeypatch.setattr(numerals, "_FEW_LABELS", 0)
        shapes = Shapes(labels)
        assert notation.choose(shapes) == choice
        assert shapes.flags(is_number).tolist() == list(map(is_number, labels))
        for mark in ".,":
            assert shapes.numerals(mark) == [plain_number(label, mark) for label in labels]


@pytest.mark.parametrize("cell", ["2.5", '"1,234.5"', "NA"])
def test_batches_hold_what_one_reading_holds(cell, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", 40)
    rows = [f"{row % 3},a{row},{cell if row == 7 else row / 4}\n" for row in range(12)]
    with as_file("y,g,x\n" + "".join(rows[:3]) + "\n# note\n" + "".join(rows[3:])) as path, open_source(path) as source:
        batches = list(source.batches(3, ["x"]))
        assert pd.concat([batch.cells() for batch in batches])["g"].tolist() == [f"a{row}" for row in range(12)]
        assert [x for x in in_batches(path, "x") if x == x] == values(read(path, covariates="x"))["x"]
    assert batches[-1].table.locate(len(batches[-1].table) - 1) == "line 15"
    plain = [batch.plain for batch in batches]
    assert None in plain if '"' in cell else b"".join(plain).decode() == "".join(rows)


def test_the_columns_are_never_in_memory_twice(monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_BYTES", 2**15)
    monkeypatch.setattr(gathering, "_REUSED_BYTES", 0)
    cells = np.random.default_rng(0).integers(1, 1000, (30_000, 20))
    with as_file(pd.DataFrame(cells).add_prefix("x").to_csv(index=False)) as path:
        tracemalloc.start()
        observations = read(path, response="x0", covariates="x1..x19", na="7")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert observations.n_dropped == (cells == 7).any(axis=1).sum()
    assert peak < 1.7 * cells.nbytes
