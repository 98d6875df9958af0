"""Running averages of a quantity with its gradient, and the reasons why one may have no meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.model.columns import Coded
from clmfit.prediction.evaluation.evaluator import Responses
from clmfit.prediction.rows.averaged import Slice
from clmfit.survey.influence import Influence

CLOSED_NOTE = (
    "This level has probability 0 where its thresholds meet. The standard error takes that 0 as known, so it is too "
    "small, and there is no test. Refitting with --merge gives one."
)
CROSSING_REMEDY = "--crossing drop averages over a file's other rows. Or move the nominal terms to --covariates."
NEW_GROUPS = Notice(
    "new_groups",
    "Some rows are in groups that the fit did not have. They are averaged over those groups' random effects.",
)


class Flaw(Enum):
    aliased = auto()
    crossing = auto()
    extreme = auto()
    no_rows = auto()


def flaw_in(responses: Responses) -> Flaw | None:
    return Flaw.aliased if not responses.determined.all() else Flaw.crossing if responses.crossed else None


@dataclass
class Average:
    influence: Influence | None  # if the rows are sampled
    sums: Array | float = 0.0
    weight: float = 0.0
    flaw: Flaw | None = None
    closed: list[set[int]] = field(default_factory=list)  # for each side of a contrast, the levels that stay at 0
    by_owner: Array | None = None  # the sums of the weights, followed by those of each figure

    def add(
        self, sums: Array, by_row: Callable[[], Array], rows: Slice, flaw: Flaw | None, sides: Sequence[Responses] = ()
    ) -> None:
        """`by_row` gives the terms of the sums. It is called only if the rows are sampled."""
        closed, weights = [side.closed_throughout() for side in sides], rows.weights
        self.closed = [*map(set.intersection, self.closed, closed)] if self.weight else closed
        self.sums, self.weight, self.flaw = self.sums + sums, self.weight + float(weights.sum()), self.flaw or flaw
        if self.influence and rows.owners is not None:
            if self.by_owner is None:
                self.by_owner = np.zeros((1 + len(sums), self.influence.n_owners))
            present, codes = np.unique(rows.owners, return_inverse=True)
            terms = np.vstack([np.ones(len(weights)), by_row()])
            self.by_owner[:, present] += Coded(codes, weights, len(present)).reduce(terms)

    @property
    def figures(self) -> Array:
        figures = np.asarray(self.sums) / self.weight
        if self.influence is None or self.by_owner is None:
            return figures
        weights, sums = self.by_owner[0], self.by_owner[1:]
        shares = (sums - sums.sum(axis=1, keepdims=True) * (weights / self.weight)) / self.weight
        loadings = self.influence.loadings(figures[:, 1:], shares)
        return np.column_stack([figures[:, 0], loadings * figures.any(axis=1, keepdims=True)])  # a closed level stays 0


def flaw_of(members: Sequence[Average]) -> Flaw | None:
    """Take the same average under each imputation."""
    if not all(own.weight for own in members):
        return Flaw.no_rows
    found = next((own.flaw for own in members if own.flaw), None)
    return found or (None if all(np.isfinite(own.sums).all() for own in members) else Flaw.extreme)


def closed_in(members: Sequence[Average]) -> set[int]:
    """Return the levels whose probability is 0 throughout one side, under every imputation."""
    return set.intersection(*(set[int]().union(*own.closed) for own in members))
