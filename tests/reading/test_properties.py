"""Seeded random input. Whatever the standard library writes is read back; anything else gets our own error."""

import csv
import io
import random

import pytest

from clmfit.errors import InputError
from clmfit.reading import ReadOptions, open_source, row_blocks
from clmfit.reading.dialect import detect_dialect
from tests.reading.helpers import CLEAN, MODEL, read

PIECES = [
    *',,;;\t| \n\n\n\r""\'#.-+e0123yxg\0\\é',
    "\ufeff",
    "sep=",
    "NA",
    "Total",
    "1,5",
    "1.234",
    "inf",
    "---",
    "1e999",
]


def noise(rng, most):
    return "".join(rng.choices(PIECES, k=rng.randint(0, most)))


def random_options(rng):
    return {
        "delimiter": rng.choice([None, None, None, ",", " ", ";", "\\", "^", "]", "."]),
        "decimal": rng.choice([None, None, ",", "."]),
        "skip_rows": rng.choice([None, None, None, 0, 1]),
    }


@pytest.mark.parametrize("seed", range(3))
def test_any_text_gives_a_dialect_or_our_error(seed):
    rng, found = random.Random(seed), 0
    for _ in range(1000):
        try:
            dialect = detect_dialect(noise(rng, 40) + "\n", ReadOptions(**random_options(rng)))
        except InputError:
            continue
        found += 1
        assert dialect.header
        assert dialect.header_line < dialect.first_line
    assert found > 500


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_file_gives_observations_or_our_error(seed):
    rng, loaded = random.Random(seed), 0
    for _ in range(200):
        text = CLEAN.replace(",", rng.choice(",,;\t "))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + noise(rng, 3) + text[at + rng.randint(0, 2) :]
        model = rng.choice([MODEL, {"counts": "y,x", "covariates": "g"}, {"weights": "x", "cluster": "g"}])
        try:
            observations = read(text, **model, **(random_options(rng) if rng.random() < 0.3 else {}))
        except InputError:
            continue
        loaded += 1
        assert len(observations.levels) > 1
        assert len(observations.positions) > 0
    assert loaded > 5


@pytest.mark.parametrize("seed", range(3))
def test_what_the_csv_module_writes_is_read_back(seed, tmp_path, monkeypatch):
    rng, path = random.Random(seed), tmp_path / "data.csv"
    for _ in range(30):
        monkeypatch.setattr(row_blocks, "BLOCK_BYTES", rng.choice([40, 150, 10_000]))
        words = ["w" + "".join(rng.choices(",;\t| \n\"'#é", k=rng.randint(0, 4))) + "z" for _ in range(12)]
        numbers = [round(rng.gauss(0, 100), 2) for _ in words]
        columns = rng.sample([["word", *words], ["number", *numbers], ["id", *range(12)]], 3)
        buffer = io.StringIO()
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
        csv.writer(buffer, delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(zip(*columns, strict=True))
        path.write_bytes(buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        with open_source(path) as source:
            frame = source.read(["word", "number"]).frame
        assert (frame["word"].tolist(), frame["number"].tolist()) == (words, numbers), buffer.getvalue()
