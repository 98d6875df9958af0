"""Marginal means and the differences between them, with delta-method intervals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from math import comb

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output.rows import Row
from clmfit.prediction.averages import CLOSED_NOTE, CROSSING_REMEDY, Average, Flaw, closed_in, flaw_in, flaw_of
from clmfit.prediction.evaluation.ensemble import require_room
from clmfit.prediction.evaluation.evaluator import Evaluator
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.means.grid import MeansGrid
from clmfit.prediction.means.record import Contrast, Mean
from clmfit.prediction.means.simultaneous import Family, adjust_pairs
from clmfit.prediction.rows.averaged import Setting, Slice
from clmfit.prediction.vocabulary import PairAdjustment, Quantity

MAX_CONTRASTS = 100_000

_ROUNDING = 1e-10  # two means are the same if their difference has this small a share of their standard errors
_NOTES = {
    Flaw.aliased: "This rests on an empty or aliased cell: a combination of values that the fitted data do not "
    "determine. Choose others with --at, or refit without the aliased terms.",
    Flaw.crossing: f"Thresholds cross at some of these values. Choose others with --at. {CROSSING_REMEDY}",
    Flaw.extreme: "The values are too extreme to compute with.",
}
_CLOSED_MEAN = "The two thresholds of this level meet here, so the fit gives it probability 0, with no standard error."


class MeanSums:
    def __init__(self, grid: MeansGrid, quantity: Quantity, pairs: bool, versus: int | None) -> None:
        """With `versus`, a position within each family, the pairs are those of that mean with each other one."""
        self._versus, size = versus, len(grid.families[0])
        self._n_pairs = comb(size, 2) if versus is None else size - 1
        self._grid, self._ensemble, self._quantity = grid, grid.ensemble, quantity
        self._levels, self.met_new_groups = grid.ensemble.scale.outputs(quantity), False
        self.evaluators = grid.ensemble.evaluators(quantity.per_level)
        self._averages = [[Average(own.influence) for own in self.evaluators] for _ in grid.cells]
        remedy = "Name fewer variables, choose some of their values with --at, or use --quantity score."
        require_room(self.evaluators, len(grid.cells) * len(self._levels), remedy)
        size = len(grid.families) * self._n_pairs * len(self._levels)
        if pairs and not size:
            raise InputError("--pairs and --versus need at least two means to compare. Name a factor in --over.")
        if pairs and size > MAX_CONTRASTS:
            raise InputError(f"--pairs would give {size:,} contrasts, and the limit is {MAX_CONTRASTS:,}. {remedy}")

    def settings(self, rows: Slice) -> list[Setting]:
        return [cell | held for cell in self._grid.cells for held in self._grid.held_settings]

    def add(self, rows: Slice) -> None:
        evaluator, weights = self.evaluators[rows.member], rows.weights
        for cell, members in zip(self._grid.cells, self._averages, strict=True):
            for held in self._grid.held_settings:
                with np.errstate(all="ignore"):
                    responses = evaluator.at(rows.setting(cell | held), len(weights))
                    latent = self._quantity == Quantity.latent
                    sums = responses.latent_sums(weights) if latent else responses.sums(self._quantity, weights)
                    by_row = responses.latent_by_row if latent else partial(responses.by_row, self._quantity)
                    members[rows.member].add(sums, by_row, rows, flaw_in(responses), [responses])
                self.met_new_groups |= bool(responses.new_groups.any())

    def means(self, confidence: float, exp: bool) -> Iterator[Mean]:
        for cell, at in enumerate(self._grid.labels):
            if flaw := self._flaws[cell]:
                yield from (Mean(at, level, note=_NOTES[flaw]) for level in self._levels)
                continue
            own = [figures[cell] for figures in self._figures]
            mean, ends = self._ensemble.delta_method(self.evaluators, own, self._quantity.per_level), {}
            if self._quantity == Quantity.score:
                ends["ci_lower"], ends["ci_upper"] = self._ensemble.score_interval(mean, confidence)
            for position, fields in enumerate(mean.fields(confidence, **ends)):
                note = _CLOSED_MEAN if position in self._closed[cell] else None
                yield Mean(at, self._levels[position], **_with_exponentials(fields, exp), note=note)

    def contrasts(self, method: PairAdjustment, confidence: float, exp: bool) -> Iterator[Contrast]:
        labels = self._grid.labels
        for family in self._grid.families:
            pairs = self._pairs(family)
            known = [pair for pair in pairs if not (self._flaws[pair[0]] or self._flaws[pair[1]])]
            for position, level in enumerate(self._levels):
                found = self._compare(known, position, method, confidence) if known else {}
                for earlier, later in pairs:
                    flaw = self._flaws[later] or self._flaws[earlier]
                    fields = {"note": _NOTES[flaw]} if flaw else _with_exponentials(found[earlier, later], exp)
                    yield Contrast(labels[later], labels[earlier], level, **fields)

    def _pairs(self, family: range) -> list[tuple[int, int]]:
        """The first of each is subtracted."""
        if self._versus is None:
            return list(combinations(family, 2))
        return [(family[self._versus], cell) for cell in family if cell != family[self._versus]]

    def _compare(
        self, pairs: list[tuple[int, int]], level: int, method: PairAdjustment, confidence: float
    ) -> dict[tuple[int, int], Row]:
        cells, places = np.unique(pairs, return_inverse=True)
        first, second = places.reshape(-1, 2).T
        members = [
            _differences(evaluator, np.array([figures[cell][level] for cell in cells]), first, second)
            for evaluator, figures in zip(self.evaluators, self._figures, strict=True)
        ]
        differences = self._ensemble.combine([own for own, _ in members])

        def covariance() -> Array:
            of_means = np.mean([own for _, own in members], axis=0)
            with_means = of_means[second] - of_means[first]
            return with_means[:, second] - with_means[:, first]

        closed = [level in self._closed[earlier] or level in self._closed[later] for earlier, later in pairs]
        p_values = np.where(closed, np.nan, differences.p_values())
        family = Family(len(self._grid.families[0]), self._n_pairs, covariance)
        adjusted, critical = adjust_pairs(differences, p_values, family, method, confidence)
        lower, upper = (differences.value + side * critical * differences.std_error for side in (-1, 1))
        rows = differences.fields(
            confidence, p_value=p_values, p_adjusted=adjusted, adjusted_lower=lower, adjusted_upper=upper
        )
        return {
            pair: row | {"note": CLOSED_NOTE if own else None}
            for pair, row, own in zip(pairs, rows, closed, strict=True)
        }

    @cached_property
    def _flaws(self) -> list[Flaw | None]:
        return [flaw_of(members) for members in self._averages]

    @cached_property
    def _closed(self) -> list[set[int]]:
        return [closed_in(members) if self._quantity == Quantity.probability else set() for members in self._averages]

    @cached_property
    def _figures(self) -> list[dict[int, Array]]:
        """For each evaluator, the values and gradients of the cells that have a mean."""
        known = [cell for cell, flaw in enumerate(self._flaws) if not flaw]
        figures = [{cell: self._averages[cell][n].figures for cell in known} for n in range(len(self.evaluators))]
        return [_in_average_scale(own) for own in figures] if self._quantity == Quantity.latent and known else figures


def _in_average_scale(cells: dict[int, Array]) -> dict[int, Array]:
    """Divide each latent location by the geometric mean of sigma over all cells, so that no baseline sets the unit."""
    log_scale = np.mean([figures[1] for figures in cells.values()], axis=0)
    gradient = np.append(0, log_scale[1:])
    return {cell: (own[:1] - own[0, 0] * gradient) * np.exp(-log_scale[0]) for cell, own in cells.items()}


def _differences(evaluator: Evaluator, figures: Array, earlier: Array, later: Array) -> tuple[Uncertain, Array]:
    """Return the later less the earlier of each pair, and the covariance of the figures less the first of them.

    What all gradients share is taken out first, to keep digits.
    """
    first = evaluator.uncertain(figures[:1])
    gradients = figures[:, 1:] - figures[0, 1:]
    covariance = evaluator.times_covariance(gradients) @ gradients.T
    own = covariance[later, later] + covariance[earlier, earlier]
    found = Uncertain(figures[later, 0] - figures[earlier, 0], own - 2 * covariance[later, earlier])
    same = found.variance <= _ROUNDING * (own + _ROUNDING * first.variance)
    if degrees := evaluator.model.degrees:
        found = replace(found, df=degrees.of_each(gradients[later] - gradients[earlier], found.variance))
    return replace(found, variance=np.where(same, 0, found.variance)), covariance


def _with_exponentials(fields: Row, exp: bool) -> Row:
    names = ("estimate", "ci_lower", "ci_upper", "adjusted_lower", "adjusted_upper") if exp else ()
    with np.errstate(over="ignore"):
        return fields | {f"exp_{name}": float(np.exp(fields[name])) for name in names if name in fields}
