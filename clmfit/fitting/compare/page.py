"""The page of `compare`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from math import comb

from clmfit.fitting.page import KINDS, condition_sentences, estimate_text, head_facts, ratio_blocks
from clmfit.fitting.record import FitRecord
from clmfit.fitting.tests_page import TEST_NAMES, hypotheses, test_blocks
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.methods import METHODS
from clmfit.output.numbers import fixed, number, p_value
from clmfit.output.page import MOST_LEVELS_SHOWN, Facts, Page, Table

_STATISTICS = {"Log-likelihood": "log_likelihood", "AIC": "aic", "BIC": "bic"}

Row = Sequence[str] | str


def comparison_page(
    candidates: Mapping[str, FitRecord | None], formulas: Mapping[str, str], nested: Sequence[HypothesisTest]
) -> Page:
    """A candidate without a fit gets a blank column. `formulas` is empty unless they are what differs."""
    fits, columns = {label: fit for label, fit in candidates.items() if fit}, list(candidates.values())
    fullest, links = max(fits.values(), key=lambda fit: len(fit.coefficients)), {fit.link for fit in fits.values()}
    rows = [
        *_coefficient_rows(columns, fullest),
        *_fit_rows(columns, bool(formulas)),
        *_test_rows(columns, bool(formulas)),
    ]
    table = Table(["", *candidates], rows, "l" + "r" * len(candidates))
    page = Page("Cumulative link models side by side", [_head(fullest, list(fits.values()), formulas), table])
    page.blocks.append(f"In brackets: {'standard errors' if fullest.ci == 'wald' else 'intervals'}.")
    page.blocks.extend(dict.fromkeys(text for fit in fits.values() for text in condition_sentences(fit)))
    if len(links) > 1:
        page.blocks.append(
            "Each link has its own scale, so compare the links by AIC and not by the size of the estimates."
        )
    if formulas:
        page.blocks.extend(
            test_blocks(nested, "ml") or ["No model is nested in another, so there are no tests between them."]
        )
    if nested and len(nested) < comb(len(formulas), 2):
        page.blocks.append("In a pair without a test, neither model is a special case of the other, or both are.")
    if nested and not METHODS[fullest.method].is_maximum_likelihood:
        page.blocks.append(f"These tests compare maximum likelihood fits, not the {fullest.method} fits above.")
    for label, fit in fits.items() if fullest.exp else ():
        page.blocks.extend(
            Table([label, *b.header[1:]], b.rows, b.align) for b in ratio_blocks(fit) if isinstance(b, Table)
        )
    return page


def _head(fit: FitRecord, fits: Sequence[FitRecord], formulas: Mapping[str, str]) -> Facts:
    """Figures that differ between the fits are left out. Intervals are announced only if they are shown."""
    link = fit.link if all(other.link == fit.link for other in fits) else "link"
    lines, others = dict(head_facts(fit, link).lines), [dict(head_facts(other, link).lines) for other in fits]
    for label in [label for details in fit.details for label, _ in details.facts() if label != "Uncertainty"]:
        if any(other.get(label) != lines[label] for other in others):
            del lines[label]
    if approximations := {other["Likelihood"] for other in others if "Likelihood" in other}:
        lines["Likelihood"] = (
            "Adaptive quadrature, settled for each" if len(approximations) > 1 else min(approximations)
        )
    if any(other.vcov != fit.vcov for other in fits):
        lines["Uncertainty"] = lines["Uncertainty"].split("; ")[-1] + "; each fit has its own kind of standard error"
    if fit.ci == "wald" and not fit.exp:
        lines["Uncertainty"] = "; ".join(part for part in lines["Uncertainty"].split("; ") if "intervals" not in part)
    if not formulas:
        return Facts([line for line in lines.items() if line[1]])
    own = [(label.capitalize(), text) for label, text in formulas.items()]
    own.append(("Method", f"{METHODS[fit.method].title} ({fit.method}), {fit.link} link"))
    return Facts([*own, *((label, text) for label, text in lines.items() if label != "Model" and text)])


def _coefficient_rows(fits: Sequence[FitRecord | None], fullest: FitRecord) -> Iterator[Row]:
    brief = len(fullest.levels) > MOST_LEVELS_SHOWN
    by_name = [
        {c.name: c for c in (fit.effect_coefficients if brief else fit.coefficients)} if fit else {} for fit in fits
    ]
    every = {name: c for own in sorted(by_name, key=len, reverse=True) for name, c in own.items()}
    for kind, heading in KINDS.items():
        if names := [name for name, c in every.items() if c.kind == kind]:
            yield heading
            yield from ([f"  {name}", *(_compact(own.get(name), fullest.ci) for own in by_name)] for name in names)


def _fit_rows(fits: Sequence[FitRecord | None], sizes: bool) -> Iterator[Row]:
    if any(fit and fit.log_likelihood is not None for fit in fits):
        yield "Fit"
        if sizes:
            yield ["  Parameters", *(str(fit.n_parameters) if fit else "-" for fit in fits)]
        for label, name in _STATISTICS.items():
            yield [f"  {label}", *(fixed(getattr(fit, name, None), 2) or "-" for fit in fits)]


def _test_rows(fits: Sequence[FitRecord | None], own_only: bool) -> Iterator[Row]:
    by_key = [
        {(t.kind, t.term, t.test): t for t in fit.tests if not own_only or t.kind == "hypothesis"} if fit else {}
        for fit in fits
    ]
    every = dict.fromkeys(key for own in sorted(by_key, key=len, reverse=True) for key in own)
    kinds = list(dict.fromkeys(key[0] for key in every))
    for kind, keys in groupby(sorted(every, key=lambda key: kinds.index(key[0])), lambda key: key[0]):
        yield f"p-values for the hypothesis: {hypotheses(kinds)[kind]}"
        for key in keys:
            cells = (p_value(own[key].p_value if key in own else None) or "-" for own in by_key)
            yield [f"  {key[1]}, {TEST_NAMES.get(key[2], key[2])}", *cells]


def _compact(coefficient: Coefficient | None, ci: str) -> str:
    if coefficient is None:
        return "-"
    if coefficient.status != "finite" or coefficient.std_error is None:
        return estimate_text(coefficient, 3)
    ends = (number(end, 2, coefficient.std_error) or "?" for end in (coefficient.ci_lower, coefficient.ci_upper))
    return f"{estimate_text(coefficient, 3)} ({number(coefficient.std_error, 3) if ci == 'wald' else ', '.join(ends)})"
