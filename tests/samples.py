"""The sample files, and made-up data with the dense model that goes with each choice of terms."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.dense import Dense

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_data"
LINKS = ("logit", "probit", "cloglog", "loglog", "cauchit")
WINE = {"response": "rating", "covariates": "temp,contact"}
WINE_FLAGS = "wine.csv --response rating --covariates temp,contact"

MODELS = {
    "proportional": {"covariates": "x,arm"},
    "interaction": {"covariates": "x*arm", "offset": "shift"},
    "nominal": {"covariates": "x", "nominal": "sex"},
    "scale": {"covariates": "x,arm", "scale": "x,sex"},
    "nominal and scale": {"covariates": "x,arm", "nominal": "sex", "scale": "arm"},
    "equidistant": {"covariates": "x", "nominal": "sex", "scale": "x", "thresholds": "equidistant"},
    "symmetric": {"covariates": "x,arm", "thresholds": "symmetric"},
}


def sample(name):
    return pd.read_csv(SAMPLES / f"{name}.csv")


def trial(rows=160, seed=0, categories=5):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": random.normal(1, 1.5, rows).round(2),
            "arm": random.choice(["a", "b", "c"], rows),
            "sex": random.choice(["f", "m"], rows),
            "shift": random.normal(0, 0.3, rows).round(2),
            "site": [f"s{number:02}" for number in random.integers(15, size=rows)],
            "n": random.integers(1, 4, rows),
        }
    )
    latent = 0.5 * frame.x + 0.7 * (frame.arm == "b") - 0.4 * (frame.sex == "m") + random.logistic(size=rows)
    frame["y"] = 1 + np.searchsorted(np.quantile(latent, np.arange(1, categories) / categories), latent)
    return frame


def columns(frame, terms):
    def of(name):
        if name in ("x", "shift"):
            return frame[[name]].to_numpy()
        levels = {"arm": ["b", "c"], "sex": ["m"], "site": [f"s{number:02}" for number in range(1, 15)]}[name]
        return np.column_stack([frame[name] == level for level in levels]).astype(float)

    blocks = [np.zeros((len(frame), 0))]
    for term in filter(None, (terms or "").split(",")):
        parts = [of(name) for name in term.split("*")]
        blocks += parts + ([parts[0] * parts[1]] if len(parts) == 2 else [])
    return np.hstack(blocks)


def dense_model(frame, options, link="logit", categories=5):
    """For a frame from `trial`, with `n` as weights."""
    return Dense(
        np.eye(categories)[frame.y - 1] * frame[["n"]].to_numpy(),
        *(columns(frame, options.get(role)) for role in ("covariates", "nominal", "scale")),
        offset=frame["shift"].to_numpy() if "offset" in options else 0.0,
        link=link,
        thresholds=options.get("thresholds", "flexible"),
    )


def figures(fit, field="estimate"):
    return np.array([getattr(coefficient, field) for coefficient in fit.coefficients], float)


def found(result, kind, term, test):
    (record,) = [record for record in result.tests if (record.kind, record.term, record.test) == (kind, term, test)]
    return record


def codes(result):
    return [warning.code for warning in result.warnings]
