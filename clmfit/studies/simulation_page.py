"""The reports of `simulate` and `enumerate`."""

from collections.abc import Sequence
from itertools import groupby

from clmfit.choices import METHOD_NAMES
from clmfit.output.numbers import count, fixed, number, percent
from clmfit.output.page import Facts, Page, Table
from clmfit.studies.enumeration import Enumeration
from clmfit.studies.simulation import Performance, Simulation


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


def simulation_page(simulation: Simulation) -> Page:
    facts = [
        ("Truth", f"the {simulation.truth_method} fit to the data, {simulation.link} link"),
        ("Replicates", f"{simulation.replicates:,}, with --seed {simulation.seed}"),
        ("Coverage", f"of {percent(simulation.confidence)} {simulation.ci} intervals"),
    ]
    used = {tally.method: tally.n_used for tally in simulation.counts}
    rows: list[Sequence[str] | str] = []
    for method, group in groupby(simulation.results, lambda result: result.method):
        rows += [f"{method}: {METHOD_NAMES[method]}", *(_performance(result, used[method]) for result in group)]
    results = Table(["", "Truth", "Bias", "MSE", "Coverage", "Bias2/var"], rows, "lrrrrr")
    counts = [
        [t.method, *map(count, (t.n_used, t.n_infinite, t.n_failed, t.n_empty_category))] for t in simulation.counts
    ]
    tallies = Table(["Replicates", "Used", "Infinite", "Failed", "With an empty category"], counts, "lrrrr")
    return Page(
        "Simulation from the fitted model", [Facts(facts), results, "In brackets: Monte Carlo errors.", tallies]
    )


def enumeration_page(enumeration: Enumeration) -> Page:
    kinds = list(dict.fromkeys(result.ci for result in enumeration.results))
    facts = [
        ("Tables", f"{enumeration.n_tables:,}, with row totals {enumeration.totals[0]} and {enumeration.totals[1]}"),
        ("Model", f"{enumeration.link} P(Y <= j) = spread*cutpoint[j] - beta*x, with x = -1/2 and 1/2"),
        ("Cutpoints", ", ".join(f"{cutpoint:g}" for cutpoint in enumeration.cutpoints)),
        ("Coverage", f"of {percent(enumeration.confidence)} {', '.join(kinds)} intervals"),
    ]
    coverage = {(r.spread, r.method, r.beta, r.ci): r.coverage for r in enumeration.results}
    firsts = sorted((r for r in enumeration.results if r.ci == kinds[0]), key=lambda result: result.spread)
    rows: list[Sequence[str] | str] = []
    for (spread, method), group in groupby(firsts, lambda result: (result.spread, result.method)):
        rows.append(f"Spread {spread:g}, {method}")
        for r in group:
            figures = r.prob_not_finite, r.bias, r.mse, *(coverage[spread, method, r.beta, kind] for kind in kinds)
            rows.append([f"{r.beta:g}", *(fixed(figure, 4) for figure in figures)])
    header = ["beta", "P(not finite)", "Bias", "MSE", *(["Coverage"] if len(kinds) == 1 else kinds)]
    meaning = "Bias and MSE are conditional on a finite estimate. For Wald coverage, one that is not finite covers."
    return Page("Complete enumeration of 2 x k tables", [Facts(facts), Table(header, rows, "r" * len(header)), meaning])
