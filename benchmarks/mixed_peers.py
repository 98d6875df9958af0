"""Times fits with random effects against R's ordinal::clmm, with its default Laplace approximation.

clmm takes minutes, so it runs once, and only on the three smaller workloads.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import CLMFIT, HERE, in_turn, measure, options, print_row

PANEL = "y ~ x1 + x2 + x3 + x4 + time"
_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Case:
    formula: str
    flags: tuple[str, ...] = ()
    against_clmm: bool = True


CASES = {
    "panel": Case(f"{PANEL} + (1 | subject)"),
    "slopes": Case(f"{PANEL} + (time | subject)", ("--quadrature", "1")),
    "crossed": Case(f"{PANEL} + (1 | subject) + (1 | rater)"),
    "insteval": Case("y ~ service + factor(studage) + factor(lectage) + (1 | s) + (1 | d)", against_clmm=False),
    "medium_panel": Case(f"{PANEL} + (1 | subject)", against_clmm=False),
    "big_panel": Case(f"{PANEL} + (1 | subject)", against_clmm=False),
}


def largest_difference(command: list[str], theirs: str) -> float:
    """Compare the log-likelihood, the fixed estimates and their standard errors, all by Laplace's approximation."""
    fit = json.loads(measure([*command, "--quadrature", "1", "--tests", "none", "--format", "json"]).output)
    fixed = [c for c in fit["coefficients"] if c["kind"] != "random"]
    own = [fit["log_likelihood"], *(c["estimate"] for c in fixed), *(c["std_error"] for c in fixed)]
    return max(abs(ours - float(other)) for ours, other in zip(own, theirs.split(), strict=True))


def time_case(name: str, folder: Path, runs: int) -> None:
    # Another process writes the file: a child's peak memory would start from this one's.
    case, path = CASES[name], measure([sys.executable, HERE / "mixed_workloads.py", folder, name]).output.strip()
    command = [CLMFIT, "fit", path, "--formula", case.formula]
    (own,) = in_turn([[*command, *case.flags]], runs)
    if not case.against_clmm:
        print_row(name, own, "not run", "", "")
        return
    r = measure(["Rscript", HERE / "mixed_clmm.R", path, case.formula])
    difference = largest_difference(command, r.output)
    print_row(name, own, r, f"{r.seconds / own.seconds:.0f}x", f"{difference:.0e}")
    if difference > _AGREEMENT:
        raise SystemExit(f"The Laplace fit of {name} differs from clmm's by {difference:.1e}.")


if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    print_row("workload", "clmfit", "clmm", "ratio", "largest difference")
    print_row(*["---"] * 5)
    for workload in chosen.only:
        time_case(workload, chosen.data, chosen.runs)
