"""How often the advice of `check` names the real fault of a wrong model.

python -m tests.checking.diagnoses [REPLICATES]
"""

import sys
import warnings
from collections import Counter
from unittest.mock import patch

import numpy as np
import pandas as pd

import clmfit

# rows, categories, and the options of check
FAULTY = (400, 5, {"covariates": "x,z,g,h"})
# name: the flags that mend it
FAULTS = {
    "interaction of factors": "--covariates g:h",
    "interaction of a number and a factor": "--covariates x:g",
    "curvature": "--covariates 'x^2'",
    "nominal": "--nominal g",
    "scale": "--scale g",
}
_EFFECTS = {"x": 0.8, "z": -0.4, "g": 1.0, "h": 0.7, "arm": 0.4, "far": 0.8, "rare": 3.0}


def study(random, rows, categories, options, fault=None):
    frame = pd.DataFrame({name: random.normal(size=rows) for name in ("x", "z", "far", "n1", "n2", "n3")})
    frame = frame.assign(**{name: random.integers(size, size=rows) for name, size in (("g", 2), ("h", 2), ("arm", 3))})
    frame["rare"] = (random.random(rows) < 0.15).astype(int)
    x, g, h = (frame[name].to_numpy() for name in "xgh")
    location = sum(_EFFECTS.get(name, 0) * frame[name].to_numpy() for name in options["covariates"].split(","))
    location = location + {
        "interaction of factors": 2 * g * h,
        "interaction of a number and a factor": 0.9 * x * g,
        "curvature": 0.35 * x**2,
    }.get(fault, 0)
    latent = location + random.logistic(size=rows) * np.exp(0.5 * g * (fault == "scale"))
    shares = np.arange(1, categories) / categories
    thresholds = np.tile(location.mean() + 1.3 * np.log(shares / (1 - shares)), (rows, 1))
    if fault == "nominal":
        thresholds[:, 1:3] += np.outer(g, [-0.45, 0.45])
    labels = {name: np.array(list("abc"))[frame[name]] for name in ("g", "h", "arm")}
    frame["site"] = np.arange(rows) % 30
    return frame.assign(y=1 + (latent[:, None] > thresholds).sum(axis=1), far=frame.far + 10, **labels)


def checks(design, replicates, fault=None, first=0):
    """The advice goes by the score tests, so the Wald and Brant tests and the effects by threshold are skipped."""
    with (
        patch("clmfit.checking.result.with_brant", lambda findings, *_: findings),
        patch("clmfit.checking.assumptions._by_threshold", lambda *_: ()),
    ):
        options = {"response": "y", "tests": "score", **design[2]}
        generators = (np.random.default_rng([2026, first + number]) for number in range(replicates))
        return [clmfit.check(study(random, *design, fault), **options) for random in generators]


def diagnoses(fault, replicates):
    return Counter(
        "named" if check.flags == FAULTS[fault] else "another" if check.fault else "none"
        for check in checks(FAULTY, replicates, fault)
    )


def main(replicates=250):
    warnings.simplefilter("ignore", clmfit.ClmfitWarning)
    for fault in FAULTS:
        found = diagnoses(fault, replicates)
        print(f"{fault:40}", *(f"{key} {found[key] / found.total():.1%}" for key in sorted(found)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
