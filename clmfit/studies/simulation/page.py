"""The page of `simulate`."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import groupby

from clmfit.methods import METHODS
from clmfit.output.numbers import count, fixed, number, percent
from clmfit.output.page import Facts, Page, Table
from clmfit.studies.simulation.record import Performance, SimulationRecord, Tally


def _with_error(value: float | None, error: float | None, decimals: int, precision: float | None) -> str:
    return "" if value is None else f"{number(value, decimals, precision)} ({number(error, decimals, precision)})"


def _performance(result: Performance, usual: int) -> list[str]:
    size = result.mse and result.mse**0.5
    return [
        f"  {result.name}{'' if result.n_used == usual else f' (n = {result.n_used:,})'}",
        number(result.truth, 3, size),
        _with_error(result.bias, result.bias_mc_error, 3, size and size / 10),
        _with_error(result.mse, result.mse_mc_error, 3, result.mse),
        _with_error(result.coverage, result.coverage_mc_error, 3, 1),
        fixed(result.bias2_over_variance, 4),
    ]


def _tallies(tallies: Sequence[Tally]) -> Table:
    header = ["Replicates", "Used", "Infinite", "Failed", "With an empty category"]
    header += ["Zero variance"] * (tallies[0].n_zero_variance is not None)
    rows = [[t.method, *(count(n) for n in astuple(t)[1:] if n is not None)] for t in tallies]
    return Table(header, rows, "l" + "r" * (len(header) - 1))


def simulation_page(simulation: SimulationRecord) -> Page:
    facts = [
        ("Truth", f"the {simulation.truth_method} fit to the data, {simulation.link} link"),
        ("Replicates", f"{simulation.replicates:,}, with --seed {simulation.seed}"),
        ("Coverage", f"of {percent(simulation.confidence)} {simulation.ci} intervals"),
    ]
    used = {tally.method: tally.n_used for tally in simulation.counts}
    rows: list[Sequence[str] | str] = []
    for method, group in groupby(simulation.results, lambda result: result.method):
        rows += [f"{method}: {METHODS[method].title}", *(_performance(result, used[method]) for result in group)]
    results = Table(["", "Truth", "Bias", "MSE", "Coverage", "Bias2/var"], rows, "lrrrrr")
    return Page(
        "Simulation from the fitted model",
        [Facts(facts), results, "In brackets: Monte Carlo errors.", _tallies(simulation.counts)],
    )
