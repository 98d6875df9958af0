"""Many fits from one reading of a file: per group, per response and per candidate covariate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, repeat

from clmfit import choices
from clmfit.errors import ClmfitError, FitError, InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.executors.tasks import WorkLost
from clmfit.fitting.engines import choose_engine
from clmfit.fitting.pipeline import fit_observations
from clmfit.flag_values import choose
from clmfit.formula.names import match_columns
from clmfit.formula.spec import Formula, ModelSpec
from clmfit.formula.terms import resolve
from clmfit.inference.settings import Settings
from clmfit.keywords import Words
from clmfit.output.rows import Row
from clmfit.quoting import plural, quote
from clmfit.reading import ReadOptions
from clmfit.reading.opening import Data
from clmfit.studies.batch.groups import find_groups
from clmfit.studies.batch.multiplicity import with_adjusted_p_values
from clmfit.variables.complete_rows import explaining_losses
from clmfit.variables.covariates import read_predictor
from clmfit.variables.interpret import interpret, open_for, read_table
from clmfit.variables.observations import Observations

INCOMPLETE = "The output is incomplete"

_ROWS_PER_TASK = 20_000
_MOST_FITS_PER_TASK = 8
_MOST_FILE_WARNINGS = 20

_Job = tuple[Row, Observations | ClmfitError]


class IncompleteBatch(FitError):
    """The batch stopped before its last fit. A fit that merely fails is a record, and raises nothing."""


@dataclass(frozen=True)
class _Fitter:
    settings: Settings

    def __call__(self, jobs: Sequence[_Job]) -> list[Row]:
        return [keys | self._fit(observations) for keys, observations in jobs]

    def _fit(self, observations: Observations | ClmfitError) -> Row:
        try:
            if isinstance(observations, ClmfitError):
                raise observations
            with explaining_losses(observations):
                return fit_observations(observations, self.settings).to_dict()
        except ClmfitError as error:
            return {"error": str(error)}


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
            as_text = (*self.by, *(self.responses if formula.levels else ()))
            self.table = read_table(source, formula, (*self.responses, *self.by, *self.each), as_text)
        # What would spoil every fit is an error of the whole batch.
        for name in formula.inputs if not self.table.outside.all() else ():
            column = replace(self.table, frame=self.table.frame[[name]])
            read_predictor(column if column.verdicts is None else column.take(~column.outside), name, formula)
        overlapping = len(self.responses) < 2 and interpret(self.table, formula).open_side is not None
        self.groups = find_groups(self.table, self.by, formula) if self.by else None
        self.size = (len(self.responses) or 1) * (len(self.each) or 1) * (len(self.groups.labels) if self.groups else 1)
        self.n_failed = 0
        self._of_file = dict.fromkeys(self.groups.notices if self.groups else ())
        self._of_fits: dict[str, tuple[int, str, str]] = {}
        self._refuse_what_no_fit_can_do(overlapping)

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
        if not (formula.is_survey or formula.imputation or grouped or overlapping or settings.vcov == "adjusted"):
            return
        reasons = set()
        for _, observations in self._jobs():
            if isinstance(observations, Observations):
                try:
                    choose_engine(observations, settings)
                except InputError as error:
                    reasons.add(str(error))
                else:
                    return
        if len(reasons) == 1:
            raise InputError(reasons.pop())

    def _formulas(self) -> Iterator[tuple[Row, Formula]]:
        formula = self.formula
        for response in self.responses or (None,):
            for covariate in self.each or (None,):
                location = formula.location if covariate is None else (*formula.location, (covariate,))
                keys = {"group": None, "response": response, "covariate": covariate}
                yield keys, replace(formula, response=response, location=location)

    def _jobs(self) -> Iterator[_Job]:
        """The whole file decides the levels of the scale and the type of each column, so that groups agree."""
        for keys, formula in self._formulas():
            whole: Observations | ClmfitError
            try:
                whole = interpret(self.table, formula)
            except InputError as error:
                whole = error
            if self.groups is None:
                yield keys, whole
                continue
            if isinstance(whole, Observations):
                self._of_file |= dict.fromkeys(filter(self._concerns_all_groups, whole.notices))
            parts = self.groups.split(whole) if isinstance(whole, Observations) else repeat(whole)
            for labels, part in zip(self.groups.labels, parts, strict=False):
                yield keys | {"group": ", ".join(labels.values()), "by": labels}, part

    def _concerns_all_groups(self, notice: Notice) -> bool:
        """Each group counts its own dropped rows, and a fit per imputation is not misled by their being stacked."""
        if notice.code == "stacked_rows":
            return not any(step.flag == "--stack" and step.key in self.by for step in self.table.steps)
        if notice.code == "possible_imputations":
            return not any(notice.message.startswith(quote(name)) for name in self.by)
        return notice.code != "rows_dropped"

    def _records(self) -> Iterator[Row]:
        rows = len(self.table) // (len(self.groups.labels) if self.groups else 1)
        size, jobs = min(max(_ROWS_PER_TASK // max(rows, 1), 1), _MOST_FITS_PER_TASK, self.size // 16 + 1), self._jobs()
        tasks = iter(lambda: list(islice(jobs, size)), [])
        done = 0
        try:
            for records in self.executor.run(_Fitter(self.settings), tasks, -(-self.size // size)):
                for record in records:
                    self._note(record)
                    yield record
                done += len(records)
        except (WorkLost, MemoryError) as error:
            cause = error if isinstance(error, WorkLost) else "Out of memory. Use fewer terms, levels or --jobs."
            raise IncompleteBatch(
                f"{INCOMPLETE}: the batch stopped after {done:,} of {plural(self.size, 'fit')}. {cause}"
            ) from error

    def __iter__(self) -> Iterator[Row]:
        self.n_failed, self._of_fits = 0, {}
        return with_adjusted_p_values(self._records(), self.adjust) if self.adjust else self._records()

    def _note(self, record: Row) -> None:
        self.n_failed += "error" in record
        found = (
            {"fit_failed": record["error"]}
            if "error" in record
            else {w["code"]: w["message"] for w in record["warnings"]}
        )
        varying = {"response": len(self.responses) > 1, "covariate": self.each, "group": self.by}
        where = ", ".join(f"{key} {record[key]}" for key, varies in varying.items() if varies) or "the fit"
        for code, message in found.items():
            count, *first = self._of_fits.get(code, (0, where, message))
            self._of_fits[code] = count + 1, first[0], first[1]

    @property
    def warnings(self) -> list[Notice]:
        """The file's warnings, and one for each kind that the fits so far have had."""
        notices = list(islice(self._of_file, _MOST_FILE_WARNINGS))
        for code, (count, where, message) in self._of_fits.items():
            share = f"{count:,} of {plural(self.size, 'fit')}{' failed' if code == 'fit_failed' else ''}"
            notices.append(Notice(code, f"{share}, first for {where}: {message}"))
        return notices
