"""Studies of any size, drawn from a truth and tested. Called with a task, each returns its p-values, NaN for none."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.design.matrices import Design
from clmfit.errors import ClmfitError
from clmfit.fitting.engines import choose_engine
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.settings import Settings
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.mixed.replicates import MixedReplicator
from clmfit.model.problem import Problem
from clmfit.progress import listening
from clmfit.studies.groupings import lies_within, outermost
from clmfit.studies.power.batched_tests import p_values
from clmfit.variables.observations import Factor, Observations

_CELLS_PER_TASK, _MOST_PER_TASK = 1_000_000, 1000
_GROUPED_PER_TASK = 10
_MOST_GROUPED_ROWS = 200_000
_SPARE_ROWS = 50  # with this many rows of the pilot for each one drawn, a study is quicker by itself

Task = tuple[int, int, tuple[int, ...]]  # the size of a study, how many to draw, and their seed


@dataclass
class Study(ABC):
    design: Design  # of the pilot
    hypothesis: Hypothesis
    settings: Settings
    test: str
    pilot_size: int = field(init=False)
    task_size: int = field(init=False)

    unit = "observations"  # what a size counts
    block = 1  # sizes are multiples of this
    largest = 10**9

    @abstractmethod
    def __call__(self, task: Task) -> Array: ...

    def _observed(self, rows: Array, counts: Array) -> Observations:
        """Return these rows of the pilot's problem, with new `counts` of shape (rows, levels)."""
        own = self.design.observations.take(self.design.representatives[rows])
        return replace(own, category=None, counts=counts.astype(float), weights=None, censoring=None)

    def _p_value(self, observations: Observations) -> float:
        with suppress(ClmfitError), listening(None):
            engine = choose_engine(observations, replace(self.settings, tests=self.test))
            for own in standard_hypotheses(engine.layout):
                if (own.kind, own.term) == (self.hypothesis.kind, self.hypothesis.term):
                    return np.nan if (found := engine.test(own)[0].p_value) is None else found
        return np.nan


@dataclass
class IndependentStudy(Study):
    probabilities: Array  # (rows, levels)
    allocation: Array | None = None  # each row's number in a block. Without it the rows are drawn, as in the pilot

    def __post_init__(self) -> None:
        cells = self.probabilities.size + 4 * self.design.problem.predictor.n_parameters**2
        self.task_size = min(max(_CELLS_PER_TASK // cells, 1), _MOST_PER_TASK)
        self.pilot_size = round(self.design.problem.total)
        if self.allocation is not None:
            self.block = int(self.allocation.sum())

    def __call__(self, task: Task) -> Array:
        (size, count, seed), pilot = task, self.design.problem
        random = np.random.default_rng(seed)
        if self.allocation is None:
            totals = random.multinomial(size, pilot.row_totals / pilot.row_totals.sum(), count)
        else:
            totals = np.tile(self.allocation * (size // self.block), (count, 1))
        counts, found = random.multinomial(totals, self.probabilities), np.full(count, np.nan)
        if pilot.concave and pilot.predictor.n_rows < _SPARE_ROWS * size:
            # A table that lacks some rows may have aliased columns. Its information is then singular.
            tables = Problem.from_counts(pilot.link, pilot.predictor, counts.swapaxes(1, 2), pilot.structure)
            found = p_values(tables, self.design.layout.reporting, self.hypothesis, self.settings, self.test)
        alone: dict[bytes, float] = {}  # in a small study the same unusual table comes up again and again
        for member in np.flatnonzero(np.isnan(found)):
            rows, key = np.flatnonzero(totals[member]), counts[member].tobytes()
            if key not in alone:
                alone[key] = self._p_value(self._observed(rows, counts[member, rows]))
            found[member] = alone[key]
        return found


@dataclass
class GroupedStudy(Study):
    """The outermost groups are drawn whole from the pilot's. A grouping that crosses them keeps its groups."""

    source: MixedReplicator

    def __post_init__(self) -> None:
        self.outer = outermost(self.design.observations)[0]
        self.unit, self.task_size = f"groups of {':'.join(self.outer)}", _GROUPED_PER_TASK
        self.pilot_size = int(self.design.observations.group_codes(self.outer).max()) + 1
        self.largest = max(_MOST_GROUPED_ROWS * self.pilot_size // len(self.design.representatives), self.pilot_size)

    def __call__(self, task: Task) -> Array:
        (size, count, seed), pilot, outer = task, self.design.observations, self.outer
        random, found = np.random.default_rng(seed), []
        members = positions_by(pilot.group_codes(outer)[self.design.representatives])
        inner = [name for name in pilot.groups if lies_within(pilot, (name,), outer) or name in outer]
        for _ in range(count):
            drawn = [members[group] for group in random.integers(len(members), size=size)]
            rows, copy = np.concatenate(drawn), np.repeat(np.arange(size), [*map(len, drawn)])
            study = self._observed(rows, np.zeros((len(rows), len(pilot.levels))))
            apart = {name: _apart(study.groups[name], copy) for name in inner}
            study = replace(study, groups={**study.groups, **apart})
            codes = [study.group_codes(own.columns) for own in self.source.estimator.groupings]
            found.append(self._p_value(replace(study, counts=self.source.draw(random, rows, codes).T)))
        return np.array(found)


def _apart(groups: Factor, copy: Array) -> Factor:
    """A group that is drawn twice is two groups."""
    distinct, codes = np.unique(copy * len(groups.levels) + groups.codes, return_inverse=True)
    return Factor(codes, tuple(map(str, range(len(distinct)))))
