"""Which fits a batch makes, in order, and how they are dealt into tasks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice

import numpy as np

from clmfit.arrays import portions
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.inference.settings import Settings
from clmfit.ordinary.stacked import MOST_ROWS, can_be_stacked
from clmfit.output.rows import Row
from clmfit.quoting import quote
from clmfit.reading import Table
from clmfit.studies.batch.groups import Groups, find_groups, subset
from clmfit.studies.batch.jobs import Candidates, Job, Single, SomeGroups
from clmfit.variables.interpret import (
    interpret,
    plain_covariate,
    takes_plain_covariates,
)
from clmfit.variables.observations import Observations

# The most rows and fits in a task: where fits are solved together, and where each is by itself.
_STACKED_TASK, _PLAIN_TASK = (160_000, 256), (20_000, 8)
_FEWEST_TASKS = 16


@dataclass(eq=False)
class Plan:
    table: Table
    formula: Formula
    settings: Settings
    responses: Sequence[str]
    each: Sequence[str]
    by: Sequence[str]
    consulted: Sequence[str]  # the columns that any fit may be warned of

    def __post_init__(self) -> None:
        self._varying = {*self.each, *self.responses[1:]}.difference(self.consulted)
        # With one response, what is wrong with it is an error of the whole batch.
        self.base = interpret(self._narrowed(), self.formula) if len(self.responses) < 2 else None
        self.groups = find_groups(self.table, self.by, self.formula) if self.by else None
        self.size = (len(self.responses) or 1) * (len(self.each) or 1) * (len(self.groups.labels) if self.groups else 1)
        self.notices = dict.fromkeys(self.groups.notices if self.groups else ())  # of the file, as they are found

    def task_size(self) -> int:
        """It does not depend on the number of workers, and so neither do the results."""
        first = self._interpreted(self.formula.response, None)
        stacked = isinstance(first, Observations) and can_be_stacked(first, self.settings)
        most_rows, most_fits = _STACKED_TASK if stacked else _PLAIN_TASK
        rows = len(self.table) // (len(self.groups.labels) if self.groups else 1)
        return min(max(most_rows // max(rows, 1), 1), most_fits, self.size // _FEWEST_TASKS + 1)

    def _narrowed(self, *wanted: str | None) -> Table:
        """Leave out the other responses and candidates, which would be copied whenever rows are left out."""
        if len(self.table.frame.columns) == len(self._other_columns):
            return self.table
        names = dict.fromkeys([*self._other_columns, *filter(None, wanted)])
        return replace(self.table, frame=self.table.frame[list(names)])

    @cached_property
    def _other_columns(self) -> list[str]:
        return [name for name in self.table.frame.columns if name not in self._varying]

    def _interpreted(self, response: str | None, covariate: str | None) -> Observations | InputError:
        if self.base and covariate is None:
            return self.base
        location = self.formula.location + (() if covariate is None else ((covariate,),))
        formula = replace(self.formula, response=response, location=location)
        try:
            return interpret(self._narrowed(response, covariate), formula)
        except InputError as error:
            return error

    def jobs(self, most: int) -> Iterator[Job]:
        """The whole file decides the levels of the scale and the type of each column, so that groups agree."""
        for response in self.responses or (None,):
            keys: Row = {"group": None, "response": response, "covariate": None}
            if self.each and not self.groups:
                yield from self._candidates(keys, most)
                continue
            for covariate in self.each or (None,):
                whole, own = self._interpreted(response, covariate), keys | {"covariate": covariate}
                yield from self._of_groups(self.groups, own, whole, most) if self.groups else [Single((own,), whole)]

    def _candidates(self, keys: Row, most: int) -> Iterator[Job]:
        found = self._interpreted(keys["response"], None)
        base = found if isinstance(found, Observations) and can_be_stacked(found, self.settings) else None
        if base and (len(base.positions) > MOST_ROWS or not takes_plain_covariates(self.table, base)):
            base = None
        columns = ((name, plain_covariate(self.table, name, self.formula) if base else None) for name in self.each)
        for is_plain, run in groupby(columns, lambda pair: pair[1] is not None):
            while some := list(islice(run, most)):
                own = [keys | {"covariate": name} for name, _ in some]
                if is_plain and base:
                    yield Candidates(own, base, [values[base.positions] for _, values in some if values is not None])
                else:
                    yield from (Single((one,), self._interpreted(one["response"], one["covariate"])) for one in own)

    def _of_groups(self, groups: Groups, keys: Row, whole: Observations | InputError, most: int) -> Iterator[Job]:
        own = [keys | {"group": ", ".join(labels.values()), "by": labels} for labels in groups.labels]
        if isinstance(whole, InputError):
            yield from (Single((one,), whole) for one in own)
            return
        self.notices |= dict.fromkeys(filter(self._concerns_all_groups, whole.notices))
        rows, dropped = groups.split(whole)
        if can_be_stacked(whole, self.settings):
            for part in portions(len(own), most):
                some = replace(whole.take(np.concatenate(rows[part]), same_levels=True), dropped=whole.dropped[:0])
                yield SomeGroups(own[part], some, np.cumsum([0, *map(len, rows[part])]), dropped[part])
            return
        for one, kept, lost in zip(own, rows, dropped, strict=True):
            try:
                yield Single((one,), subset(whole, kept, lost))
            except InputError as error:
                yield Single((one,), error)

    def _concerns_all_groups(self, notice: Notice) -> bool:
        """Each group counts its own dropped rows, and a fit per imputation is not misled by their being stacked."""
        if notice.code == "stacked_rows":
            return not any(step.flag == "--stack" and step.key in self.by for step in self.table.steps)
        if notice.code == "possible_imputations":
            return not any(notice.message.startswith(quote(name)) for name in self.by)
        return notice.code != "rows_dropped"

    def tasks(self, size: int) -> Iterator[list[Job]]:
        """Jobs are not cut, so a task has under twice `size` fits."""
        task, count = list[Job](), 0
        for job in self.jobs(size):
            task.append(job)
            if (count := count + len(job.keys)) >= size:
                yield task
                task, count = [], 0
        if task:
            yield task
