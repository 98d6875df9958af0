"""The page of `effects`."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from clmfit.output.numbers import count, interval_header, p_value
from clmfit.output.page import Notes, Page, Table
from clmfit.prediction.effects.record import Effect, EffectsRecord
from clmfit.prediction.figure_cells import (
    averaging_sentences,
    estimate_cells,
    level_label,
    pooling_cells,
    pooling_header,
)
from clmfit.prediction.vocabulary import Quantity

_COMPARISONS = (
    "The win probability is the chance that a random member of the population, given that value, answers higher than "
    "another member given the baseline, with ties counting half. It is the Mann-Whitney probability, and 0.5 if there "
    "is no effect; its odds are then 1. Superiority is that chance for two who have the same covariates, so it tends "
    "to be further from 0.5."
)


def effects_page(result: EffectsRecord) -> Page:
    notes, provenance, on_score = Notes(), result.provenance, result.on_score
    shown = [effect for effect in result.effects if effect.level is None or not on_score]
    header = ["", "Effect", "Std. error", *interval_header(result.confidence), "p", *pooling_header(provenance), "Note"]
    table = Table(header, list(_rows(result, shown, notes)), f"l{'r' * (len(header) - 2)}l")
    title = f"Average effects on {result.outcome}, over {count(result.n_observations)} observations"
    page = Page(title, notes.below(table))
    if any(effect.kind == "superiority" for effect in shown):
        page.blocks.append(_COMPARISONS)
    if on_score and not provenance.numeric:
        page.blocks.append(f"The levels rank 1 to {len(result.levels)}.")
    if len(shown) < len(result.effects):
        page.blocks.append(f"CSV and JSON also have the effects on each of the {len(result.levels):,} levels.")
    page.blocks.extend([*provenance.sentences(), *averaging_sentences(provenance, result.sampling_weights)])
    return page


def _rows(result: EffectsRecord, shown: list[Effect], notes: Notes) -> Iterator[Sequence[str] | str]:
    for (subgroup, _), grouped in groupby(shown, lambda effect: (effect.subgroup, effect.heading)):
        effects = list(grouped)
        where = f", where {subgroup} (n = {count(effects[0].n_observations or 0)})" if subgroup else ""
        yield effects[0].heading + where
        for e in effects:
            other = (
                ("mean" if result.provenance.numeric else "mean rank") if e.is_on_score else e.kind.replace("_", " ")
            )
            yield [
                f"  {other if e.level is None else level_label(e.level, result.quantity == Quantity.cumulative)}",
                *estimate_cells(e.estimate, e.std_error, e.ci_lower, e.ci_upper),
                p_value(e.p_value),
                *pooling_cells(result.provenance, e.missing_information),
                notes.mark(e.note),
            ]
