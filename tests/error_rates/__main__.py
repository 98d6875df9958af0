"""Prints the table of docs/error-rates.md."""

import argparse
import os
import re

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.error_rates.events import COLUMNS
from tests.error_rates.rates import outcomes, worst_rates
from tests.error_rates.scenarios import SCENARIOS

_AT_A_TIME = 25


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.error_rates", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="run only the rows whose names match")
    parser.add_argument("--replicates", type=int, default=1000, help="half as many with random effects")
    parser.add_argument("--checks", type=int, default=300, help="how many of the replicates also run check")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--details", action="store_true", help="give each figure, not just the worst of a column")
    given = parser.parse_args()
    print("| study |", " | ".join(COLUMNS), "| warned |\n|---|" + "--:|" * (len(COLUMNS) + 1))
    with ProcessPoolExecutor() as pool:
        for name in filter(re.compile(given.pattern).search, SCENARIOS):
            count = given.replicates // (2 if "random" in SCENARIOS[name][1] else 1)
            parts = [range(count)[at : at + _AT_A_TIME] for at in range(0, count, _AT_A_TIME)]
            jobs = [pool.submit(outcomes, name, part, given.seed, given.checks) for part in parts]
            found = pd.concat(job.result() for job in jobs)
            rates, silent = worst_rates(found), worst_rates(found, silent=True)
            cells = (
                ""
                if own not in rates
                else f"**{rates[own]:.1f}**"
                if round(silent[own], 1) > 7
                else f"{rates[own]:.1f}"
                for own in COLUMNS
            )
            print(
                f"| {name} |",
                " | ".join(cells),
                f"| {100 * found.warned[found.column != 'spread'].mean():.0f} |",
                flush=True,
            )
            if given.details:
                print(
                    found.groupby(["column", "figure"], sort=False).wrong.agg(["mean", "size"]).T.round(3).to_string()
                )


if __name__ == "__main__":
    main()
