"""The page of `enumerate`."""

from collections.abc import Sequence
from itertools import groupby

from clmfit.output.numbers import fixed, percent
from clmfit.output.page import Facts, Page, Table
from clmfit.studies.enumeration.record import EnumerationRecord


def enumeration_page(enumeration: EnumerationRecord) -> Page:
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
