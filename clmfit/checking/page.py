"""The page of `check`."""

from collections.abc import Iterator, Sequence

from clmfit.checking.record import CheckRecord
from clmfit.fitting.page import head_facts
from clmfit.fitting.tests_page import test_blocks
from clmfit.inference.records import Coefficient, exponentials
from clmfit.links import ratio_name
from clmfit.methods import METHODS
from clmfit.output.numbers import fixed, interval_header, number
from clmfit.output.page import Block, Facts, Page, Table, Verbatim

HEADINGS = {"nonlinear": "no curvature", "random": "no random slope"}
READING = "A small p-value speaks against the hypothesis that heads its rows."


def check_page(check: CheckRecord) -> Page:
    fit = check.fit
    facts = [*head_facts(fit, fit.link, without=("Sign", "Uncertainty")).lines]
    if check.concordance is not None and fit.model and fit.model.layout.variables:
        facts.append(("Concordance", concordance_text(check)))
    title = f"Checks of the assumptions: {METHODS[fit.method].title} ({fit.method}), {fit.link} link"
    tests = test_blocks(check.tests, fit.score_method, HEADINGS)
    return Page(
        title, [Facts(facts), READING, *tests, *(ratio_blocks(check) if fit.exp else ()), *advice_blocks(check)]
    )


def advice_blocks(check: CheckRecord) -> list[Block]:
    """The flags end the advice. They get a line of their own, so that they can be pasted."""
    return [check.advice.removesuffix(check.flags).rstrip(), Verbatim(check.flags)] if check.flags else [check.advice]


def concordance_text(check: CheckRecord) -> str:
    grouped = check.diagnostics and check.diagnostics.observations.formula.random
    source = ", from the covariates alone" if grouped else ""
    return f"{fixed(check.concordance, 3)}{source} (0.5 is chance, 1 ranks all responses rightly)"


def ratio_blocks(check: CheckRecord) -> Iterator[Table | str]:
    def row(label: str, coefficient: Coefficient) -> list[str]:
        estimate, *ends = map(number, exponentials(coefficient).values())
        return [f"  {label}", estimate or coefficient.status, *ends]

    fit, separate = check.fit, check.effects_by_threshold()
    common = check.common_effects()
    rows: list[Sequence[str] | str] = []
    for name in common | dict.fromkeys(separate):
        rows += [name, *([row("common", common[name])] if name in common else [])]
        rows += map(row, check.thresholds, separate.get(name, ()))
    if rows:
        yield Table(["", ratio_name(fit.link), *interval_header(fit.confidence)], rows, "lrrr")
        yield "The ratios at the thresholds come from the model that makes that term nominal."
