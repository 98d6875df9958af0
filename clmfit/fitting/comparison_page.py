"""The report of `compare`."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from clmfit.fitting.fit_page import (
    HYPOTHESES,
    KINDS,
    TEST_NAMES,
    estimate_text,
    head_facts,
    ratio_blocks,
)
from clmfit.fitting.fit_record import FitRecord
from clmfit.inference.records import Coefficient
from clmfit.output.numbers import fixed, number, p_value
from clmfit.output.page import Page, Table


def comparison_page(candidates: Mapping[str, FitRecord | None], links: Collection[str]) -> Page:
    """A candidate without a fit gets a blank column."""
    fits = {label: fit for label, fit in candidates.items() if fit}
    fullest = max(fits.values(), key=lambda fit: len(fit.coefficients))
    by_name = [{c.name: c for c in fit.coefficients} if fit else {} for fit in candidates.values()]
    rows: list[Sequence[str] | str] = []
    for kind, group in groupby(fullest.coefficients, lambda coefficient: coefficient.kind):
        rows += [
            KINDS[kind],
            *([f"  {c.name}", *(_compact(own.get(c.name), fullest.ci) for own in by_name)] for c in group),
        ]
    rows.append("Fit")
    for label, name in (("Log-likelihood", "log_likelihood"), ("AIC", "aic"), ("BIC", "bic")):
        rows.append([f"  {label}", *(fixed(getattr(fit, name, None), 2) or "-" for fit in candidates.values())])
    by_key = [{(t.kind, t.term, t.test): t for t in fit.tests} if fit else {} for fit in candidates.values()]
    for kind, keys in groupby([(t.kind, t.term, t.test) for t in fullest.tests], lambda key: key[0]):
        rows.append(f"{HYPOTHESES[kind]}: p-values")
        for key in keys:
            cells = (p_value(own[key].p_value if key in own else None) or "-" for own in by_key)
            rows.append([f"  {key[1]}, {TEST_NAMES.get(key[2], key[2])}", *cells])
    table = Table(["", *candidates], rows, "l" + "r" * len(candidates))
    facts = head_facts(fullest, fullest.link if len(links) == 1 else "link")
    page = Page("Cumulative link models side by side", [facts, table])
    page.blocks.append(f"In brackets: {'standard errors' if fullest.ci == 'wald' else 'intervals'}.")
    if len(links) > 1:
        page.blocks.append(
            "Each link has its own scale, so compare the links by AIC and not by the size of the estimates."
        )
    for label, fit in fits.items() if fullest.exp else ():
        page.blocks.extend(
            Table([label, *b.header[1:]], b.rows, b.align) for b in ratio_blocks(fit) if isinstance(b, Table)
        )
    return page


def _compact(coefficient: Coefficient | None, ci: str) -> str:
    if coefficient is None:
        return "-"
    if coefficient.status != "finite":
        return estimate_text(coefficient)
    ends = (number(end, 2, coefficient.std_error) or "?" for end in (coefficient.ci_lower, coefficient.ci_upper))
    return f"{estimate_text(coefficient, 3)} ({number(coefficient.std_error, 3) if ci == 'wald' else ', '.join(ends)})"
