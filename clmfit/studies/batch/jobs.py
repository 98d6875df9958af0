"""What a worker is sent: one fit, or a run of groups or of candidates that share their data and their coding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import table_as_given
from clmfit.design.conditioning import Conditioning
from clmfit.design.matrices import code, values_of
from clmfit.errors import ClmfitError, InputError, Notice
from clmfit.inference.settings import Settings
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.ordinary.stacked import MOST_PARAMETERS, MOST_ROWS, Rows, can_be_stacked
from clmfit.ordinary.stacked_engine import Tested
from clmfit.output.rows import Row
from clmfit.studies.batch.groups import dropped_notices, subset
from clmfit.variables.interpret import with_covariate
from clmfit.variables.observations import Factor, Observations


class Coded(NamedTuple):
    """A fit that is ready to be stacked."""

    rows: Rows
    names: Sequence[tuple[str, str, str | None]]  # the name, kind and term of each parameter
    tested: Sequence[Tested]
    notices: Sequence[Notice]
    shared: object = None  # the same object for fits that differ in their last column alone


class Member(NamedTuple):
    keys: Row
    observations: Callable[[], Observations]  # raises the error of a fit that has none
    coded: Coded | None = None


@np.errstate(all="ignore")  # columns that overflow are left to the single fit, which says so
def _coded(observations: Observations, settings: Settings, tested: bool) -> Coded | None:
    if not can_be_stacked(observations, settings):
        return None
    try:
        coding, size = code(observations), len(observations.positions)
    except InputError:
        return None
    if len(coding.levels) - 1 + (width := sum(term.width for term in coding.location)) > MOST_PARAMETERS:
        return None
    layout = replace(coding, linear_columns=Conditioning.of(np.zeros(width), np.ones(width)))
    hypotheses = list(standard_hypotheses(layout)) if tested else []
    if not all(len(own.rows) for own in hypotheses):
        return None
    columns = (
        layout.raw_columns(values_of(observations), size)[0].expand(np.eye(width)) if width else np.zeros((0, size))
    )
    rows = Rows(columns, table_as_given(observations).T, observations.offset, [own.rows for own in hypotheses])
    names = [(own.name, own.kind, own.term) for own in layout.parameters]
    return Coded(rows, names, [(own.kind, own.term, len(own.rows)) for own in hypotheses], observations.notices)


def _by_itself(keys: Row, observations: Callable[[], Observations], settings: Settings, tested: bool) -> Member:
    try:
        own = observations()
    except ClmfitError:
        return Member(keys, observations)
    return Member(keys, lambda: own, _coded(own, settings, tested) if len(own.positions) <= MOST_ROWS else None)


@dataclass(frozen=True)
class Single:
    keys: tuple[Row]
    found: Observations | ClmfitError

    def members(self, settings: Settings, tested: bool) -> Iterator[Member]:
        yield _by_itself(self.keys[0], self.observations, settings, tested)

    def observations(self) -> Observations:
        if isinstance(self.found, ClmfitError):
            raise self.found
        return self.found


@dataclass(frozen=True)
class SomeGroups:
    keys: Sequence[Row]
    whole: Observations  # their rows, group by group, with all the levels of the file
    bounds: Array
    dropped: Sequence[Array]

    def members(self, settings: Settings, tested: bool) -> Iterator[Member]:
        """A group is coded by itself if it lacks a level, or if its own values decide some columns or hypotheses."""
        whole, formula, sizes = self.whole, self.whole.formula, np.diff(self.bounds)
        simple = not (formula.transforms or formula.standardize) and all(len(term) == 1 for term in formula.terms)
        alike, group = (sizes > 0) & (sizes <= MOST_ROWS) & simple, np.repeat(np.arange(len(sizes)), sizes)
        for factor in (column for column in whole.predictors.values() if isinstance(column, Factor)):
            count = len(factor.levels)
            alike &= np.bincount(group * count + factor.codes, minlength=len(sizes) * count).reshape(-1, count).all(1)
        shared = _coded(whole, settings, tested) if alike.any() else None
        for number, (keys, dropped) in enumerate(zip(self.keys, self.dropped, strict=True)):
            span = slice(*self.bounds[number : number + 2].tolist())
            observations = partial(subset, whole, np.arange(span.start, span.stop), dropped)
            if shared and alike[number]:
                own, offset = shared.rows, None if whole.offset is None else whole.offset[span]
                rows = Rows(own.columns[:, span], own.counts[:, span], offset, own.hypotheses)
                yield Member(keys, observations, Coded(rows, shared.names, shared.tested, dropped_notices(dropped)))
            else:
                yield _by_itself(keys, observations, settings, tested)


@dataclass(frozen=True)
class Candidates:
    """Numeric candidates that change nothing about the rows or the warnings."""

    keys: Sequence[Row]
    base: Observations
    columns: Sequence[Array]

    def members(self, settings: Settings, tested: bool) -> Iterator[Member]:
        model = self.keys[0]["covariate"]
        first = _coded(with_covariate(self.base, model, self.columns[0]), settings, tested)
        for keys, column in zip(self.keys, self.columns, strict=True):
            name, coded = keys["covariate"], None
            if first:
                rows = replace(first.rows, columns=np.concatenate([first.rows.columns[:-1], column[None]]))
                renamed = [(kind, name if term == model else term, df) for kind, term, df in first.tested]
                coded = Coded(rows, [*first.names[:-1], (name, "location", name)], renamed, first.notices, self.base)
            yield Member(keys, partial(with_covariate, self.base, name, column), coded)


Job = Single | SomeGroups | Candidates  # each has the `keys` of its fits
