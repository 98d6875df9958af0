"""Small seeded problems with random effects, with each answer verified by the dense evaluation.

    python -m tests.mixed.stress [PROBLEMS]

prints the rates in docs/random-effects.md, and fails on any wrong answer or on any `spl` fit that is not finite with
positive variances. The tests run a slice.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import clmfit
from clmfit.cores import available_cores
from tests.dense import Dense
from tests.mixed.dense_mixed import DenseMixed, Effects

LINKS = ("logit", "probit", "cloglog", "loglog", "cauchit")
RANDOM = {
    "intercepts": "g",
    "slopes": "x0|g",
    "uncorrelated": "x0||g",
    "nested": "g/h",
    "crossed": "g,h",
    "nominal": "g",
    "scale": "g",
    "laplace": "g",
}
FAMILIES = tuple(RANDOM)
NEAR = 0.02  # an estimate must be within this many standard errors of the dense maximum


def make_problem(seed):
    """3 to 10 groups of 2 to 6 in 2 to 5 categories, with standard deviations from 0 to 3 and effects often strong."""
    family, link = FAMILIES[seed % len(FAMILIES)], LINKS[seed // len(FAMILIES) % len(LINKS)]
    random = np.random.default_rng([len(FAMILIES), seed])
    groups, size, categories = random.integers(3, 11), random.integers(2, 7), random.integers(2, 6)
    size = max(size, 3 if family == "nested" else 2)
    g, place = np.divmod(np.arange(groups * size), size)
    x = np.zeros((len(g), 2))
    while np.linalg.matrix_rank(x - x[0]) < 2:
        first = random.normal(size=len(g)).round(2) if random.integers(2) else place % 2
        x = np.column_stack(
            [first, random.integers(2, size=groups)[g] if random.integers(2) else random.normal(size=len(g))]
        )
    ones = np.ones((len(g), 1))
    effects = [Effects(g, ones)]
    if family in ("slopes", "uncorrelated"):
        effects = [Effects(g, np.column_stack([ones, x[:, 0]]), family == "slopes")]
    if family in ("nested", "crossed"):
        effects.append(Effects(2 * g + (place < size / 2) if family == "nested" else (g + place) % (size + 1), ones))
    latent = x @ random.normal(scale=random.choice([0.5, 1.5, 4]), size=2) + random.logistic(size=len(g))
    for own in effects:
        spreads = random.choice([0, 0.5, 1, 3], size=own.columns.shape[1])
        latent += (own.columns * random.normal(size=(len(g), len(spreads)))[own.codes]) @ spreads
    y = np.searchsorted(np.sort(random.normal(np.median(latent), latent.std(), categories - 1)), latent)
    location, nominal = (x[:, 1:], x[:, :1]) if family == "nominal" else (x, None)
    return family, DenseMixed(
        y, categories, location, effects, nominal, x[:, :1] if family == "scale" else None, link=link
    )


def fit_problem(family, model, method, **options):
    x = np.hstack([model.nominal, model.location])
    frame = pd.DataFrame(
        {"y": model.y, "x0": x[:, 0], "x1": x[:, 1], "g": model.random[0].codes, "h": model.random[-1].codes}
    )
    terms = {
        "covariates": "x0,x1",
        "nominal": "x0" * (family == "nominal") or (),
        "scale": "x0" * (family == "scale") or (),
    }
    options = {"tests": "none", "quadrature": 1 if family == "laplace" else None, **terms, **options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", clmfit.ClmfitWarning)
        levels = range(model.categories)
        return clmfit.fit(
            frame, response="y", levels=levels, link=model.link, method=method, random=RANDOM[family], **options
        )


def as_fitted(model, fit):
    """Return the model without the empty categories that the fit left out, and the coefficients of that model."""
    kept = np.bincount(model.y, minlength=model.categories) > 0
    kept[[0, -1]] |= fit.method == "spl"
    names = {f"{level}|{level + 1}" for level in np.flatnonzero(kept)[:-1]}
    per_threshold = ("threshold", "nominal")
    coefficients = [c for c in fit.coefficients if c.kind not in per_threshold or c.name.rpartition("@")[2] in names]
    return replace(model, y=np.cumsum(kept)[model.y] - 1, categories=int(kept.sum())), coefficients


def statuses_agree(model, coefficients, saved):
    """Which fixed effects are infinite, or vary among the maxima, does not depend on the random effects."""
    fixed = Dense(np.eye(model.categories)[model.y], model.location, nominal=model.nominal)
    expected = fixed.statuses()
    if model.nominal.size:
        positions = {parameter.name: parameter.position for parameter in saved.layout.parameters}
        point = saved.readout(saved.parameters)[0][[positions[c.name] for c in coefficients[: len(expected)]]]
        varying = fixed.varying(point, fixed.recession())
        expected = ["undetermined" if s == "finite" and v else s for s, v in zip(expected, varying, strict=True)]
    return [c.status for c in coefficients[: len(expected)]] == expected


def is_maximum(model, function, coefficients):
    """No small move of one parameter, within its range and with the thresholds in order, may gain much."""
    point = np.array([c.estimate or 0 for c in coefficients])
    best = function(point)
    for index, c in enumerate(coefficients):
        for step in np.array([-NEAR, NEAR]) * min(c.std_error or 1, 1):
            moved = point + step * np.eye(len(point))[index]
            outside = (
                moved[index] <= 0 if c.name.startswith("sd(") else c.name.startswith("cor(") and abs(moved[index]) >= 1
            )
            crossed = np.diff(model.thresholds(model.split(moved)[0])).min(initial=0) < -1e-9
            if not (outside or crossed) and function(moved) > best + NEAR**2 / 2:
                return False
    return True


def disagreement(model, likelihood, fit, coefficients):
    if not abs(likelihood(np.array([c.estimate or 0 for c in coefficients])) - fit.log_likelihood) < 2e-3:
        return "wrong likelihood"
    objective = likelihood if fit.method == "ml" else lambda at: likelihood(at) + model.penalty(at)
    return None if is_maximum(model, objective, coefficients) else "wrong maximum"


def verdict(family, model, method):
    """Return one of `ACCEPTED` for an answer that holds up, and otherwise what is wrong."""
    try:
        fit = fit_problem(family, model, method)
    except clmfit.FitError as error:
        return "infinite" if "is infinite under" in str(error) or "one category" in str(error) else "exit 3"
    fitted, coefficients = as_fitted(model, fit)
    if method == "ml" and not statuses_agree(fitted, coefficients, fit.model):
        return "wrong status"
    if any(c.status != "finite" for c in coefficients if not c.name.startswith("cor(")):
        return "infinite"
    codes = {notice.code for notice in fit.warnings}
    by_laplace = fit.to_dict()["random"]["quadrature"] == 1
    if "quadrature_unsettled" in codes and not by_laplace:
        return "unsettled"
    fitted.floored = "curvature_floored" in codes
    fault = disagreement(fitted, fitted.laplace if by_laplace else fitted.exact, fit, coefficients)
    if fault and not by_laplace and sum(own.columns.shape[1] for own in fitted.random) == 2:
        # The usual grid in two dimensions is too coarse for very wide effects.
        fault = disagreement(fitted, partial(fitted.exact, points=241), fit, coefficients)
    if fault:
        return fault
    if "zero_variance" in codes:
        return "boundary"
    return "finite" if all(c.std_error is not None and c.std_error >= 0 for c in coefficients) else "wrong errors"


ACCEPTED = {"ml": ("finite", "boundary", "infinite", "unsettled", "exit 3"), "spl": ("finite", "unsettled")}


def verdicts(seed):
    family, model = make_problem(seed)
    return {method: verdict(family, model, method) for method in ACCEPTED}


def main(size):
    faults, tallies = 0, {method: Counter() for method in ACCEPTED}
    with ProcessPoolExecutor(available_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        for seed, found in enumerate(pool.map(verdicts, range(size), chunksize=20)):
            for method, outcome in found.items():
                tallies[method][outcome] += 1
                if outcome not in ACCEPTED[method]:
                    faults += 1
                    print(f"mixed {seed} {method}: {outcome}", file=sys.stderr)
    for method, tally in tallies.items():
        print("mixed", method, *(f"{name} {count / size:.2%}" for name, count in sorted(tally.items())), sep="\t")
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2_000))
