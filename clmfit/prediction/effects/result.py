"""Average effects of a fitted model over the rows of a file."""

from dataclasses import dataclass

import pandas as pd

from clmfit.flag_values import choose, require_confidence
from clmfit.formula.names import Header, listed_columns
from clmfit.keywords import Words
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, moved_last, records_frame, strict_rows, whole
from clmfit.prediction.averages import NEW_GROUPS
from clmfit.prediction.effects.page import effects_page
from clmfit.prediction.effects.record import Effect, EffectsRecord
from clmfit.prediction.effects.sums import EffectSums
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.response_scale import ResponseScale
from clmfit.prediction.rows.averaged import AveragedRows
from clmfit.prediction.vocabulary import EFFECT_QUANTITIES, Quantity
from clmfit.reading import Source


@dataclass(frozen=True, eq=False, repr=False)
class Effects(EffectsRecord, Result):
    tables = ("effects",)

    def to_dict(self) -> Row:
        return {
            "levels": list(self.levels),
            "n_observations": self.n_observations,
            "confidence": self.confidence,
            "quantity": self.quantity,
            **self.provenance.to_dict(),
            **self.provenance.score_fields(self.on_score),
            **({"sampling_weights": self.sampling_weights} if self.sampling_weights else {}),
            "effects": strict_rows(self.effects),
            "warnings": strict_rows(self.warnings),
        }

    def _frame(self, table: str) -> pd.DataFrame:
        frame = records_frame(self.effects, Effect).drop(columns="by", errors="ignore")
        return moved_last(self.provenance.with_columns(frame), ["value"]).assign(
            **self.provenance.score_fields(self.on_score)
        )

    def _page(self) -> Page:
        return effects_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.prediction.effects.plot import effects_figure

        return effects_figure(self)


def effects_in(
    ensemble: Ensemble,
    source: Source,
    *,
    weights: str | None,
    by: Words,
    quantity: str | None,
    drop_crossing: bool,
    confidence: float,
) -> Effects:
    require_confidence(confidence)
    quantities, ensemble = _quantities(quantity, ensemble.scale), ensemble.knowing(Header(source.header).has)
    size = ensemble.rows_at_a_time(quantities[0].per_level)
    averaged = AveragedRows(ensemble, source, size, weights, listed_columns(by, Header(source.header), "--by"))
    sums = EffectSums(ensemble, quantities, len(averaged.subgroups))
    for rows in averaged.without_crossing(sums.evaluators, sums.settings) if drop_crossing else averaged:
        sums.add(rows)
    subgroups = [
        {"group": ", ".join(labels.values()), "by": labels, "n_observations": whole(averaged.n_observations(index))}
        if labels
        else {}
        for index, labels in enumerate(averaged.subgroups)
    ]
    clipped = ensemble.clipped_scores() if Quantity.score in quantities else []
    return Effects(
        ensemble.scale.levels,
        whole(averaged.n_observations()),
        confidence,
        tuple(sums.effects(subgroups, confidence)),
        (*averaged.notices(), *[NEW_GROUPS] * sums.met_new_groups, *ensemble.small_sample(), *clipped),
        str(quantities[0]),
        averaged.sampling_weights,
        averaged.provenance,
    )


def _quantities(chosen: str | None, scale: ResponseScale) -> list[Quantity]:
    """By default a long scale is summed up by its expected score, and keeps its levels too while they can be listed."""
    if chosen is None:
        return [Quantity.probability] * scale.can_be_listed + [Quantity.score] * scale.is_long
    quantity = Quantity(choose("--quantity", chosen, EFFECT_QUANTITIES))
    if quantity.per_level:
        scale.require_listable("Use --quantity score for the effects on the expected value.")
    return [quantity]
