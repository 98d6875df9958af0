"""Makes the benchmark files: normal covariates, logistic noise, and categories of equal size."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

_ROWS_AT_A_TIME = 250_000


@dataclass(frozen=True)
class Workload:
    rows: int
    covariates: int
    sites: int = 0
    categories: int | None = 5  # None for a continuous response
    discrete: bool = False  # whether the covariates take three values, as a file of factors does
    replicates: int = 0  # columns of bootstrap weights, beside the sampling weight
    limits: tuple[float, ...] = ()  # lower ones, each for an equal share of the rows


WORKLOADS = {
    "medium": Workload(100_000, 20),
    "replicated": Workload(100_000, 20, replicates=80),
    "large": Workload(1_000_000, 20),
    "huge": Workload(10_000_000, 20),
    "sites": Workload(100_000, 5, sites=300),
    "levels": Workload(20_000, 5, categories=500),
    "broad": Workload(20_000, 150),
    "continuous": Workload(300_000, 20, categories=None),
    "censored": Workload(300_000, 20, categories=None, limits=(0.35, 0.55, 0.7)),  # 20% of the values are below theirs
    "wide": Workload(100_000, 500),
    "factors": Workload(1_000_000, 5, discrete=True),
}


# Folders of Parquet files, each of 500,000 rows and 10 covariates.
FOLDERS = {"folder": 24, "vast": 200}


def write_folder(path: Path, files: int) -> Path:
    (unfinished := path.with_suffix(".part")).mkdir(exist_ok=True)
    for number in range(files):
        random = np.random.default_rng([2026, number])
        x = random.normal(size=(500_000, 10)).round(4)
        y = 1 + np.digitize(x @ np.linspace(-0.5, 0.5, 10) + random.logistic(size=len(x)), [-1.5, -0.5, 0.5, 1.5])
        frame = pd.DataFrame({"y": y} | {f"x{j}": column for j, column in enumerate(x.T, 1)})
        frame.to_parquet(unfinished / f"part-{number}.parquet")
    return unfinished.rename(path)


def batch_frame(name: str) -> pd.DataFrame:
    """`by` has 5,000 groups of 60 rows. `each` has 2,000 rows and 5,000 candidates, which count an allele."""
    random, rows = np.random.default_rng(2026), 300_000 if name == "by" else 2_000
    x = {"x1": random.normal(size=rows).round(3), "x2": random.normal(size=rows).round(3)}
    x["x3"] = random.integers(2, size=rows)
    y = 1 + np.digitize(x["x1"] / 2 + x["x3"] + random.logistic(size=rows), [-1.5, -0.5, 0.5, 1.5])
    if name == "by":
        return pd.DataFrame({"y": y, **x, "g": np.arange(rows) // 60})
    shares = random.uniform(0.002, 0.5, 5_000)
    return pd.DataFrame({"y": y, **x} | {f"s{j}": random.binomial(2, p, rows) for j, p in enumerate(shares, 1)})


def data_file(folder: Path, name: str) -> Path:
    """Return the path of a workload's file, writing it if it is not there."""
    if (path := folder / (name if name in FOLDERS else f"{name}.csv")).exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    if name in FOLDERS:
        return write_folder(path, FOLDERS[name])
    if name in ("by", "each"):
        batch_frame(name).to_csv(path, index=False)
        return path
    workload, random = WORKLOADS[name], np.random.default_rng(2026)
    shape = workload.rows, workload.covariates
    x = random.integers(-1, 2, shape) if workload.discrete else random.normal(size=shape).round(4)
    latent = x @ np.linspace(-0.5, 0.5, workload.covariates) + random.logistic(size=workload.rows)
    frame = pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(workload.covariates)])
    if workload.sites:
        site = random.integers(workload.sites, size=workload.rows)
        latent += random.normal(scale=0.5, size=workload.sites)[site]
        frame["site"] = [f"s{number:03}" for number in site]
    if workload.replicates:
        weight = random.integers(50, 200, workload.rows)
        own = {f"w{j + 1}": weight * random.poisson(size=workload.rows) for j in range(workload.replicates)}
        frame = frame.join(pd.DataFrame({"w": weight} | own))
    formats = [{"i": "%d", "f": "%.4f"}.get(kind.kind, "%s") for kind in frame.dtypes]
    line = ",".join(["%d" if workload.categories else "%s" if workload.limits else "%.7f", *formats]) + "\n"
    if workload.categories:
        cuts = np.quantile(latent, np.linspace(0, 1, workload.categories + 1)[1:-1])
    frame.insert(0, "y", 1 + np.searchsorted(cuts, latent) if workload.categories else np.exp(latent / 3))
    if workload.limits:
        pairs = zip(frame.y, random.choice(workload.limits, workload.rows), strict=True)
        frame["y"] = [f"<{limit}" if value < limit else f"{value:.7f}" for value, limit in pairs]
    with open(unfinished := path.with_suffix(".part"), "w") as file:
        file.write(",".join(frame.columns) + "\n")
        for start in range(0, workload.rows, _ROWS_AT_A_TIME):
            file.writelines(line % row for row in frame[start : start + _ROWS_AT_A_TIME].itertuples(False, None))
    return unfinished.rename(path)


if __name__ == "__main__":
    import sys

    print(data_file(Path(sys.argv[1]), sys.argv[2]))
