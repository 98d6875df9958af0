"""Replicates of a study, and the rates that they give."""

import zlib

import numpy as np
import pandas as pd

from tests.error_rates.events import study
from tests.error_rates.scenarios import CHECKED, SCENARIOS


def outcomes(name, replicates, seed, checks=0):
    """Return a row for each statement. A replicate's data depend on nothing but the name, its number and the seed."""
    rows = []
    for number in replicates:
        random = np.random.default_rng([seed, zlib.crc32(name.encode()), number])
        rows += study(*SCENARIOS[name], random, with_check=number < checks and name in CHECKED)
    return pd.DataFrame(rows, columns=["column", "figure", "wrong", "warned"])


def worst_rates(found, silent=False):
    """Return the highest percentage of errors among each column's figures; if `silent`, of those with no warning."""
    wrong = found.wrong & ~found.warned if silent else found.wrong
    return (100 * wrong.groupby([found.column, found.figure]).mean()).groupby(level=0).max().to_dict()
