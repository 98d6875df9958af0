"""Each assumption is tested in the larger model that drops just that one, by the engine that suits the data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from clmfit.checking.bands import bands_note, in_bands
from clmfit.checking.departures import Departure
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.fitting.engines import choose_engine
from clmfit.inference.engine import Engine
from clmfit.inference.hypotheses import IMPLIED, NO_DIMENSION, Hypothesis, equal_effects, no_effect
from clmfit.inference.records import OVERALL, Coefficient, HypothesisTest, with_notes
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.progress import counted, listening
from clmfit.variables.factors import level_order
from clmfit.variables.observations import Factor, Observations

# Past these numbers of levels the larger model is too sparse or too slow, and the test is made on bands.
_MOST_LEVELS = {"parallel": 30, "scale": 200}
_MOST_CELLS_TRIED = 2_000_000  # rows times levels of a scale model that is fitted just to see that it can be
_MOST_ROWS_FOR_QUADRATURE = 5_000  # in the test of a random slope
_PHASES = {
    "parallel": "Checking equal effects",
    "scale": "Checking the scale",
    "interaction": "Checking interactions",
    "nonlinear": "Checking curvature",
    "random": "Checking random slopes",
}
TWO_CATEGORIES = "With two categories there is nothing to test."
ONE_BAND = "The limits leave too little that every row could have measured for this test."
_UNCONFIRMED = (
    "The likelihood does not confirm this, so it may come from the adjustment for bias in sparse data. The advice "
    "leaves it out."
)


@dataclass(frozen=True)
class Finding:
    departure: Departure
    tests: tuple[HypothesisTest, ...]
    by_threshold: tuple[Coefficient, ...] = ()
    unconfirmed: bool = False  # the adjusted score test objects, and the likelihood does not
    # In the finding that stands for the omitted terms without one of their own:
    n_passed_over: int = 0  # for showing less in the rough test. They count towards the chance of a false alarm
    too_wide: tuple[str, ...] = ()  # the labels of the interactions that got no test at all

    @property
    def is_unchecked(self) -> bool:
        """Whether there was something to test, and no test that the advice can use."""
        nothing = any(test.note in (TWO_CATEGORIES, NO_DIMENSION, IMPLIED) for test in self.tests)
        return self.unconfirmed or not (nothing or any(test.p_value is not None for test in self.tests))


class Examiner:
    """Tests departures from one model. `observations` are as they were read, before any --add-constant."""

    def __init__(self, base: Engine, observations: Observations) -> None:
        self.base, self.observations = base, observations
        self._settings = replace(base.settings, tests=base.tests, hypothesis=())

    def observations_for(self, kind: str) -> Observations:
        observations, formula = self.observations, self.observations.formula
        plain = self.base.settings.thresholds == "flexible" and not formula.nominal
        overlapping = observations.open_side is not None and kind in _MOST_LEVELS
        if overlapping or (plain and len(observations.levels) > _MOST_LEVELS.get(kind, np.inf)):
            return in_bands(observations)
        return observations

    def examine(self, departures: Iterable[Departure]) -> Iterator[Finding]:
        """The departures are of one kind."""
        if not (listed := list(departures)):
            return
        observations = self.observations_for(listed[0].kind)
        done: dict[object, Finding] = {}
        for departure in counted(_PHASES[listed[0].kind], listed):
            if (key := frozenset(departure.terms)) not in done:
                with listening(None):
                    done[key] = self._examine(departure, observations)
                yield done[key]
            else:  # the overall test of a model with one term, or with one interaction
                tests = tuple(replace(test, term=departure.label) for test in done[key].tests)
                yield replace(done[key], departure=departure, tests=tests, by_threshold=())

    def _blank(self, departure: Departure, note: str) -> Finding:
        names = ("lr",) if departure.kind == "random" else self.base.tests
        return Finding(departure, tuple(HypothesisTest(departure.kind, departure.label, n, note=note) for n in names))

    def _examine(self, departure: Departure, observations: Observations) -> Finding:
        kind = departure.kind
        if len(observations.levels) < 2 or (kind == "parallel" and len(observations.levels) == 2):
            return self._blank(departure, TWO_CATEGORIES if self.observations.open_side is None else ONE_BAND)
        try:
            larger = self._larger(departure, observations)
        except InputError as error:
            return self._blank(departure, str(error))
        if kind == "random":
            return Finding(departure, (larger.test_of_variance(departure.label),))
        notes = [
            departure.note,
            None if observations is self.observations else bands_note(self.observations, observations),
        ]
        tests = tuple(with_notes(replace(test, kind=kind), notes) for test in self._tests(departure, larger))
        if unconfirmed := self._is_unconfirmed(departure, larger, tests):
            tests = tuple(with_notes(test, [_UNCONFIRMED]) if test.test == "score" else test for test in tests)
        return Finding(departure, tests, _by_threshold(departure, larger), unconfirmed)

    def _tests(self, departure: Departure, larger: Engine) -> list[HypothesisTest]:
        """Where the default is Wald's test alone and that is blank, as with an empty cell, another one steps in."""
        hypothesis = _hypothesis(departure, larger.layout)
        tests = larger.test(hypothesis)
        if self.base.settings.tests is None and all(test.p_value is None for test in tests):
            for name in (name for name in ("score", "lr") if name not in larger.tests):
                if (other := larger.tester.record(hypothesis, name)).p_value is not None:
                    return [*tests, other]
        return tests

    def _is_unconfirmed(self, departure: Departure, larger: Engine, tests: Iterable[HypothesisTest]) -> bool:
        """Where the data say little of the added parameters, as under separation, their adjustment swamps the score."""
        level = 1 - self._settings.confidence
        objects = any(test.test == "score" and test.p_value is not None and test.p_value < level / 2 for test in tests)
        formula = self.observations.formula
        if not objects or not self._settings.traits.bias or formula.cluster or formula.is_survey:  # no adjustment
            return False
        # With two categories only the tails show a scale effect, and a few rows there inflate any score test.
        in_the_tails = departure.kind == "scale" and len(larger.observations.levels) == 2
        for name in ("lr",) if in_the_tails else ("score", "lr"):
            plain = replace(larger.settings.with_method("ml"), tests=name, add_constant=0.0)
            engine = choose_engine(larger.observations, plain, larger.layout)
            if (p_value := engine.test(_hypothesis(departure, engine.layout))[0].p_value) is not None:
                return p_value > 2 * level
        return True

    def obstacle(self, departure: Departure) -> str | None:
        """Return why the departure's flags would give no fit, if they would not."""
        observations, n_levels = self.observations_for(departure.kind), len(self.observations.levels)
        if observations is not self.observations:
            if self.observations.open_side is not None:
                return "The response has limits among its measured values"
            if departure.kind == "parallel" or n_levels > MAX_RESPONSE_LEVELS:
                return f"The response has {n_levels:,} levels"
            if n_levels * len(observations.positions) <= _MOST_CELLS_TRIED:
                observations = self.observations
        with listening(None):
            failure = self._larger(departure, observations).failure
        return failure.cause if failure else None

    def _larger(self, departure: Departure, observations: Observations) -> Engine:
        if departure.flags is None and observations is self.observations:
            return self.base
        if departure.kind == "scale" and observations.offset is not None:
            observations = _with_usual_baselines(observations)
        settings = replace(self._settings, ci="wald")
        if departure.kind == "random":  # the points that suit the model may be impossible with another effect
            rough = settings.quadrature == 1 or len(observations.positions) > _MOST_ROWS_FOR_QUADRATURE
            settings = replace(settings, quadrature=1 if rough else None)
        return choose_engine(replace(observations, formula=departure.formula), settings)


def _by_threshold(departure: Departure, larger: Engine) -> tuple[Coefficient, ...]:
    if departure.kind != "parallel" or departure.label == OVERALL or larger.failure:
        return ()
    return tuple(c for c in larger.coefficients() if c.kind == "nominal" and c.term == departure.label)


def _hypothesis(departure: Departure, layout: Layout) -> Hypothesis:
    if departure.kind == "parallel":
        return equal_effects(layout, departure.label, departure.labels)
    return no_effect(layout, "scale" if departure.kind == "scale" else "term", departure.label, departure.labels)


def _with_usual_baselines(observations: Observations) -> Observations:
    """Undo --reference. An offset fixes the latent unit, so beside one a scale term's baseline changes the model."""
    formula, predictors = observations.formula, dict(observations.predictors)
    for name in set(formula.reference).difference(*formula.scale):
        if isinstance(factor := predictors.get(name), Factor):
            predictors[name] = factor.in_order(level_order(factor.levels))
    return replace(observations, predictors=predictors)
