"""Bias, mean squared error and coverage, by simulation from the model fitted to the user's data."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.design.aggregation import table_as_given
from clmfit.design.matrices import build_design
from clmfit.errors import FitError, InputError, Notice
from clmfit.flag_values import choose
from clmfit.inference.analysis import Analysis
from clmfit.inference.distributions import critical_value
from clmfit.inference.empirical import group_distance
from clmfit.inference.explanations import not_finite, notices
from clmfit.inference.settings import Settings
from clmfit.model.adjustments import all_cells
from clmfit.model.problem import Problem
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import Row, records_frame, strict_rows
from clmfit.studies.executors import Executor
from clmfit.studies.measures import Fits, Plan, fit_tables
from clmfit.studies.simulation_page import simulation_page
from clmfit.studies.simulation_record import Performance, SimulationRecord, Tally
from clmfit.variables.observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_REPLICATES_PER_TASK = 2000
_CELLS_PER_TASK = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(SimulationRecord, Result):
    tables = ("results", "counts")

    def to_dict(self) -> Row:
        return vars(self) | {name: strict_rows(getattr(self, name)) for name in (*self.tables, "warnings")}

    def _frame(self, table: str) -> pd.DataFrame:
        return records_frame(getattr(self, table), Performance if table == "results" else Tally)

    def _page(self) -> Page:
        return simulation_page(self)

    def figure(self, table: str | None = None) -> "Figure":
        from clmfit.studies.simulation_plot import simulation_figure

        return simulation_figure(self)


@dataclass(frozen=True)
class _Replicator:
    """Draws and fits one task's replicates. Each task has its own random stream, so workers do not matter."""

    problem: Problem
    plan: Plan
    totals: Array  # per row
    probability: Array  # (rows, categories)
    constants: Array | float  # added to each cell of a row
    truth: Array
    seed: int

    def __call__(self, task: tuple[int, int]) -> tuple[Array, Array]:
        number, size = task
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        counts = random.multinomial(self.totals, self.probability, (size, len(self.totals))).swapaxes(1, 2)
        problem = self.problem
        batch = Problem.from_counts(problem.link, problem.predictor, counts + self.constants, problem.structure)
        fits, ends = fit_tables(batch, self.plan)
        empty = (counts.sum(axis=2).min(axis=1) == 0).sum()
        tallies = [
            [size - fit.not_finite.sum() - fit.failed.sum(), fit.not_finite.sum(), fit.failed.sum(), empty]
            for fit in fits.values()
        ]
        return np.array([self._sums(fit, next(iter(ends.values()), None)) for fit in fits.values()]), np.array(tallies)

    def _sums(self, fits: Fits, ends: Array | None) -> Array:
        """Sum the errors' powers 0, 1, 2 and 4, the errors below zero, and the intervals found and covering."""
        used = np.isfinite(fits.estimate) & ~(fits.not_finite | fits.failed)[:, None]
        error = np.where(used, fits.estimate - self.truth, 0)
        if ends is None:
            found, covers = used, np.abs(error) <= critical_value(self.plan.confidence) * fits.std_error
        else:
            found, covers = (
                used & ~np.isnan(ends).any(axis=2),
                (ends[..., 0] <= self.truth) & (self.truth <= ends[..., 1]),
            )
        squares = error * error
        return np.array(
            [part.sum(axis=0) for part in (used, error, squares, squares * squares, error < 0, found, found & covers)]
        )


