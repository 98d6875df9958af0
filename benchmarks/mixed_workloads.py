"""Makes the benchmark files for random effects: subjects seen at ten visits, with five categories of equal size."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_VISITS, _COVARIATES, _CATEGORIES = 10, 4, 5


@dataclass(frozen=True)
class Panel:
    subjects: int
    slope_deviation: float = 0.0
    raters: int = 1


PANELS = {
    "panel": Panel(2_000),
    "slopes": Panel(1_000, slope_deviation=0.5),
    "crossed": Panel(1_000, raters=100),
    "medium_panel": Panel(10_000),
    "big_panel": Panel(100_000),
}


def write_panel(path: Path, panel: Panel) -> None:
    random, rows = np.random.default_rng(2026), panel.subjects * _VISITS
    subject, time = np.arange(rows) // _VISITS, np.tile(np.linspace(-1, 1, _VISITS).round(4), panel.subjects)
    x = random.normal(size=(rows, _COVARIATES)).round(4)
    intercepts, slopes = random.normal(size=(2, panel.subjects)) * [[1.0], [panel.slope_deviation]]
    latent = x @ np.linspace(-0.5, 0.5, _COVARIATES) + (0.4 + slopes[subject]) * time + intercepts[subject]
    latent += random.logistic(size=rows)
    rater = random.integers(panel.raters, size=rows)
    latent += random.normal(scale=0.6, size=panel.raters)[rater]
    y = 1 + np.searchsorted(np.quantile(latent, np.arange(1, _CATEGORIES) / _CATEGORIES), latent)
    header, formats = "y,x1,x2,x3,x4,time,subject,rater", "%d" + ",%.4f" * 5 + ",s%06d,r%03d"
    np.savetxt(path, np.column_stack([y, x, time, subject, rater]), fmt=formats, header=header, comments="")


def data_file(folder: Path, name: str) -> Path:
    """Return the path of a workload's file, writing it if it is not there. `insteval` comes from R's lme4."""
    path = folder / f"{name}.csv"
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    if name == "insteval":
        script = "write.csv(lme4::InstEval, commandArgs(TRUE)[1], row.names = FALSE)"
        subprocess.run(["Rscript", "-e", script, unfinished], check=True)
    else:
        write_panel(unfinished, PANELS[name])
    return unfinished.rename(path)


if __name__ == "__main__":
    print(data_file(Path(sys.argv[1]), sys.argv[2]))
