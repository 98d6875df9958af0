"""Times `batch` against loops over R's ordinal::clm and, if it is installed, over the kernel of edi-kernels."""

import sys
from importlib.util import find_spec

from benchmarks.timing import CLMFIT, HERE, Command, data_file, in_turn, options, print_row

BATCHES = {"by": "--by g", "each": "--each s1..s5000"}
RUNS = ("--tests wald --format csv", "--tests wald --format json", "--format json")

if __name__ == "__main__":
    chosen = options(__doc__, BATCHES)
    print_row("workload", "run", "time", "R's time over it")
    print_row(*["---"] * 4)
    for name in chosen.only:
        file = data_file(chosen.data, name)
        commands: dict[str, Command] = {"R": ["Rscript", HERE / "batch_clm.R", file]}
        for flags in RUNS:
            commands[flags] = [
                CLMFIT,
                "batch",
                file,
                *f"--response y --covariates x1..x3 {BATCHES[name]} {flags}".split(),
            ]
        if find_spec("edi_kernels"):
            commands["edi-kernels"] = [sys.executable, HERE / "batch_kernels.py", file]
        measures = in_turn(list(commands.values()), chosen.runs)
        for label, own in zip(commands, measures, strict=True):
            print_row(name, label, own, f"{measures[0].seconds / own.seconds:.1f}")
