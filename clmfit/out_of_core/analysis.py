"""The ordinary analysis, made on the pilot's rows with the sums of all."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import category_totals
from clmfit.design.layout import Layout
from clmfit.design.matrices import build_design, code, conditioned
from clmfit.errors import FitError, Notice
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.methods import Estimator
from clmfit.executors.tasks import Visitor
from clmfit.inference.explanations import Failure, no_correction, not_finite
from clmfit.inference.settings import Settings
from clmfit.inference.units import FEW_UNITS, effective_units, effective_units_in_blocks, few_units_notices
from clmfit.ordinary.analysis import Analysis
from clmfit.out_of_core.blocks import Coder
from clmfit.out_of_core.census import Census
from clmfit.out_of_core.completion import Examiner, against_direction, breaking_aliases, crossing_thresholds
from clmfit.out_of_core.passes import Loaded, Passes, Scattered, added
from clmfit.out_of_core.solver import PilotedEstimator, is_start
from clmfit.reading.pieces import Piece
from clmfit.variables.observations import Observations

_MOST_ROUNDS = 50
_PLAINLY_MANY = 10  # rows of the sample, on which a robust error rests


def analyse(passes: Passes, census: Census, settings: Settings) -> Analysis:
    """Return the analysis, fitted. If the pilot has all the observations, there is no need for another pass."""
    pilot, coding = census.pilot, code(census.pilot, census.variables)
    layout = conditioned(pilot, coding)
    if census.stride == 1:
        return _finite(Analysis(pilot, settings, layout))
    examiner = Examiner(passes, census.coder, _width(layout))
    while aliases := len(layout.linear_columns.aliases):
        pilot, contradicted = examiner.with_closest(pilot, partial(breaking_aliases, layout))
        if not contradicted or len((layout := conditioned(pilot, coding)).linear_columns.aliases) == aliases:
            break
    pilot, signs = _settle_separation(examiner, pilot, layout, settings)
    if signs is not None and not settings.traits.finite:
        raise FitError(str(_separated(layout, signs, settings)))
    visitor = passes.hold(partial(_load, census.coder, layout, settings))
    for _ in range(_MOST_ROUNDS):
        analysis = ScatteredAnalysis(replace(census, pilot=pilot), settings, layout, passes, visitor, signs)
        if not analysis.design.problem.gaps_can_close:
            return _finite(analysis)
        for fit in analysis.start_then_fit():
            margins = partial(crossing_thresholds, layout, fit.kept, fit.parameters)
            pilot, contradicted = examiner.with_closest(pilot, margins)
            if contradicted:
                break
        else:
            return _finite(analysis)
    raise FitError("The thresholds keep crossing in some rows. Move terms from --nominal to --covariates.")


def _width(layout: Layout) -> int:
    """Return about how many values a row takes, in its columns and its cells."""
    location = sum(term.values_per_row for term in layout.location)
    return location + 2 * sum(term.width for term in layout.nominal) + len(layout.levels)


def _load(coder: Coder, layout: Layout, settings: Settings, piece: Piece) -> Iterator[Loaded]:
    for rows in coder.observations(_width(layout), piece):
        yield Loaded(build_design(rows, settings.link, settings.thresholds, layout).problem)


def _settle_separation(
    examiner: Examiner, pilot: Observations, layout: Layout, settings: Settings
) -> tuple[Observations, Array | None]:
    """Return the signs of the maximum likelihood estimates too, if all rows are separated."""

    def estimator() -> Estimator:
        problem = build_design(pilot, settings.link, settings.thresholds, layout).problem
        return Estimator(problem, layout.reporting, settings.control, search_peaks=False)

    if (own := estimator()).separation() is None:
        return pilot, None
    from clmfit.estimation.separation import recession_cone

    contradicted = True
    for _ in range(_MOST_ROUNDS):
        if own.ml_problem is None or (cone := recession_cone(own.ml_problem)) is None:
            return pilot, None
        if not contradicted:
            return pilot, cone.signs(own.reported(own.ml_kept))
        margins = partial(against_direction, layout, own.ml_kept, cone.interior, cone.span)
        pilot, contradicted = examiner.with_closest(pilot, margins)
        own = estimator()
    raise FitError("Could not decide whether the data are separated: they almost are. Drop a term, or fit in memory.")


def _separated(layout: Layout, signs: Array, settings: Settings) -> Failure:
    if settings.traits.bias:
        return no_correction(Outcome.UNDEFINED, layout, signs)
    cause = f"The likelihood has no finite maximum, because the data are separated: {not_finite(layout, signs)}"
    return Failure(cause, "Use --method rb, which stays finite.")


def _finite(analysis: Analysis) -> Analysis:
    """The limits of a fit in memory are not given, so that the outcome does not depend on the size of the data."""
    if not analysis.settings.traits.finite:
        fit = analysis.estimator.fit("ml")[0]
        if fit.problem and fit.is_separated:
            raise FitError(str(_separated(analysis.layout, fit.signs, analysis.settings)))
    return analysis


class ScatteredAnalysis(Analysis):
    estimator: PilotedEstimator

    def __init__(
        self, census: Census, settings: Settings, layout: Layout, passes: Passes, visitor: Visitor, signs: Array | None
    ) -> None:
        pilot, own = census.pilot, category_totals(census.pilot)
        assert pilot.weights is not None
        weights = pilot.weights * (census.totals / np.where(own > 0, own, 1))[pilot.category]
        super().__init__(replace(pilot, weights=weights), settings, layout)
        self._census, self._passes, self.n_observations = census, passes, float(census.totals.sum())
        sample = self.design.problem
        whole = Scattered(sample.link, sample.predictor, sample.chunks, sample.structure, visitor=visitor)
        self.design = replace(self.design, problem=whole)
        self.estimator = PilotedEstimator(whole, Estimator(sample, layout.reporting, settings.control, False), signs)

    def start_then_fit(self) -> Iterator[Estimates]:
        """Yield each point whose thresholds must be in order in all rows, before more work is built on it."""
        traits = self.settings.traits
        if is_start(pilot := self.estimator.pilot.fit("rb" if traits.finite else "ml")[0]):
            yield pilot
        if traits.bias and not traits.finite:
            yield self.estimator.fit("ml")[0]
        yield self.attempt

    @property
    def log_likelihood(self) -> float:
        return self.estimator.values.get(self.estimates.parameters.tobytes()) or super().log_likelihood

    def _few_units(self, clusters: Array | None, warned_of: float | None) -> list[Notice]:
        """A sample can show that they are many. To count a few takes all rows."""
        units = effective_units(self.observations, self.layout, None)
        if min(units.values(), default=np.inf) < _PLAINLY_MANY * max(self._census.stride, FEW_UNITS):
            units = effective_units_in_blocks(self.observations, self.layout, self._total)
        return few_units_notices(units, "observations")

    def _total(self, sums: Callable[[Observations], list[Array]]) -> list[Array]:
        return added(self._passes.over_pieces(partial(_piece_total, self._census.coder, _width(self.layout), sums)))


def _piece_total(coder: Coder, width: int, sums: Callable[[Observations], list[Array]], piece: Piece) -> list[Array]:
    return added(map(sums, coder.observations(width, piece)))
