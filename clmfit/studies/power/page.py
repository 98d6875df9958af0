"""The page of `power`."""

from clmfit.fitting.tests_page import name_of_test
from clmfit.inference.records import HypothesisTest
from clmfit.output.numbers import fixed, percent
from clmfit.output.page import Facts, Page, Table
from clmfit.studies.power.record import PowerRecord

_METHODS = {"formula": "Whitehead's formula", "simulation": "Simulation"}


def power_page(record: PowerRecord) -> Page:
    name = name_of_test(HypothesisTest("term", record.term, record.test), record.fit_method)
    test = f"{name} test of {record.term} by {record.fit_method}"
    facts = [
        ("Truth", record.truth),
        ("Test", f"{test}, two-sided at {percent(record.alpha)}"),
        ("Size", f"n is the total number of {record.unit}"),
        ("Replicates", f"{record.replicates:,} at each size, with --seed {record.seed}"),
    ]
    rows = [
        [
            _METHODS[own.method],
            f"{own.n:,}" + ("" if own.n_mc_error is None else f" ({own.n_mc_error:,.{int(own.n_mc_error < 10)}f})"),
            fixed(own.power, 3) + ("" if own.mc_error is None else f" ({own.mc_error:.3f})"),
        ]
        for own in record.results
    ]
    reading = "In brackets: Monte Carlo errors. The figures hold if the truth is as stated, and allow for no dropout."
    if record.results[0].method == "formula":
        reading += " Where the two differ, go by the simulation."
    title = "Power" if record.target is None else f"The size for a power of {percent(record.target)}"
    return Page(title, [Facts(facts), Table(["", "n", "Power"], rows, "lrr"), reading])