def simulate_observations(
    observations: Observations,
    settings: Settings,
    methods: Sequence[str],
    replicates: int,
    seed: int | None,
    truth_method: str,
    executor: Executor,
) -> Simulation:
    if replicates < 2:
        raise InputError(f"--replicates cannot be {replicates}. Give 2 or more.")
    if seed is not None and seed < 0:
        raise InputError(f"--seed cannot be {seed}. Give a whole number, 0 or more.")
    seed = secrets.randbelow(10**9) if seed is None else seed
    truth_method = choose("--truth-method", truth_method, ("ml", "bc", "rb", "median"))
    analysis = Analysis(observations, replace(settings, method=truth_method, add_constant=0.0, algorithm="scoring"))
    replicator = _replicator(analysis, settings, methods, seed)
    predictor = replicator.problem.predictor
    cells = predictor.n_rows * (predictor.n_thresholds + 1) + 4 * predictor.n_parameters**2
    size = min(max(_CELLS_PER_TASK // cells, 1), _MOST_REPLICATES_PER_TASK) // (1 if settings.ci == "wald" else 10) or 1
    starts = range(0, replicates, size)
    tasks = ((number, min(size, replicates - start)) for number, start in enumerate(starts))
    sums, counts = np.zeros(()), np.zeros((), int)
    for more_sums, more_counts in executor.run(replicator, tasks, len(starts)):
        sums, counts = sums + more_sums, counts + more_counts

    parameters = [parameter for parameter in analysis.design.layout.parameters if parameter.position is not None]
    results = tuple(
        _performance(method, parameter.name, parameter.kind, float(replicator.truth[column]), sums[index, :, column])
        for index, method in enumerate(methods)
        for column, parameter in enumerate(parameters)
        if method != "el" or parameter.kind == "location"
    )
    tallies = tuple(Tally(method, *row.tolist()) for method, row in zip(methods, counts, strict=True))
    warnings = (
        *observations.notices,
        *notices(analysis.design, analysis.estimates),
        *_notices(settings, tallies, sums),
    )
    return Simulation(
        settings.link, truth_method, replicates, seed, settings.ci, settings.confidence, results, tallies, warnings
    )


def _replicator(analysis: Analysis, settings: Settings, methods: Sequence[str], seed: int) -> _Replicator:
    design = analysis.design
    totals = np.concatenate([chunk.totals[0, 0] for chunk in design.problem.chunks])
    if (np.abs(totals - np.round(totals)) > 1e-9 * totals).any() or totals.max() > 2**53:
        raise InputError(
            "Simulation draws whole observations, but the weights or counts are not whole numbers. Round them."
        )
    distance = group_distance(analysis) if "el" in methods else 1.0
    if analysis.failure or (analysis.attempt.signs != 0).any():
        cause = analysis.failure[0] if analysis.failure else not_finite(design, analysis.attempt.signs)
        remedy = "Use --truth-method rb." if analysis.settings.method != "rb" else (analysis.failure or "  ")[1]
        raise FitError(f"The {analysis.settings.method} fit cannot serve as the truth. {cause}. {remedy}")
    estimates = analysis.estimates
    assert estimates.problem
    probability = np.zeros((len(totals), len(estimates.kept)))
    for chunk in estimates.problem.chunks:
        probability[chunk.rows, estimates.kept] = (
            all_cells(estimates.problem, chunk, estimates.parameters).probability[0].T
        )
    positions = np.array(
        [parameter.position for parameter in design.layout.parameters if parameter.position is not None]
    )
    intervals = () if settings.ci == "wald" else (settings.ci,)
    plan = Plan(
        methods,
        design.layout.reporting,
        positions,
        settings.control,
        analysis.vcov,
        intervals,
        settings.confidence,
        distance=distance,
    )
    constants = settings.add_constant * _file_rows(design.observations) if settings.add_constant else 0.0
    probability /= probability.sum(axis=1, keepdims=True)
    truth = design.layout.reporting.as_given(estimates.values())[0, positions]
    return _Replicator(design.problem, plan, np.round(totals).astype(np.int64), probability, constants, truth, seed)


def _file_rows(observations: Observations) -> Array:
    """Count the rows of the file behind each distinct row. Keeping each one's lowest category keeps their order."""
    lowest = (table_as_given(observations) > 0).argmax(axis=1)
    return (
        build_design(replace(observations, category=lowest, counts=None, weights=None)).problem.counts()[0].sum(axis=0)
    )


def _performance(method: str, name: str, kind: str, truth: float, sums: Array) -> Performance:
    count, first, second, fourth, below, found, covering = sums.tolist()
    if count < 2:
        return Performance(method, name, kind, truth, int(count))
    bias, mse = first / count, second / count
    variance = max(mse - bias**2, 0) * count / (count - 1)
    coverage = covering / found if found else None
    ratio = bias**2 / variance if variance else None
    return Performance(
        *(method, name, kind, truth, int(count), bias, mse, coverage, ratio, below / count),
        bias_mc_error=sqrt(variance / count),
        mse_mc_error=sqrt(max(fourth / count - mse**2, 0) / (count - 1)),
        coverage_mc_error=None if coverage is None else sqrt(coverage * (1 - coverage) / found),
        # Exact for normal estimates to this order, and not zero where the bias is.
        bias2_over_variance_mc_error=None if ratio is None else sqrt((4 * ratio + 2 * ratio**2 + 2 / count) / count),
    )


def _notices(settings: Settings, tallies: Sequence[Tally], sums: Array) -> Iterator[Notice]:
    if settings.add_constant:
        message = (
            f"Added {settings.add_constant:g} to every cell of each simulated file. The result depends on its layout."
        )
        yield Notice("constant_added", message)
    for code, field, reason in (
        ("infinite_estimates", "n_infinite", "infinite estimates"),
        ("fit_failed", "n_failed", "no valid fit"),
    ):
        if counts := [f"{getattr(tally, field):,} for {tally.method}" for tally in tallies if getattr(tally, field)]:
            yield Notice(code, f"Replicates with {reason} are left out of that method's figures: {', '.join(counts)}.")
    if lost := int((sums[:, 0] - sums[:, 5]).max()):
        message = (
            f"For a parameter, up to {lost:,} {settings.ci} intervals were not found. The coverage leaves them out."
        )
        yield Notice("interval_not_found", message)
