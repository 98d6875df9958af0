"""The page of `effects`."""

from clmfit.output.numbers import count, interval_header, p_value
from clmfit.output.page import Page
from clmfit.prediction.effects.record import Effect, EffectsRecord
from clmfit.prediction.figure_cells import estimate_cells, level_label, noted_table
from clmfit.prediction.vocabulary import Quantity

_COMPARISONS = (
    "The win probability is the chance that a random member of the population, given that value, answers higher than "
    "another member given the baseline, with ties counting half. It is the Mann-Whitney probability, and 0.5 if there "
    "is no effect; its odds are then 1. Superiority is that chance for two who have the same covariates, so it tends "
    "to be further from 0.5."
)


def effects_page(result: EffectsRecord) -> Page:
    provenance, on_score = result.provenance, result.on_score

    def cells(e: Effect) -> list[str]:
        if e.level is not None:
            label = level_label(e.level, result.quantity == Quantity.cumulative)
        elif e.is_on_score:
            label = "mean" if provenance.numeric else "mean rank"
        else:
            label = e.kind.replace("_", " ")
        return [label, *estimate_cells(e.estimate, e.std_error, e.ci_lower, e.ci_upper), p_value(e.p_value)]

    shown = [effect for effect in result.effects if effect.level is None or not on_score]
    header = ["", "Effect", "Std. error", *interval_header(result.confidence), "p"]
    title = f"Average effects on {result.outcome}, over {count(result.n_observations)} observations"
    page = Page(title, noted_table(header, shown, _heading, cells, provenance))
    if any(effect.kind == "superiority" for effect in shown):
        page.blocks.append(_COMPARISONS)
    if on_score and not provenance.numeric:
        page.blocks.append(f"The levels rank 1 to {len(result.levels)}.")
    if len(shown) < len(result.effects):
        page.blocks.append(f"CSV and JSON also have the effects on each of the {len(result.levels):,} levels.")
    page.blocks.extend([*provenance.sentences(), *provenance.averaging(result.sampling_weights)])
    return page


def _heading(effect: Effect) -> str:
    where = f", where {effect.subgroup} (n = {count(effect.n_observations or 0)})" if effect.subgroup else ""
    return effect.heading + where
