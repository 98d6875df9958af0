"""Many fits from one reading of a file: per group, per response and per candidate covariate."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from clmfit import choices
from clmfit.errors import ClmfitError, FitError, InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.executors.tasks import WorkLost
from clmfit.fitting.engines import choose_engine
from clmfit.flag_values import choose
from clmfit.formula.names import match_columns
from clmfit.formula.spec import ModelSpec
from clmfit.formula.terms import resolve
from clmfit.inference.settings import Settings
from clmfit.keywords import Words
from clmfit.output.rows import Row
from clmfit.quoting import plural, quote
from clmfit.reading import ReadOptions
from clmfit.reading.opening import Data
from clmfit.studies.batch.fitter import Fitter, Writer
from clmfit.studies.batch.multiplicity import with_adjusted_p_values
from clmfit.studies.batch.planning import Plan
from clmfit.variables.covariates import read_predictor
from clmfit.variables.interpret import (
    columns_consulted,
    open_for,
    read_table,
)

INCOMPLETE = "The output is incomplete"

_MOST_FILE_WARNINGS = 20


class IncompleteBatch(FitError):
    """The batch stopped before its last fit. A fit that merely fails is a record, and raises nothing."""


class Batch:
    """Iterating yields a record for each fit: by response, then by candidate, then by group.

    A record has the keys `group`, `response` and `covariate`, and then a fit's JSON or an `error`.
    """

    def __init__(
        self,
        data: Data,
        spec: ModelSpec,
        options: ReadOptions,
        settings: Settings,
        by: Words,
        each: Words,
        adjust: str | None,
        executor: Executor,
    ) -> None:
        self.settings, self.executor = settings, executor
        self.adjust = adjust and choose("--adjust", adjust, choices.Adjustment)
        with open_for(data, spec, options) as source:
            self.responses = match_columns(spec.response or (), source.header, "--response")
            self.by, self.each = match_columns(by, source.header, "--by"), match_columns(each, source.header, "--each")
            # The dot of a formula stands for none of the columns that the batch runs over.
            taken = (*self.each, *self.by, *self.responses[1:]) if spec.formula else self.each
            first = replace(spec, response=next(iter(self.responses), None))
            self.formula = formula = resolve(first, source.header, taken)
            self.responses = self.responses or ((formula.response,) if formula.response else ())
            self._refuse_clashes()
            consulted = columns_consulted(source.header, formula)
            as_text = (*self.by, *(self.responses if formula.levels else ()))
            self.table = read_table(source, formula, (*self.responses, *self.by, *self.each), as_text)
        # What would spoil every fit is an error of the whole batch.
        for name in formula.inputs if not self.table.outside.all() else ():
            column = replace(self.table, frame=self.table.frame[[name]])
            read_predictor(column if column.verdicts is None else column.take(~column.outside), name, formula)
        self._plan = plan = Plan(self.table, formula, settings, self.responses, self.each, self.by, consulted)
        self.groups, self.size = plan.groups, plan.size
        self.n_failed = 0
        self._of_fits: dict[str, tuple[int, str]] = {}  # by code: how many fits had the notice, and the first
        self._refuse_what_no_fit_can_do(plan.base is not None and plan.base.open_side is not None)

    def _refuse_clashes(self) -> None:
        formula = self.formula
        if formula.censored and len(self.responses) > 1:
            raise InputError("--censored holds the signs of one response. Give one, or write <0.5 in the responses.")
        if formula.strata in (*self.by, *self.each):  # strata are often groups, and predictors too
            formula = replace(formula, strata=None)
        roles = {
            "--response": self.responses,
            "--by": self.by,
            "--each": self.each,
            "the rest of the model": [name for name in formula.columns if name != formula.response],
        }
        owners: dict[str, str] = {}
        for role, names in roles.items():
            for name in names:
                if owners.setdefault(name, role) != role:
                    raise InputError(f"{quote(name)} is in both {owners[name]} and {role}. Remove it from one.")

    def _refuse_what_no_fit_can_do(self, overlapping: bool) -> None:
        """Flags that exclude each other, or a fault in the design, would fail every fit with one message."""
        formula, settings = self.formula, self.settings
        grouped = formula.random or settings.quadrature or not settings.traits.independent
        designed = formula.is_survey or formula.imputation or settings.vcov in ("adjusted", "jackknife")
        if not (grouped or designed or overlapping):
            return
        reasons = set()
        for member in (member for job in self._plan.jobs(1) for member in job.members(settings, tested=False)):
            with suppress(ClmfitError):
                observations = member.observations()
                try:
                    choose_engine(observations, settings)
                except InputError as error:
                    reasons.add(str(error))
                else:
                    return
        if len(reasons) == 1:
            raise InputError(reasons.pop())

    def written_by(self, writer: Writer) -> Iterator[list[Any]]:
        """Yield what the workers make of the fits, a task at a time. It has no adjusted p-values."""
        self.n_failed, self._of_fits = 0, {}
        size = self._plan.task_size()
        done, count = 0, -(-self.size // size)
        try:
            for written, notable in self.executor.run(Fitter(self.settings, writer), self._plan.tasks(size), count):
                for keys, notices in notable:
                    self._note(keys, notices)
                yield written
                done += len(written)
        except (WorkLost, MemoryError) as error:
            cause = error if isinstance(error, WorkLost) else "Out of memory. Use fewer terms, levels or --jobs."
            raise IncompleteBatch(
                f"{INCOMPLETE}: the batch stopped after {done:,} of {plural(self.size, 'fit')}. {cause}"
            ) from error

    def __iter__(self) -> Iterator[Row]:
        return self.records()

    def records(self, with_tests: bool = True) -> Iterator[Row]:
        """Without tests, a record may have none."""
        records = chain.from_iterable(self.written_by(Writer(with_tests)))
        return with_adjusted_p_values(records, self.adjust) if self.adjust else records

    def _note(self, keys: Row, notices: Sequence[Notice]) -> None:
        varying = {"response": len(self.responses) > 1, "covariate": self.each, "group": self.by}
        where = ", ".join(f"{key} {keys[key]}" for key, varies in varying.items() if varies) or "the fit"
        for code, message in {notice.code: notice.message for notice in notices}.items():
            self.n_failed += code == "fit_failed"
            count, first = self._of_fits.get(code, (0, f"{where}: {message}"))
            self._of_fits[code] = count + 1, first

    @property
    def warnings(self) -> list[Notice]:
        """The file's warnings, and one for each kind that the fits so far have had."""
        notices = list(islice(self._plan.notices, _MOST_FILE_WARNINGS))
        for code, (count, first) in self._of_fits.items():
            share = f"{count:,} of {plural(self.size, 'fit')}{' failed' if code == 'fit_failed' else ''}"
            notices.append(Notice(code, f"{share}, first for {first}"))
        return notices
