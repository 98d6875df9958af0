"""Small data sets with many levels, as the banded engine and the dense evaluation each take them."""

import numpy as np
import pandas as pd

from clmfit.continuous.sums.sample import Sample
from clmfit.links import link_named
from clmfit.model.columns import Dense, Stack
from tests import dense


def sample_of(y, x, link="logit", counts=None, offset=None, n_levels=None):
    order = np.argsort(y, kind="stable")
    counts = np.ones(len(y)) if counts is None else counts
    columns = Stack((Dense(np.ascontiguousarray(x[order].T, float)),)) if x.shape[1] else Stack()
    thresholds = (n_levels or int(y.max()) + 1) - 1
    return Sample(
        link_named(link), thresholds, y[order], counts[order], columns, None if offset is None else offset[order]
    )


def dense_of(sample):
    table = np.zeros((sample.n_rows, sample.n_thresholds + 1))
    table[np.arange(sample.n_rows), sample.category] = sample.counts
    x = sample.columns.expand(np.eye(sample.n_effects)).T if sample.n_effects else np.zeros((sample.n_rows, 0))
    return dense.Dense(table, x, offset=0.0 if sample.offset is None else sample.offset, link=sample.link.name)


def ranks(values):
    return np.unique(values, return_inverse=True)[1]


def random_sample(seed, link="logit", rows=100, levels=20, effect=1.0):
    """With ties, weights and an offset."""
    random = np.random.default_rng(seed)
    x, offset = random.normal(size=(rows, 2)), random.normal(size=rows) / 3
    latent = x @ [effect, -0.5] + offset + random.logistic(size=rows)
    y = ranks(ranks(latent) * levels // rows)
    return sample_of(y, x, link, random.choice([0.5, 1.0, 3.0], rows), offset)


def measurements(rows, seed=0):
    """A skewed response with few ties, in the units of a laboratory."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": random.integers(20, 90, rows), "dose": random.normal(500, 80, rows).round(1)})
    frame["site"] = random.choice(["north", "south", "west"], rows)
    latent = 0.03 * frame.age - 0.005 * frame.dose + 0.7 * (frame.site == "west") + random.logistic(size=rows)
    frame["y"] = (50 * np.exp(latent / 3)).round(3)
    frame["ward"] = random.integers(40, size=rows)
    frame["n"] = random.integers(1, 4, rows)
    frame["shift"] = random.normal(size=rows).round(2) / 4
    return frame
