"""Bias, mean squared error and coverage, by simulation from the model fitted to the user's data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.inference.distributions import critical_value
from clmfit.inference.settings import Settings
from clmfit.methods import METHODS
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, records_frame, strict_rows
from clmfit.studies.measures import Fits
from clmfit.studies.simulation.draws import independent_experiment
from clmfit.studies.simulation.experiment import Experiment, chosen_seed, random_stream, require_simulable
from clmfit.studies.simulation.page import simulation_page
from clmfit.studies.simulation.record import Performance, SimulationRecord, Tally
from clmfit.variables.observations import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(SimulationRecord, Result):
    tables = ("results", "counts")

    def to_dict(self) -> Row:
        return vars(self) | {name: strict_rows(getattr(self, name)) for name in (*self.tables, "warnings")}

    def _frame(self, table: str) -> pd.DataFrame:
        return records_frame(getattr(self, table), Performance if table == "results" else Tally)

    def _page(self) -> Page:
        return simulation_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.studies.simulation.plot import simulation_figure

        return simulation_figure(self)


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
    seed = chosen_seed(seed)
    experiment = _experiment(observations, settings, methods, truth_method)
    size = experiment.task_size
    starts = range(0, replicates, size)
    tasks = ((number, min(size, replicates - start)) for number, start in enumerate(starts))
    work = partial(_summed_replicates, experiment, seed, settings.confidence)
    sums, counts = np.zeros(()), np.zeros((), int)
    for more_sums, more_counts in executor.run(work, tasks, len(starts)):
        sums, counts = sums + more_sums, counts + more_counts

    defined = ~np.isnan(experiment.truth)  # an effect that does not vary has no correlations
    results = tuple(
        _performance(method, name, kind, float(experiment.truth[column]), sums[index, :, column])
        for index, method in enumerate(methods)
        for column, (name, kind) in enumerate(experiment.names)
        if defined[column] and (METHODS[method].thresholds or kind == "location")
    )
    tallies = tuple(Tally(method, *row.tolist()) for method, row in zip(methods, counts, strict=True))
    warnings = (*observations.notices, *experiment.notices, *_notices(settings, tallies, sums[..., defined]))
    return Simulation(
        settings.link, str(truth_method), replicates, seed, settings.ci, settings.confidence, results, tallies, warnings
    )


def _experiment(
    observations: Observations, settings: Settings, methods: Sequence[str], truth_method: str
) -> Experiment:
    require_simulable(observations, settings, "simulate")
    if observations.formula.random:
        from clmfit.studies.simulation.grouped_draws import grouped_experiment

        return grouped_experiment(observations, settings, methods, truth_method)
    return independent_experiment(observations, settings, methods, truth_method)


def _summed_replicates(
    experiment: Experiment, seed: int, confidence: float, task: tuple[int, int]
) -> tuple[Array, Array]:
    """Take a task's number and size. Return each method's `_error_sums`, and the counts of its `Tally`."""
    number, size = task
    by_method, n_empty = experiment.replicate(random_stream(seed, number), size)
    spreads = [kind == "random" and name.startswith("sd(") for name, kind in experiment.names]
    sums, counts = [], []
    for fits, ends in by_method:
        sums.append(_error_sums(fits, ends, experiment.truth, confidence))
        n_infinite, n_failed = fits.not_finite.sum(), fits.failed.sum()
        counts.append([size - n_infinite - n_failed, n_infinite, n_failed, n_empty])
        if any(spreads):
            counts[-1].append(((fits.estimate[:, spreads] == 0).any(axis=1) & ~fits.not_finite).sum())
    return np.array(sums), np.array(counts)


def _error_sums(fits: Fits, ends: Array | None, truth: Array, confidence: float) -> Array:
    """Sum the errors' powers 0, 1, 2 and 4, the errors below zero, and the intervals found and covering.

    Without `ends` the intervals are Wald's.
    """
    used = np.isfinite(fits.estimate) & ~(fits.not_finite | fits.failed)[:, None]
    error = np.where(used, fits.estimate - truth, 0)
    if ends is None:
        found, covers = used, np.abs(error) <= critical_value(confidence) * fits.std_error
    else:
        found, covers = used & ~np.isnan(ends).any(axis=2), (ends[..., 0] <= truth) & (truth <= ends[..., 1])
    squares = error * error
    parts = used, error, squares, squares * squares, error < 0, found, found & covers
    return np.array([part.sum(axis=0) for part in parts])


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
