"""The report of `effects`."""

from collections.abc import Sequence
from itertools import groupby

from clmfit.output.numbers import count, interval_header, number, p_value
from clmfit.output.page import Notes, Page, Table
from clmfit.prediction.effects_record import EffectsRecord


def effects_page(result: EffectsRecord) -> Page:
    notes, ends = Notes(), interval_header(result.confidence)
    rows: list[Sequence[str] | str] = []
    for _, group in groupby(result.effects, lambda effect: effect.name):
        effects = list(group)
        first = effects[0]
        rows.append(f"{first.name}, per unit" if first.kind == "slope" else f"{first.name} against {first.reference}")
        for e in effects:
            figures = [
                number(value, precision=e.std_error) for value in (e.estimate, e.std_error, e.ci_lower, e.ci_upper)
            ]
            rows.append(
                [
                    f"  {'superiority' if e.level is None else f'p({e.level})'}",
                    *figures,
                    p_value(e.p_value),
                    notes.mark(e.note),
                ]
            )
    title = f"Average effects on the probability of each level, over {count(result.n_observations)} observations"
    page = Page(title, notes.below(Table(["", "Effect", "Std. error", *ends, "p", "Note"], rows, "lrrrrrl")))
    if any(effect.kind == "superiority" for effect in result.effects):
        page.blocks.append(
            "Superiority is the chance that a response at that level is higher than one at the baseline, with ties "
            "counting half. It is 0.5 if there is no effect."
        )
    return page
