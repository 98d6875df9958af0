"""The replicates of a simulation with independent observations. Many are drawn and fitted at once, as a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import table_as_given
from clmfit.design.matrices import Design, build_design
from clmfit.errors import InputError
from clmfit.estimation.estimates import Estimates
from clmfit.fitting.cautions import cautions
from clmfit.flag_values import choose
from clmfit.inference.settings import Settings
from clmfit.methods import METHODS
from clmfit.model.problem import Problem
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.empirical import group_distance
from clmfit.ordinary.explanations import notices
from clmfit.studies.measures import Plan, fit_tables
from clmfit.studies.simulation.experiment import (
    Experiment,
    Replicated,
    require_finite_truth,
    stated_at_centre,
    whole_totals,
)
from clmfit.variables.observations import Observations

_MOST_REPLICATES_PER_TASK = 2000
_CELLS_PER_TASK = 2_000_000
_COST_OF_A_SEARCH = 10  # for the ends of intervals other than Wald's


@dataclass(frozen=True)
class _Replicator:
    problem: Problem
    plan: Plan
    totals: Array  # per row
    probability: Array  # (rows, categories)
    constants: Array | float  # added to each cell of a row
    from_zero: tuple[Problem, Plan] | None  # finds the intervals, if `problem` has centred scale columns

    def __call__(self, random: np.random.Generator, size: int) -> Replicated:
        counts = random.multinomial(self.totals, self.probability, (size, len(self.totals))).swapaxes(1, 2)

        def tables(problem: Problem) -> Problem:
            return Problem.from_counts(problem.link, problem.predictor, counts + self.constants, problem.structure)

        fits, ends = fit_tables(tables(self.problem), self.plan)
        if self.from_zero:
            ends = fit_tables(tables(self.from_zero[0]), self.from_zero[1])[1]
        empty = (counts.sum(axis=2).min(axis=1) == 0).sum()
        return [(fit, next(iter(ends.values()), None)) for fit in fits.values()], empty


def independent_experiment(
    observations: Observations, settings: Settings, methods: Sequence[str], truth_method: str
) -> Experiment:
    truths = [name for name, method in METHODS.items() if method.is_ordinary]
    grouped = [name for name, method in METHODS.items() if not method.independent]
    for what, given in (
        ("--quadrature", settings.quadrature),
        ("The method spl", set(grouped) & {*methods, truth_method}),
        ("--vcov adjusted", settings.vcov == "adjusted"),
    ):
        if given:
            raise InputError(f"{what} is for models with random effects. Add --random, or drop it.")
    truth_method = choose("--truth-method", truth_method, truths)
    analysis = Analysis(observations, replace(settings, method=truth_method, add_constant=0.0, algorithm="scoring"))
    design, totals = analysis.design, whole_totals(analysis.design.problem)
    distance = 1.0 if all(METHODS[method].thresholds for method in methods) else group_distance(analysis)
    require_finite_truth(truth_method, design.layout, analysis.failure, lambda: analysis.attempt.signs)
    model = analysis.model()
    if centred := stated_at_centre(observations, model):
        return independent_experiment(centred, settings, methods, truth_method)

    layout = design.layout
    parameters = [parameter for parameter in layout.parameters if parameter.position is not None]
    positions = np.array([parameter.position for parameter in parameters])
    intervals = () if settings.ci == "wald" else (settings.ci,)
    inference = analysis.vcov, intervals, settings.confidence
    plan = Plan(methods, layout.reporting, positions, settings.control, *inference, distance=distance)
    from_zero = None
    if intervals and layout.reporting.origin is not None:
        other = _uncentred(analysis)
        from_zero = other.problem, replace(plan, methods=(), reporting=other.layout.reporting)
        plan = replace(plan, intervals=())
    constants = settings.add_constant * _file_rows(observations) if settings.add_constant else 0.0
    truth = layout.reporting.as_given(analysis.estimates.values())[0, positions]
    return Experiment(
        _Replicator(design.problem, plan, totals, true_probabilities(analysis.estimates), constants, from_zero),
        _task_size(design.problem, searches=bool(intervals)),
        tuple((parameter.name, parameter.kind) for parameter in parameters),
        truth,
        (*notices(design, analysis.estimates), *cautions(layout, model)),
    )


def _uncentred(analysis: Analysis) -> Design:
    """Holding a reported parameter is a linear constraint only where the scale columns count from zero."""
    if analysis.from_zero is None:
        raise InputError(
            f"A scale column is too far from zero for --ci {analysis.settings.ci}. Use --standardize, or --ci wald."
        )
    return analysis.from_zero.design


def true_probabilities(estimates: Estimates) -> Array:
    """Return shape (rows, categories)."""
    assert estimates.problem
    probability = estimates.probabilities(estimates.problem.predictor.n_rows)[0].T.copy()
    return probability / probability.sum(axis=1, keepdims=True)


def _task_size(problem: Problem, searches: bool) -> int:
    predictor = problem.predictor
    cells = predictor.n_rows * (predictor.n_thresholds + 1) + 4 * predictor.n_parameters**2
    size = min(_CELLS_PER_TASK // cells, _MOST_REPLICATES_PER_TASK)
    return max(size // _COST_OF_A_SEARCH if searches else size, 1)


def _file_rows(observations: Observations) -> Array:
    """Count the rows of the file behind each distinct row. Keeping each one's lowest category keeps their order."""
    lowest = (table_as_given(observations) > 0).argmax(axis=1)
    design = build_design(replace(observations, category=lowest, counts=None, weights=None))
    return design.problem.row_totals
