"""The second pass: every row is checked and counted, and a pilot sample is drawn from each block."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import aggregate, category_totals, row_totals
from clmfit.design.coding import Variable, describe_variable
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.out_of_core.blocks import Block, Coder, one_response_each, together
from clmfit.out_of_core.excerpt import Excerpt
from clmfit.out_of_core.passes import Passes
from clmfit.quoting import listing
from clmfit.reading import Table
from clmfit.reading.joining import joined
from clmfit.reading.pieces import Piece
from clmfit.reading.table import Step
from clmfit.variables.complete_rows import loss_notices
from clmfit.variables.interpret import interpret
from clmfit.variables.observations import Factor, Losses, Observations
from clmfit.variables.preparation.where import condition_missing

PILOT_ROWS = 100_000
_PILOT_VALUES = 5_000_000
_FEW_CELLS = 500  # that a block may send in the place of a sample, within the second number for all
_MOST_CELLS = 1_000_000
_MOST_ROUNDS = 10


@dataclass(frozen=True)
class Census:
    coder: Coder
    pilot: Observations  # with the warnings, the steps and the dropped rows of the whole
    stride: int  # how many rows one of the sample stands for. If 1, the pilot has all the observations
    totals: Array  # of each level of the response
    variables: Mapping[str, Variable]  # the numbers, described over all rows


@dataclass(frozen=True)
class _Tally:
    """Of one block. The losses and the steps count its anchors too."""

    sample: Observations
    is_whole: bool
    totals: Array
    moments: Mapping[str, Array]  # of each number: its weight, mean, standard deviation, minimum and maximum
    losses: Losses  # whose `first` is the block's own
    steps: tuple[Step, ...]
    first_unknown: str | None  # the place of a row for which --where is missing


def take_census(passes: Passes, excerpt: Excerpt) -> Census:
    """If it meets levels that the excerpt lacks, it starts again with them."""
    few = min(_FEW_CELLS, _MOST_CELLS // len(passes.pieces))
    for _ in range(_MOST_ROUNDS):
        formula = excerpt.reader.formula
        seen = interpret(excerpt.reader.prepare(excerpt.table), formula)
        coder = Coder.of(excerpt, seen)
        stride = ceil(excerpt.n_rows / min(PILOT_ROWS, _PILOT_VALUES / len(formula.columns))) or 1
        found = [own for part in passes.over_pieces(partial(_tallies, coder, stride, few)) for own in part]
        if not (strangers := [own for own in found if isinstance(own, Table)]):
            return _census(coder, seen, [own for own in found if isinstance(own, _Tally)], stride)
        excerpt = replace(excerpt, table=joined([excerpt.table, *strangers]))
    raise InputError(
        f"A column holds numbers in some pieces and words in others, as on {strangers[0].locate(0)}. Correct it, or "
        "name it in --factors."
    )


def _tallies(coder: Coder, stride: int, few: int, piece: Piece) -> list[_Tally | Table]:
    return [
        _tally(block, len(coder.anchors), stride, few) if block.strangers is None else block.strangers
        for block in coder.blocks(piece)
    ]


def _tally(block: Block, n_anchors: int, stride: int, few: int) -> _Tally:
    own, table, read = block.own, block.table, block.read
    weights, size = row_totals(own), len(own.positions)
    moments, extremes = {}, list[int]()
    for name, values in _numbers(own) if size else ():
        extremes += (ends := [int(values.argmin()), int(values.argmax())])
        mean, (low, high) = np.average(values, weights=weights), values[ends]
        spread = 0.0
        if name in own.formula.standardize and low < high:
            spread = (high - low) * np.sqrt(np.average(((values - mean) / (high - low)) ** 2, weights=weights))
        moments[name] = np.array([size if weights is None else weights.sum(), mean, spread, low, high])
    dropped = read.dropped[read.dropped >= n_anchors]
    unknown = table.outside[dropped]

    def first(rows: Array) -> str | None:
        return table.locate(rows[0]) if len(rows) else None

    sample, is_whole = (own, True) if stride == 1 else _sample(own, stride, few, extremes)
    losses = replace(read.losses, first=first(dropped[~unknown]))
    return _Tally(
        replace(sample, dropped=dropped[:0]),
        is_whole,
        category_totals(own),
        moments,
        losses,
        read.steps,
        first(dropped[unknown]),
    )


def _numbers(observations: Observations) -> Iterator[tuple[str, Array]]:
    yield from ((name, own) for name, own in observations.predictors.items() if not isinstance(own, Factor))
    if observations.offset is not None:
        yield str(observations.formula.offset), observations.offset


def _sample(given: Observations, stride: int, few: int, extremes: Sequence[int]) -> tuple[Observations, bool]:
    """Return the distinct rows with their counts if they are `few`, or else a sample and the `extremes`."""
    rows = one_response_each(given)
    if not (size := len(rows.positions)):
        return rows, True
    if not sampled_knots(rows.formula):
        cells = aggregate(rows)
        if len(cells.cell_rows) <= max(size / stride, few):
            distinct = rows.take(cells.representatives[cells.cell_rows], same_levels=True)
            counts = None if cells.cell_counts is None else cells.cell_counts.astype(float)
            return replace(distinct, category=cells.cell_categories, weights=counts), True
    random = np.random.default_rng([size, *extremes])
    chosen = rows.take(np.flatnonzero(random.random(size) * stride < 1), same_levels=True)
    weights = np.full(len(chosen.positions), float(stride)) * (1 if chosen.weights is None else chosen.weights)
    ends = one_response_each(given.take(np.unique(extremes).astype(np.intp), same_levels=True))
    return together([replace(chosen, weights=weights), ends]), False


def sampled_knots(formula: Formula) -> list[str]:
    """Return the splines whose knots are quantiles of the rows."""
    return [
        label
        for label, own in formula.transforms.items()
        if own.function == "spline" and not own.inner_knots and own.degree > 1
    ]


def _census(coder: Coder, seen: Observations, tallies: Sequence[_Tally], stride: int) -> Census:
    formula, anchors = seen.formula, interpret(coder.reader.prepare(coder.anchors), coder.reader.formula)
    samples = [tally.sample for tally in tallies]
    if is_whole := all(tally.is_whole for tally in tallies):
        stride = 1
    pilot = together(samples if is_whole else [*samples, one_response_each(seen)])
    losses, steps = _losses(tallies, anchors.losses), _steps(tallies, anchors.steps, seen.steps)
    unknown = sum(step.missing for step in steps)
    notices = [notice for notice in seen.notices if notice.code not in ("rows_dropped", "condition_missing")]
    notices += [condition_missing(unknown, own.first_unknown) for own in tallies if own.first_unknown][:1]
    notices += loss_notices(losses, formula) + ([] if is_whole else _knot_notices(formula, pilot))
    pilot = replace(
        pilot,
        formula=formula,
        levels=seen.levels,
        notices=tuple(notices),
        steps=steps,
        losses=losses,
        dropped=np.broadcast_to(-1, losses.dropped + unknown),  # only their number is kept
    )
    moments = {name: np.array([own.moments[name] for own in tallies if own.moments]) for name, _ in _numbers(seen)}
    variables = {name: _variable(name, own, formula) for name, own in moments.items()}
    return Census(coder, pilot, stride, np.sum([tally.totals for tally in tallies], axis=0), variables)


def _losses(tallies: Sequence[_Tally], anchors: Losses) -> Losses:
    each = [tally.losses for tally in tallies]
    return Losses(
        sum(own.rows - anchors.rows for own in each),
        sum(own.dropped - anchors.dropped for own in each),
        sum((own.by_column - anchors.by_column for own in each), Counter()),
        next((own.first for own in each if own.first), None),
    )


def _steps(tallies: Sequence[_Tally], anchors: Sequence[Step], seen: Sequence[Step]) -> tuple[Step, ...]:
    def total(at: int, field: str) -> int:
        return sum(getattr(tally.steps[at], field) - getattr(anchors[at], field) for tally in tallies)

    return tuple(
        replace(step, rows_before=total(at, "rows_before"), rows=total(at, "rows"), missing=total(at, "missing"))
        for at, step in enumerate(seen)
    )


def _variable(name: str, moments: Array, formula: Formula) -> Variable:
    """Two points, a deviation to either side of a block's mean, have its mean and its variance."""
    weights, means, spreads, lows, highs = moments.T
    points, halves = np.append(means - spreads, means + spreads), np.tile(weights / 2, 2)
    is_standardized = name in formula.standardize and lows.min() < highs.max()
    variable = describe_variable(name, points, halves, is_standardized)
    return replace(variable, minimum=float(lows.min()), maximum=float(highs.max()))


def _knot_notices(formula: Formula, pilot: Observations) -> list[Notice]:
    if not (labels := sampled_knots(formula)):
        return []
    message = (
        f"The knots of {listing(labels)} are quantiles of a sample of {len(pilot.positions):,} rows, so the "
        "coefficients differ a little from those of a fit in memory. The saved model holds the knots. To choose them, "
        "write ns(x, knots = c(...))."
    )
    return [Notice("sampled_knots", message)]
