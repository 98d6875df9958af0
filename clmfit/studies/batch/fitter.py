"""A worker's part of a batch. Fits of one shape are solved together, and those that this does not settle one by one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log
from typing import Any, NamedTuple

from clmfit.design.matrices import code
from clmfit.errors import ClmfitError
from clmfit.fitting.pipeline import fit_observations, fit_of
from clmfit.inference.settings import Settings
from clmfit.ordinary.stacked import StackedFits
from clmfit.ordinary.stacked_engine import StackedEngine
from clmfit.output.rows import Row, gathered, strict_rows
from clmfit.studies.batch.jobs import Coded, Job, Member
from clmfit.variables.complete_rows import explaining_losses

_FEWEST_STACKED = 3
_PADDING = 1.5  # the factor within which the members of a stack have equally many rows


class Settled(NamedTuple):
    """Members of one stack, and where each is in its arrays."""

    fits: StackedFits
    members: Sequence[Member]
    places: Sequence[int]


@dataclass(frozen=True)
class Writer:
    """Turns fits into what the batch yields, in the worker. This one makes records."""

    needs_tests: bool = True

    def of_record(self, record: Row) -> Any:
        return record

    def of_stack(self, settled: Settled) -> Sequence[Any]:
        return [self.of_record(record) for record in _records(settled)]


def _records(settled: Settled) -> Iterator[Row]:
    for member, at in zip(settled.members, settled.places, strict=True):
        assert member.coded
        observations = member.observations()
        engine = StackedEngine(settled.fits, at, observations, code(observations), member.coded.tested)
        yield member.keys | fit_of(engine).to_dict()


class Finished(NamedTuple):
    written: list[Any]
    notable: list[Row]  # the keys of each fit that has an error or warnings, and those


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    writer: Writer

    def __call__(self, jobs: Sequence[Job]) -> Finished:
        tests = self.settings.chosen_tests(("wald", "score")) if self.writer.needs_tests else ()
        members = [member for job in jobs for member in job.members(self.settings, bool(tests))]
        written, notable = dict[int, Any](), dict[int, Row]()
        coded = [(number, member.coded) for number, member in enumerate(members) if member.coded]
        for stack in gathered(coded, lambda pair: _shape(pair[1])).values():
            if len(stack) < _FEWEST_STACKED:
                continue
            fits = StackedFits([own.rows for _, own in stack], self.settings, tests, stack[0][1].shared is not None)
            places = [at for at in range(len(fits.places)) if fits.settled[at]]
            done = [stack[place] for place in fits.places[places].tolist()]
            outputs = (
                self.writer.of_stack(Settled(fits, [members[number] for number, _ in done], places)) if done else []
            )
            for (number, own), output in zip(done, outputs, strict=True):
                written[number] = output
                if own.notices:
                    notable[number] = members[number].keys | {"warnings": strict_rows(own.notices)}
        for number, member in enumerate(members):
            if number not in written:
                outcome = self._alone(member)
                written[number] = self.writer.of_record(member.keys | outcome)
                if found := {key: outcome[key] for key in ("error", "warnings") if outcome.get(key)}:
                    notable[number] = member.keys | found
        return Finished([written[number] for number in range(len(members))], [notable[n] for n in sorted(notable)])

    def _alone(self, member: Member) -> Row:
        try:
            with explaining_losses(observations := member.observations()):
                return fit_observations(observations, self.settings).to_dict()
        except ClmfitError as error:
            return {"error": str(error)}


def _shape(coded: Coded) -> object:
    rows = coded.rows
    sizes = len(rows.columns), len(rows.counts), int(log(rows.counts.shape[1], _PADDING))
    return *sizes, *map(len, rows.hypotheses), id(coded.shared)
