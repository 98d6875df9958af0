"""The replicates of a survey: the weights that came with it, or a jackknife of its clusters within their strata."""

import numpy as np

from clmfit.arrays import Array
from clmfit.formula.spec import Formula
from clmfit.ordinary.replicates import GivenWeights, Jackknife, without
from clmfit.quoting import quote
from clmfit.variables.observations import Sample

_RANK_TOLERANCE = 1e-5  # of a singular value, as a share of the largest


def given_weights(formula: Formula, ratios: Array) -> GivenWeights:
    assert formula.replication
    names = [f"the replicate {quote(name)}" for name in formula.replication.columns]
    return GivenWeights(names, np.full(len(names), formula.replication.scale), ratios)


def degrees_of_freedom(ratios: Array) -> int:
    """One less than the rank of the weights, which is less than their number in a domain with few clusters."""
    squares = np.linalg.eigvalsh(ratios @ ratios.T)
    return int((squares > _RANK_TOLERANCE**2 * squares[-1]).sum()) - 1


def sample_jackknife(formula: Formula, sample: Sample, positions: Array) -> Jackknife:
    """Its rows are those of the table. A stratum with no row at these `positions` has no replicates."""
    assert sample.clusters
    clusters, own, labels = sample.units(np.isin(sample.strata.codes, sample.strata.codes[positions]))
    sizes = np.bincount(own)[own]
    factors = (1 - 1 / sizes) * (1 if sample.population is None else 1 - sizes / sample.population[own])
    names = [
        without(formula.cluster, sample.clusters.levels[label])
        + f" of {formula.strata} {quote(sample.strata.levels[stratum])}" * bool(formula.strata)
        for stratum, label in zip(own.tolist(), labels.tolist(), strict=True)
    ]
    others = sizes / (sizes - 1) if formula.is_survey else np.ones(len(own))
    return Jackknife(names, factors, clusters, own, np.zeros(len(own)), others)
