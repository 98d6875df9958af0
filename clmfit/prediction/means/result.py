"""Marginal means of a fitted model, and comparisons between them."""

from dataclasses import dataclass, replace

import pandas as pd

from clmfit.errors import InputError
from clmfit.flag_values import choose, require_confidence
from clmfit.formula.names import Header
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, beside_inputs, records_frame, strict_rows, whole
from clmfit.prediction.averages import NEW_GROUPS
from clmfit.prediction.means.grid import MeansGrid
from clmfit.prediction.means.page import means_page
from clmfit.prediction.means.record import Contrast, Mean, MeansRecord
from clmfit.prediction.means.sums import MeanSums
from clmfit.prediction.response_scale import ResponseScale
from clmfit.prediction.rows.averaged import AveragedRows
from clmfit.prediction.rows.cautions import given_values_notices
from clmfit.prediction.rows.grid import at_their_means
from clmfit.prediction.vocabulary import Groups, PairAdjustment, Quantity
from clmfit.reading import Source


@dataclass(frozen=True, eq=False, repr=False)
class Means(MeansRecord, Result):
    """The fields are those of the JSON."""

    tables = ("means", "contrasts")

    @property
    def _score_fields(self) -> Row:
        return self.provenance.score_fields(self.quantity == Quantity.score)

    def to_dict(self) -> Row:
        lists = {name: list(getattr(self, name)) for name in ("levels", "over", "by", "balanced")}
        return {
            "quantity": self.quantity,
            **lists,
            "held": self.held,
            "n_observations": self.n_observations,
            **({"sampling_weights": self.sampling_weights} if self.sampling_weights else {}),
            "confidence": self.confidence,
            "adjust": self.adjust,
            **self.provenance.to_dict(),
            **self._score_fields,
            **{name: strict_rows(getattr(self, name)) for name in ("means", "contrasts", "warnings")},
        }

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """If pairs were asked for, the default is their table."""
        return super().to_frame(table or ("contrasts" if self.contrasts else "means"))

    def _frame(self, table: str) -> pd.DataFrame:
        own = records_frame(self.means, Mean) if table == "means" else records_frame(self._contrasts(), Contrast)
        cells = pd.DataFrame(list(own.pop("at")), own.index, [*self.over, *self.by])
        if table == "contrasts":
            versus = pd.DataFrame(list(own.pop("versus")), own.index, list(self.over))
            own = pd.concat([versus.add_prefix("versus "), own], axis=1)
        return beside_inputs(cells, self.provenance.with_columns(own).assign(**self._score_fields))

    def _contrasts(self) -> tuple[Contrast, ...]:
        if not self.contrasts:
            raise InputError("--table contrasts needs --pairs or --versus. Add one.")
        return self.contrasts

    def _page(self) -> Page:
        return means_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.prediction.means.plot import contrasts_figure, means_figure

        return contrasts_figure(self) if table == "contrasts" and self._contrasts() else means_figure(self)


def means_in(
    grid: MeansGrid,
    source: Source | None,
    *,
    quantity: str | None,
    pairs: bool,
    versus: object | None,
    adjust: str | None,
    exp: bool,
    weights: str | None,
    drop_crossing: bool,
    confidence: float,
) -> Means:
    require_confidence(confidence)
    header, named = Header(source.header if source else ()), grid.named
    grid = replace(grid, ensemble=grid.ensemble.knowing(lambda name: name in named or header.has(name)))
    ensemble, pairs = grid.ensemble, pairs or versus is not None
    method, chosen = _adjustment(adjust, pairs, versus is not None), _quantity(quantity, exp, ensemble.scale)
    sums = MeanSums(grid, chosen, pairs, None if versus is None else grid.position_of(versus))
    averaged = _add_rows(sums, grid, source, weights, drop_crossing, ensemble.rows_at_a_time(chosen.per_level))
    held = {name: [grid.spelled(name, value) for value in grid.given[name]] for name in grid.held}
    others = [] if averaged else grid.unnamed
    provenance = averaged.provenance if averaged else ensemble.provenance
    if chosen == Quantity.latent and ensemble.groups == Groups.average:  # the mean effect is 0, a typical group's
        provenance = replace(provenance, groups=str(Groups.typical))
    return Means(
        levels=ensemble.scale.levels,
        quantity=str(chosen),
        over=grid.over,
        by=grid.by,
        held=held | {name: [mean] for name, mean in at_their_means((), ensemble).items() if name in others},
        balanced=tuple(name for name in others if ensemble.inputs[name].levels),
        n_observations=whole(averaged.n_observations()) if averaged else None,
        sampling_weights=averaged.sampling_weights if averaged else None,
        confidence=confidence,
        adjust=str(method) if pairs else None,
        exp=exp,
        link=ensemble.model.link,
        proportional=not (ensemble.layout.nominal or ensemble.layout.scale),
        provenance=provenance,
        means=tuple(sums.means(confidence, exp)),
        contrasts=tuple(sums.contrasts(method, confidence, exp)) if pairs else (),
        warnings=(
            *given_values_notices(ensemble.layout, grid.given),
            *(averaged.notices() if averaged else ()),
            *[NEW_GROUPS] * sums.met_new_groups,
            *(ensemble.empty_levels() if chosen.per_level else ensemble.small_sample()),
            *(ensemble.clipped_scores() if chosen == Quantity.score else ()),
        ),
    )


def _adjustment(adjust: str | None, pairs: bool, against_one: bool) -> PairAdjustment:
    default = PairAdjustment.dunnett if against_one else PairAdjustment.tukey
    method = PairAdjustment(choose("--adjust", adjust or default, PairAdjustment))
    if method == PairAdjustment.dunnett and not against_one:
        raise InputError("--adjust dunnett is for comparing each mean with one. Add --versus, or drop it.")
    if method != PairAdjustment.tukey and not pairs:
        raise InputError(f"--adjust {method} applies to comparisons between the means. Add --pairs, or drop it.")
    return method


def _add_rows(
    sums: MeanSums, grid: MeansGrid, source: Source | None, weights: str | None, drop_crossing: bool, size: int
) -> AveragedRows | None:
    if source is None:
        if weights or drop_crossing:
            flag = "--weights names a column of" if weights else "--crossing drop leaves out some of"
            raise InputError(f"{flag} the rows to average over. Give their FILE, or drop it.")
        for rows in grid.balanced_rows(size, len(sums.evaluators)):
            sums.add(rows)
        return None
    averaged = AveragedRows(grid.ensemble, source, size, weights, replaced=grid.named)
    for rows in averaged.without_crossing(sums.evaluators, sums.settings) if drop_crossing else averaged:
        sums.add(rows)
    return averaged


def _quantity(chosen: str | None, exp: bool, scale: ResponseScale) -> Quantity:
    default = Quantity.score if scale.is_long else Quantity.probability
    quantity = Quantity(choose("--quantity", chosen or default, Quantity))
    if quantity.per_level:
        scale.require_listable("Use --quantity score for the expected value.")
    if exp and quantity != Quantity.latent:
        raise InputError(
            f"--exp turns latent differences into ratios, and has no meaning for a {quantity}"
            f"{' probability' * (quantity == Quantity.cumulative)}. Add --quantity latent, or drop --exp."
        )
    return quantity
