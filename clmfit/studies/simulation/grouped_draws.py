"""The replicates of a simulation with random effects. Each has new effects for its groups, and is fitted by itself."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.fitting.cautions import cautions
from clmfit.inference.settings import Settings
from clmfit.methods import METHODS
from clmfit.mixed.engine import MixedEngine
from clmfit.mixed.explanations import fit_notices
from clmfit.mixed.replicates import MixedReplicator
from clmfit.studies.measures import Fits
from clmfit.studies.simulation.experiment import (
    Experiment,
    Replicated,
    require_finite_truth,
    stated_at_centre,
    whole_totals,
)
from clmfit.variables.observations import Observations

_ROWS_PER_TASK = 5000
_MOST_REPLICATES_PER_TASK = 10


def _replicate(source: MixedReplicator, methods: Sequence[str], random: np.random.Generator, size: int) -> Replicated:
    tables = [source.draw(random) for _ in range(size)]
    empty = sum(table.sum(axis=1).min() == 0 for table in tables)
    return [_refit(source, tables, method) for method in methods], empty


def _refit(source: MixedReplicator, tables: Sequence[Array], method: str) -> tuple[Fits, Array]:
    refits = [source.refit(table, method) for table in tables]
    estimates, errors, ends, infinite, failed = (
        np.array([getattr(refit, name) for refit in refits])
        for name in ("estimates", "std_errors", "ends", "not_finite", "failed")
    )
    if not source.profile:
        # An estimate on its boundary has no Wald interval. Leaving it out would flatter the coverage.
        ends = np.where(np.isnan(ends), estimates[..., None], ends)
    return Fits(estimates, errors, infinite, failed, None), ends


def grouped_experiment(
    observations: Observations, settings: Settings, methods: Sequence[str], truth_method: str
) -> Experiment:
    for flag, chosen in (("--methods", methods), ("--truth-method", [truth_method])):
        if others := [method for method in chosen if method not in METHODS or not METHODS[method].random_effects]:
            raise InputError(
                f"The method {others[0]} cannot fit random effects. Give {flag} ml or spl, or drop --random."
            )
    engine = MixedEngine(observations, replace(settings, method=truth_method))
    analysis, totals = engine.analysis, whole_totals(engine.analysis.design.problem)
    require_finite_truth(engine.settings.method, engine.layout, engine.failure, lambda: analysis.estimates.fixed_signs)
    model = engine.model()
    if centred := stated_at_centre(observations, model):
        return grouped_experiment(centred, settings, methods, truth_method)
    source = MixedReplicator.of(analysis)
    notices = [
        replace(notice, message=notice.message.replace("--method", "--truth-method"))
        for notice in fit_notices(analysis.design, analysis.estimates)
    ]
    return Experiment(
        partial(_replicate, source, methods),
        min(max(_ROWS_PER_TASK // len(totals), 1), _MOST_REPLICATES_PER_TASK),
        source.names,
        source.truth,
        (*notices, *cautions(engine.layout, model)),
    )
