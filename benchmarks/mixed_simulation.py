"""Simulates `ml` against `spl` with random intercepts, and prints the tables in docs/random-effects.md.

python -m benchmarks.mixed_simulation [REPLICATES]
"""

import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import clmfit
from benchmarks.timing import print_row
from clmfit.cores import available_cores

METHODS = ("ml", "spl")
DEVIATIONS = (0.2, 0.5, 1.0, 3.0)
_RATER_DEVIATION = 0.5


@dataclass(frozen=True)
class Design:
    """Half of each group is treated. If `crossed`, each place in a group is a rater, and the fit is by Laplace."""

    groups: int
    size: int
    thresholds: tuple[float, ...]
    effect: float
    crossed: bool = False


DESIGNS = {
    "8 x 4": Design(8, 4, (-1.5, 0, 1.5), 2.5),
    "30 x 6": Design(30, 6, (-2, -0.7, 0.7, 2), 1.0),
    "12 x 6, binary": Design(12, 6, (0,), 1.0),
    "20 x 6, crossed": Design(20, 6, (-1.5, 0, 1.5), 1.0, crossed=True),
}


def draw(design: Design, deviation: float, random: np.random.Generator) -> pd.DataFrame:
    group, rater = np.divmod(np.arange(design.groups * design.size), design.size)
    x = (group + rater) % 2 - 0.5
    latent = design.effect * x + random.normal(0, deviation, design.groups)[group] + random.logistic(size=len(x))
    latent += random.normal(0, _RATER_DEVIATION * design.crossed, design.size)[rater]
    return pd.DataFrame({"y": np.searchsorted(design.thresholds, latent), "x": x, "group": group, "rater": rater})


def figures(frame: pd.DataFrame, design: Design, method: str) -> np.ndarray:
    """Return the estimates of the effect and of the standard deviation; NaN if one is not finite."""
    options = {"levels": range(len(design.thresholds) + 1), "random": "group,rater" if design.crossed else "group"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", clmfit.ClmfitWarning)
            fit = clmfit.fit(
                frame, response="y", covariates="x", method=method, tests="none", vcov="observed", **options
            )
    except clmfit.FitError:
        return np.full(2, np.nan)
    found = np.array([fit["x"].estimate, fit["sd(1|group)"].estimate], float)
    return np.full(2, np.nan) if np.isnan(found).any() else found


def simulate(cell: tuple[int, int], replicates: int) -> np.ndarray:
    """Return shape (methods, effect or standard deviation, replicates)."""
    design, random = list(DESIGNS.values())[cell[0]], np.random.default_rng([2026, *cell])
    frames = [draw(design, DEVIATIONS[cell[1]], random) for _ in range(replicates)]
    return np.array([np.stack([figures(frame, design, method) for frame in frames], axis=-1) for method in METHODS])


def measures(found: np.ndarray, truth: float) -> Sequence[str]:
    """Over the finite fits."""
    errors = found[~np.isnan(found)] - truth
    return f"{errors.mean():+.2f}", f"{np.sqrt((errors**2).mean()):.2f}"


def main(replicates: int) -> None:
    cells = list(product(range(len(DESIGNS)), range(len(DEVIATIONS))))
    with ProcessPoolExecutor(available_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        results = list(pool.map(simulate, cells, [replicates] * len(cells)))
    for parameter, (title, mishap) in enumerate([("The effect", "not finite"), ("The standard deviation", "zero")]):
        print(f"\n{title}, as ml / spl:\n")
        print_row("design", "true SD", mishap, "bias", "RMSE")
        print_row(*["---"] * 5)
        for (index, place), result in zip(cells, results, strict=True):
            (name, design), own = list(DESIGNS.items())[index], result[:, parameter]
            truth = DEVIATIONS[place] if parameter else design.effect
            mishaps = (own == 0 if parameter else np.isnan(own)).mean(axis=1)
            columns = zip(
                *((f"{share:.0%}", *measures(found, truth)) for share, found in zip(mishaps, own, strict=True)),
                strict=True,
            )
            print_row(name if not place else "", f"{DEVIATIONS[place]:g}", *map(" / ".join, columns))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
