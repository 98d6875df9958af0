"""Made-up repeated ratings, with the dense model that goes with each choice of terms."""

import numpy as np
import pandas as pd

from tests.mixed.dense_mixed import DenseMixed, Effects

# The value of --random, and each grouping's column, slopes, and whether they are correlated.
STRUCTURES = {
    "intercepts": ("subject", [("subject", [], True)]),
    "slopes": ("x|subject", [("subject", ["x"], True)]),
    "uncorrelated": ("x||subject", [("subject", ["x"], False)]),
    "nested": ("site/subject", [("site", [], True), ("subject", [], True)]),
    "crossed": ("subject,rater", [("subject", [], True), ("rater", [], True)]),
    "all": ("x|subject,site,x|rater", [("subject", ["x"], True), ("site", [], True), ("rater", ["x"], True)]),
}
TERMS = {
    "plain": {"covariates": "x,arm"},
    "nominal": {"covariates": "x", "nominal": "arm", "offset": "shift"},
    "scale": {"covariates": "x,arm", "scale": "x,arm"},
}


def ratings(seed=0, subjects=18, visits=8, categories=4):
    """Subjects in six sites, rated by five raters, with `n` as weights."""
    random, rows = np.random.default_rng(seed), subjects * visits
    subject, rater = np.arange(rows) // visits, random.integers(5, size=rows)
    x, arm = random.normal(1, 1.2, rows).round(2), random.integers(2, size=rows)
    latent = 0.6 * x - 0.5 * arm + random.logistic(size=rows) + random.normal(0, 1.2, 6)[subject % 6]
    for codes, spread in ((subject, 1.0), (rater, 0.8)):
        intercepts, slopes = random.normal(0, spread, (2, codes.max() + 1))[:, codes]
        latent += intercepts + 0.7 * slopes * (x - 1)
    y = np.searchsorted(np.quantile(latent, np.arange(1, categories) / categories), latent)
    others = {"shift": random.normal(0, 0.3, rows).round(2), "n": random.integers(1, 3, rows)}
    return pd.DataFrame({"y": y, "x": x, "arm": arm, "subject": subject, "site": subject % 6, "rater": rater, **others})


def keywords(structure, terms="plain"):
    return {
        "response": "y",
        "weights": "n",
        "random": STRUCTURES[structure][0],
        "tests": "none",
        "vcov": "observed",
        **TERMS[terms],
    }


def dense_model(frame, structure, terms="plain", link="logit"):
    def columns(role):
        return frame[list(filter(None, TERMS[terms].get(role, "").split(",")))].to_numpy(float)

    effects = [
        Effects(frame[name].to_numpy(), np.column_stack([np.ones(len(frame)), frame[slopes]]), correlated)
        for name, slopes, correlated in STRUCTURES[structure][1]
    ]
    offset = frame["shift"].to_numpy() if "offset" in TERMS[terms] else None
    others = columns("nominal"), columns("scale"), offset, frame.n.to_numpy(float)
    return DenseMixed(frame.y.to_numpy(), frame.y.max() + 1, columns("covariates"), effects, *others, link=link)
