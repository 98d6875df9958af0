"""Times clmfit against R's data.table::fread and ordinal::clm, and against statsmodels where that finishes."""

import json
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from benchmarks.timing import CLMFIT, HERE, data_file, in_turn, measure, options, print_row

SAMPLES = HERE.parent / "sample_data"
_SECONDS_FOR_STATSMODELS = 120

# The terms, and the flags of each fit that is timed.
FITS = {
    "wine": ("temp,contact", ["--method rb"]),
    "medium": ("x1..x20", ["--method rb --tests wald"]),
    "large": ("x1..x20", ["--method rb", "--method ml"]),
    "sites": ("x1..x5,site", ["--method rb"]),
    "levels": ("x1..x5", ["--method rb", "--method ml"]),
}
ADMIT = "--response score --covariates gre.quant..female --standardize gre.quant,gre.verbal"
STUDIES = {
    "simulate": (100_000, [SAMPLES / "admit.csv"], f"{ADMIT} --methods ml,bc,rb --replicates 100000 --seed 1"),
    "enumerate": (81_796, [], "--totals 10,10 --methods ml,bc,rb,el"),
}


def statsmodels_time(arguments: list[str]) -> str:
    if find_spec("statsmodels") is None:
        return "not installed"
    started = time.perf_counter()
    try:
        command = [sys.executable, str(HERE / "ordered_model.py"), *arguments]
        subprocess.run(command, capture_output=True, check=True, timeout=_SECONDS_FOR_STATSMODELS)
    except subprocess.TimeoutExpired:
        return f"over {_SECONDS_FOR_STATSMODELS} s"
    except subprocess.CalledProcessError:
        return "failed"
    return f"{time.perf_counter() - started:.1f} s"


def time_fit(name: str, folder: Path, runs: int) -> None:
    terms, variants = FITS[name]
    peer = (
        [str(SAMPLES / "wine.csv"), "rating", *terms.split(",")] if name == "wine" else [data_file(folder, name), "y"]
    )
    ours = [CLMFIT, "fit", peer[0], "--response", peer[1], "--covariates", terms]
    commands = [["Rscript", str(HERE / "clm.R"), *peer], *([*ours, *flags.split()] for flags in variants)]
    r, *measures = in_turn(commands, runs * (5 if name == "wine" else 1))
    fit = json.loads(measure([*ours, "--method", "ml", "--tests", "none", "--format", "json"]).output)
    pairs = zip(fit["coefficients"], r.output.split(), strict=True)
    if (difference := max(abs(own["estimate"] - float(theirs)) for own, theirs in pairs)) > 1e-5:
        raise SystemExit(f"The ml estimates of {name} differ from R's by {difference:.1e}.")
    slowest = statsmodels_time(peer)
    for flags, own in zip(variants, measures, strict=True):
        print_row(f"{name} {flags}", own, r, f"{r.seconds / own.seconds:.1f}x", f"{difference:.0e}", slowest)


def time_study(name: str, runs: int) -> None:
    fits, files, flags = STUDIES[name]
    commands = [["Rscript", HERE / "clm_repeated.R", name, *files], [CLMFIT, name, *files, *flags.split()]]
    rounds = [in_turn(commands, 1) for _ in range(runs)]  # type: ignore[arg-type]
    one_fit = sorted(float(r.output) for r, _ in rounds)[runs // 2]
    own = sorted((own for _, own in rounds), key=lambda own: own.seconds)[runs // 2]
    print_row(name, own, f"{fits:,} x {1000 * one_fit:.2f} ms", f"{fits * one_fit / own.seconds:.1f}x", "", "")


if __name__ == "__main__":
    chosen = options(__doc__, [*FITS, *STUDIES])
    print_row("workload", "clmfit", "R", "ratio", "largest ml difference", "statsmodels")
    print_row(*["---"] * 6)
    for workload in chosen.only:
        if workload in FITS:
            time_fit(workload, chosen.data, chosen.runs)
        else:
            time_study(workload, chosen.runs)
