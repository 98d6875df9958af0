"""Power at given sizes, or the size for a given power: of a trial of two arms, or of a study like a pilot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral

import pandas as pd

from clmfit.choices import TESTS
from clmfit.errors import InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.flag_values import Numbers, choose, parse_numbers, require_between
from clmfit.inference.settings import Settings
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, records_frame, strict_rows
from clmfit.quoting import listing
from clmfit.studies.power.page import power_page
from clmfit.studies.power.pilot import from_pilot
from clmfit.studies.power.record import PowerRecord, Size
from clmfit.studies.power.search import SMALLEST, Simulator
from clmfit.studies.power.studies import Study
from clmfit.studies.power.two_arms import TwoArms
from clmfit.studies.simulation.experiment import chosen_seed
from clmfit.variables.observations import Observations

_FEWEST_REPLICATES, _MOST_SIZES = 20, 100
_FEWEST_BEYOND = 5  # replicates that are expected to miss, if a power is searched for
_NOTABLE = 0.02  # a difference in power, or a share of the replicates


@dataclass(frozen=True, eq=False, repr=False)
class Power(PowerRecord, Result):
    tables = ("results", "curve")

    def to_dict(self) -> Row:
        return vars(self) | {name: strict_rows(getattr(self, name)) for name in (*self.tables, "warnings")}

    def _frame(self, table: str) -> pd.DataFrame:
        return records_frame(getattr(self, table), Size)

    def _page(self) -> Page:
        return power_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.studies.power.plot import power_figure

        return power_figure(self)


@dataclass(frozen=True)
class Question:
    """The fields are named after the flags."""

    n: Numbers | None
    power: float | None
    alpha: float
    test: str | None
    replicates: int | None
    seed: int | None
    executor: Executor

    def __post_init__(self) -> None:
        if (self.n is None) == (self.power is None):
            raise InputError("power needs either --n, for the power at some sizes, or --power, for the size. Give one.")
        require_between("--alpha", self.alpha, 1e-12, 0.5, "the level of the two-sided test, such as 0.05")
        if self.power is not None:
            require_between(
                "--power", self.power, 2 * self.alpha, 1, "a share between twice --alpha and 1, such as 0.9"
            )

    def simulator(self, study: Study, usual_replicates: int) -> Simulator:
        replicates = usual_replicates if self.replicates is None else self.replicates
        fewest = max(_FEWEST_REPLICATES, round(_FEWEST_BEYOND / (1 - (self.power or 0))))
        if not isinstance(replicates, Integral) or replicates < fewest:
            raise InputError(f"{replicates} replicates are too few for this. Give --replicates {fewest} or more.")
        return Simulator(study, self.alpha, int(replicates), chosen_seed(self.seed), self.executor)

    def simulated(self, simulator: Simulator, df: int, noncentrality: float) -> tuple[list[Size], list[Notice]]:
        if self.power is None:
            assert self.n is not None
            return _at_sizes(simulator, parse_numbers("--n", self.n))
        if not noncentrality:
            raise InputError(
                "With no effect the power is --alpha at every size, so no size has this --power. Give an --odds-ratio "
                "other than 1, or an --effect other than 0."
            )
        return [simulator.size_for(self.power, df, noncentrality)], []


def _at_sizes(simulator: Simulator, given: Sequence[float]) -> tuple[list[Size], list[Notice]]:
    largest = simulator.study.largest
    if len(given) > _MOST_SIZES or not all(SMALLEST <= own <= largest for own in given):
        raise InputError(f"--n takes up to {_MOST_SIZES} sizes, from {SMALLEST} to {largest:,}. Give such.")
    found = simulator.at(list(dict.fromkeys(map(simulator.whole_blocks, given))))
    raised = [f"{own:g} to {simulator.whole_blocks(own):,}" for own in given if own != simulator.whole_blocks(own)]
    message = f"A size is a whole number, in whole blocks of the allocation, so these were raised: {listing(raised)}."
    return found, [Notice("size_raised", message)] if raised else []


def power_of_two_arms(arms: TwoArms, settings: Settings, question: Question) -> Power:
    test, alpha = choose("--test", question.test or "score", TESTS), question.alpha
    simulator = question.simulator(arms.study(settings, test), 10_000)
    simulated, notices = question.simulated(simulator, 1, arms.drift**2)
    sizes = [own.n for own in simulated]
    if question.power:
        sizes = [simulator.whole_blocks(arms.size(question.power, alpha))]
    grid = simulator.sizes_up_to(1.3 * max(*sizes, *(own.n for own in simulator.tried)))
    by_formula = [Size("formula", n, arms.power(n, alpha)) for n in sizes]
    curve = [Size("formula", n, arms.power(n, alpha)) for n in sorted({*grid, *sizes})]
    for own in simulated:
        if abs((expected := arms.power(own.n, alpha)) - own.power) > max(_NOTABLE, 3 * (own.mc_error or 0)):
            message = (
                f"At {own.n:,} the formula gives a power of {expected:.2f} and the simulation {own.power:.2f}. "
                "Trust the simulation, which is of the test itself: the formula is for large samples and small effects."
            )
            notices.append(Notice("formula_disagrees", message))
            break
    return _gathered(str(arms), simulator, question, [*by_formula, *simulated], curve, notices)


def power_from_pilot(
    observations: Observations,
    settings: Settings,
    question: Question,
    term: str | None,
    effects: Sequence[str],
    truth_method: str | None,
) -> Power:
    test = choose("--test", question.test or ("wald" if observations.formula.random else "score"), TESTS)
    pilot = from_pilot(observations, settings.suited_to(observations), term, effects, test, truth_method)
    simulator = question.simulator(pilot.study, 1000)
    simulated, notices = question.simulated(simulator, pilot.df, pilot.noncentrality)
    curve = simulator.curve_through(simulated[0], pilot.df) if question.power else []
    return _gathered(pilot.truth, simulator, question, simulated, curve, [*pilot.notices, *notices])


def _gathered(
    truth: str, simulator: Simulator, question: Question, results: list[Size], curve: list[Size], notices: list[Notice]
) -> Power:
    study = simulator.study
    return Power(
        *(truth, study.hypothesis.term, study.test, study.settings.method, study.unit, question.alpha, question.power),
        *(simulator.replicates, simulator.seed, tuple(results)),
        curve=(*curve, *sorted(simulator.tried, key=lambda own: own.n)),
        warnings=(*notices, *_untested(results, simulator.replicates)),
    )


def _untested(results: Sequence[Size], replicates: int) -> Iterator[Notice]:
    many = [f"{own.n_untested:,} at {own.n:,}" for own in results if (own.n_untested or 0) > _NOTABLE * replicates]
    if many:
        message = (
            f"Some of the {replicates:,} replicates gave no test, and count as finding nothing: {listing(many)}. Their "
            "fits failed or were infinite, or the term did not vary in them."
        )
        yield Notice("fit_failed", message)
