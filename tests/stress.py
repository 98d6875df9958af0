"""Seeded sparse problems, with each answer verified by the dense evaluation.

    python -m tests.stress [PROBLEMS]

prints the rates in docs/reliability.md, and fails on any wrong answer. The families after the first get a
fifth as many problems. The tests run a slice.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize
from threadpoolctl import threadpool_limits

import clmfit
from tests.dense import Dense

LOG_CONCAVE = ("logit", "probit", "cloglog", "loglog")
FAMILIES = ("proportional", "nominal", "scale", "cauchit")
METHODS = ("ml", "rb", "median")
HAIRLINE = 1e-6  # a gap that the equations keep narrower than this is reported as closed
FAR = 40  # on the latent scale, where the tails of the log-concave links are below rounding


def make_problem(family, seed):
    """6 to 30 observations in 2 to 7 categories, with up to 3 covariates whose effects are often strong."""
    random = np.random.default_rng([FAMILIES.index(family), seed])
    rows, categories, width = random.integers(6, 31), random.integers(2, 8), random.integers(1, 4)
    draws = (
        lambda: random.normal(size=rows).round(2),
        lambda: random.integers(2, size=rows),
        lambda: random.integers(4, size=rows),
        lambda: random.exponential(size=rows).round(2),
    )
    x = np.zeros((rows, width))
    while np.linalg.matrix_rank(x - x[0]) < width:
        x = np.column_stack([draws[random.integers(4)]() for _ in range(width)]).astype(float)
    latent = x @ random.normal(scale=random.choice([0.5, 2, 6]), size=width) + random.logistic(size=rows)
    cuts = np.sort(random.normal(np.median(latent), latent.std(), categories - 1))
    counts = np.eye(categories)[np.searchsorted(cuts, latent)]
    link = "cauchit" if family == "cauchit" else LOG_CONCAVE[seed % 4]
    if family == "nominal":
        return Dense(counts, x[:, 1:], nominal=x[:, :1], link=link)
    return Dense(counts, x, scale=x[:, :1] if family == "scale" else None, link=link)


def fit_problem(model, method, tests="none"):
    roles = {"covariates": model.location, "nominal": model.nominal, "scale": model.scale}
    columns = {role: {f"{role}{j}": column for j, column in enumerate(matrix.T)} for role, matrix in roles.items()}
    frame = pd.DataFrame({"y": model.counts.argmax(axis=1)} | {n: v for c in columns.values() for n, v in c.items()})
    terms = {role: list(named) for role, named in columns.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", clmfit.ClmfitWarning)
        return clmfit.fit(
            frame, response="y", levels=range(model.q + 1), link=model.link, method=method, tests=tests, **terms
        )


def as_fitted(model, fit):
    """Return the model without the empty categories that the fit left out, and the coefficients of that model."""
    kept = model.counts.any(axis=0)
    kept[[0, -1]] |= fit.method != "ml"
    names = {f"{level}|{level + 1}" for level in np.flatnonzero(kept)[:-1]}
    coefficients = [c for c in fit.coefficients if "|" not in c.name or c.name.rpartition("@")[2] in names]
    return replace(model, counts=model.counts[:, kept]), coefficients


def median_root_escapes(model):
    """Follow the root of U* - share F t from rb, at share 0. Does it go to infinity before share is 1?"""
    if model.nominal.size or model.scale.size:
        return False
    model, coefficients = as_fitted(model, fit_problem(model, "rb"))

    def equations(delta, share):
        score = (1 - share) * model.score(delta, "rb") + share * model.score(delta, "median")
        return np.linalg.solve(np.linalg.cholesky(model.information(delta)), score)

    delta, share, stride = np.array([c.estimate for c in coefficients]), 0.0, 0.05
    while share < 1 and stride > 1e-6:
        try:
            with np.errstate(all="ignore"):
                found = optimize.root(equations, delta, min(share + stride, 1))
            solved = np.abs(found.fun).max() < 1e-6
        except np.linalg.LinAlgError:
            solved = False
        delta, share, stride = (found.x, share + stride, stride) if solved else (delta, share, stride / 2)
    return share < 1 and model.probabilities(delta).max(axis=1).min() > 0.999


def verdict(model, method):
    """Return an outcome of docs/reliability.md for an answer that holds up, and otherwise what is wrong."""
    try:
        fit = fit_problem(model, method)
    except clmfit.FitError:
        return "no root" if method == "median" and median_root_escapes(model) else "exit 3"
    if method == "ml" and model.counts.any(axis=0).sum() == 1:
        return "infinite" if all(c.status != "finite" for c in fit.coefficients) else "wrong status"
    fitted, coefficients = as_fitted(model, fit)
    statuses = [c.status for c in coefficients]
    if method == "ml" and model.nominal.size and set(statuses) != {"finite"}:
        return verdict_on_limit(fitted, fit, coefficients)
    if method == "ml" and not model.scale.size and statuses != fitted.statuses():
        return "wrong status"
    if set(statuses) != {"finite"}:
        return "infinite" if method == "ml" else "wrong status"
    delta = np.array([c.estimate for c in coefficients])
    closed = fitted.closed(delta)
    if (fitted.gaps(delta)[~closed] <= 0).any() or fitted.counts[:, 1:-1][closed].any():
        return "wrong order"
    if closed.any() != any(notice.code == "thresholds_meet" for notice in fit.warnings):
        return "wrong warning"
    if not abs(fitted.statistic(delta, method)) < 1e-9:
        return "wrong root"
    hairline = not fitted.pull_open(delta, method) < 1e-5
    if hairline and (method == "ml" or not holds_at_hairline(fitted, delta, method)):
        return "wrong face"
    if method == "ml" and model.nominal.size and fitted.varying(delta, 0 * delta).any():
        return "wrong status"
    std_errors = fitted.std_errors(delta)
    # Where the likelihood is flat to rounding there are no digits to compare, but there must be a warning.
    flat = (std_errors > 1e6) & any(notice.code == "almost_separated" for notice in fit.warnings)
    agree = np.isclose([c.std_error for c in coefficients], std_errors, rtol=1e-4)
    if not (agree | flat).all():
        return "wrong errors"
    return "hairline" if hairline else "boundary" if closed.any() else "finite"


def holds_at_hairline(fitted, delta, method):
    return fitted.pull_open(delta, method, HAIRLINE) < 1e-5 or fitted.each_stays_closed(delta, method, HAIRLINE)


def verdict_on_limit(fitted, fit, coefficients):
    """Go far along a direction of recession from the fit's finite part. That must be a maximum."""
    saved, recession = fit.model, fitted.recession()
    positions = {parameter.name: parameter.position for parameter in saved.layout.parameters}
    part = (saved.layout.reporting.for_scale(saved.kept) @ saved.parameters)[[positions[c.name] for c in coefficients]]
    varying = fitted.varying(part, recession)
    expected = ["undetermined" if s == "finite" and v else s for s, v in zip(fitted.statuses(), varying, strict=True)]
    if [c.status for c in coefficients] != expected:
        return "wrong status"
    far = part + (FAR + np.abs(fitted.eta(part)).max()) * recession
    if (fitted.gaps(far)[~fitted.closed(far)] <= 0).any():
        return "wrong order"
    finite = np.array(expected) == "finite"
    same = np.allclose(far[finite], [c.estimate for c in coefficients if c.status == "finite"], atol=1e-8)
    stationary = np.abs(fitted.score(far) @ fitted.face(far)).max() < 1e-6
    if not (same and stationary and abs(fitted.log_likelihood(far) - fit.log_likelihood) < 1e-8):
        return "wrong root"
    return "infinite" if fitted.pull_open(far, "ml") < 1e-5 else "wrong face"


def verdicts(family, seed):
    model = make_problem(family, seed)
    return {method: verdict(model, method) for method in METHODS}


def acceptable(family, outcome):
    return outcome in ("finite", "boundary", "hairline", "infinite", "no root") or (
        outcome == "exit 3" and family != "proportional"
    )


def main(size):
    faults = 0
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for family in FAMILIES:
            problems = size if family == "proportional" else size // 5
            tallies = {method: Counter() for method in METHODS}
            for seed, found in enumerate(pool.map(verdicts, [family] * problems, range(problems), chunksize=20)):
                for method, outcome in found.items():
                    tallies[method][outcome] += 1
                    if not acceptable(family, outcome):
                        faults += 1
                        print(f"{family} {seed} {method}: {outcome}", file=sys.stderr)
            for method, tally in tallies.items():
                print(
                    family,
                    method,
                    *(f"{name} {count / problems:.2%}" for name, count in sorted(tally.items())),
                    sep="\t",
                )
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000))
