"""A worker's part of a batch. Fits of one shape are solved together, and those that this does not settle one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from typing import Any

from clmfit.design.matrices import code
from clmfit.errors import ClmfitError, Notice
from clmfit.fitting.pipeline import fit_observations, fit_of
from clmfit.inference.settings import Settings
from clmfit.ordinary.stacked import StackedFits
from clmfit.ordinary.stacked_engine import StackedEngine
from clmfit.output.rows import Row, gathered
from clmfit.studies.batch.jobs import Coded, Job, Member
from clmfit.variables.complete_rows import explaining_losses

_FEWEST_STACKED = 3
_PADDING = 1.5  # the factor within which the members of a stack have equally many rows

_Finished = tuple[Any, Sequence[Notice]]


@dataclass(frozen=True)
class Writer:
    """Turns fits into what the batch yields, in the worker. This one makes records."""

    needs_tests: bool = True

    def of_record(self, record: Row) -> Any:
        return record

    def of_stack(self, fits: StackedFits, members: Sequence[Member]) -> Sequence[Any]:
        """The `members` are those that `fits` has settled."""
        return [self.of_record(_record(fits, at, member)) for at, member in zip(fits.settled, members, strict=True)]


def _record(fits: StackedFits, at: int, member: Member) -> Row:
    assert member.coded
    observations = member.observations()
    engine = StackedEngine(fits, at, observations, code(observations), member.coded.tested)
    return member.keys | fit_of(engine).to_dict()


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    writer: Writer

    def __call__(self, jobs: Sequence[Job]) -> tuple[list[Any], list[tuple[Row, Sequence[Notice]]]]:
        """Return what is written of each fit, and the keys and notices of those that have an error or warnings."""
        tests = self.settings.chosen_tests(("wald", "score")) if self.writer.needs_tests else ()
        members = [member for job in jobs for member in job.members(self.settings, bool(tests))]
        stacked, written, notable = self._stacked(members, tests), [], []
        for number, member in enumerate(members):
            output, notices = stacked.get(number) or self._alone(member)
            written.append(output)
            if notices:
                notable.append((member.keys, notices))
        return written, notable

    def _stacked(self, members: Sequence[Member], tests: Sequence[str]) -> dict[int, _Finished]:
        finished = {}
        coded = [(number, member.coded) for number, member in enumerate(members) if member.coded]
        for stack in gathered(coded, lambda pair: _shape(pair[1])).values():
            if len(stack) < _FEWEST_STACKED:
                continue
            fits = StackedFits([own.rows for _, own in stack], self.settings, tests, stack[0][1].shared is not None)
            if done := [stack[place] for place in fits.places[fits.settled].tolist()]:
                outputs = self.writer.of_stack(fits, [members[number] for number, _ in done])
                for (number, own), output in zip(done, outputs, strict=True):
                    finished[number] = output, own.notices
        return finished

    def _alone(self, member: Member) -> _Finished:
        try:
            with explaining_losses(observations := member.observations()):
                fit = fit_observations(observations, self.settings)
                return self.writer.of_record(member.keys | fit.to_dict()), fit.warnings
        except ClmfitError as error:
            return self.writer.of_record(member.keys | {"error": str(error)}), [Notice("fit_failed", str(error))]


def _shape(coded: Coded) -> object:
    rows = coded.rows
    sizes = len(rows.columns), len(rows.counts), int(log(rows.counts.shape[1], _PADDING))
    return *sizes, *map(len, rows.hypotheses), id(coded.shared)
