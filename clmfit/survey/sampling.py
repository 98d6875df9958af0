"""The design of a sample: which stratum and sampling unit each row of a fit is in, and what it weighs."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import row_sizes, table_as_given
from clmfit.errors import InputError
from clmfit.formula.spec import Formula
from clmfit.ordinary.replicates import Replicates
from clmfit.quoting import plural, quote, quote_all
from clmfit.survey.replication import degrees_of_freedom, given_weights, sample_jackknife
from clmfit.variables.observations import Observations, Sample

_WHOLE = 1e-9  # a count this near to a whole number is one
_EQUAL_SHARES = 1.1  # as whole numbers leave a proportional allocation


@dataclass(frozen=True)
class SampleDesign:
    """The units are the clusters, or without these the single observations.

    A stratum without a row in the fit adds nothing to any variance, and is left out. In the others every unit counts,
    even one with no row in the fit: that is what makes the analysis of a domain right.
    """

    weights: Array  # per row, with a mean of 1 over the observations
    sizes: Array  # per row: the observations that it stands for
    strata: Array  # per row: codes from 0
    clusters: Array | None  # per row: codes from 0, distinct across strata
    units: Array  # per stratum: how many were sampled
    unsampled: Array  # per stratum: the share of its population that was not
    df: int
    replicates: Replicates | None  # if refits give the variance

    @property
    def n_units(self) -> int:
        return int(self.units.sum())

    @property
    def n_occupied(self) -> int:
        """The units that have a row in the fit."""
        return round(self.sizes.sum()) if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def effective_size(self) -> float:
        """Kish's: the number of equal weights that would give a mean the same precision."""
        return float(self.sizes.sum() ** 2 / (self.sizes @ self.weights**2))


def sample_design(observations: Observations, jackknife: bool = False) -> SampleDesign:
    formula, sample, positions = observations.formula, observations.sample, observations.positions
    assert sample
    if formula.is_survey:
        _require_whole_counts(observations)
    sizes = row_sizes(observations)
    weights = np.ones(len(positions)) if observations.sampling_weights is None else observations.sampling_weights
    weights = weights / weights.max()  # so that their sum cannot overflow
    weights /= np.average(weights, weights=sizes)
    present, strata = np.unique(sample.strata.codes[positions], return_inverse=True)
    owners, owner_strata, owner_sizes = owners_of(sample)
    units = np.bincount(owner_strata, owner_sizes, len(sample.strata.levels))[present].round()
    _require_two_units(observations, [sample.strata.levels[code] for code in present[units < 2]])
    clusters = None if sample.clusters is None else np.unique(owners[positions], return_inverse=True)[1]
    unsampled = _unsampled(formula, sample, present, units)
    df = int(units.sum()) - len(units)
    replicates: Replicates | None = None
    if (ratios := observations.replicates) is not None:
        replicates, df = given_weights(formula, ratios), degrees_of_freedom(ratios)
    elif jackknife:
        replicates = sample_jackknife(formula, sample, positions).at(positions)
    return SampleDesign(weights, sizes, strata, clusters, units, unsampled, df, replicates)


def _unsampled(formula: Formula, sample: Sample, strata: Array, units: Array) -> Array:
    if sample.population is None:
        return np.ones(len(strata))
    sizes, name = sample.population[strata], quote(formula.population)
    noun = "cluster" if formula.cluster else "observation"
    for own in np.flatnonzero(sizes < units)[:1]:
        where = f" in stratum {quote(sample.strata.levels[strata[own]])}" if formula.strata else ""
        raise InputError(
            f"{name} is {sizes[own]:g}{where}, but the sample has {plural(int(units[own]), noun)}. --population takes "
            f"the number of {noun}s in the population, and not the share that was sampled."
        )
    if ((shares := units / sizes) == 1).all():
        raise InputError(
            f"By {name} the whole population was sampled, which leaves no sampling error. Drop --population."
        )
    if formula.sampling_weights is None and shares.max() > _EQUAL_SHARES * shares.min():
        raise InputError(
            f"By {name} the strata were sampled at different rates, so the rows need weights. Add --sampling-weights: "
            f"the population's {noun}s over those sampled."
        )
    return 1 - shares


def weighted(observations: Observations, sample: SampleDesign) -> Observations:
    """Return the observations as the estimators see them: independent, with the weights multiplied into the counts."""
    weights = sample.weights if observations.weights is None else sample.weights * observations.weights
    return replace(observations, weights=weights, sampling_weights=sample.weights, cluster=None)


def owners_of(sample: Sample) -> tuple[Array, Array, Array]:
    """Return the owner of each row of the table, or -1, and each owner's stratum and number of units.

    An owner is a cluster, or without these a row of the table.
    """
    if sample.clusters is not None:
        owners, strata, _ = sample.units()
        return owners, strata, np.ones(len(strata))
    strata = sample.strata.codes.astype(np.int64)
    sizes = np.ones(len(strata)) if sample.sizes is None else sample.sizes
    known = (strata >= 0) & (sizes > 0)
    return np.where(known, np.cumsum(known) - 1, -1), strata[known], sizes[known]


def _require_whole_counts(observations: Observations) -> None:
    formula = observations.formula
    counts = observations.weights if observations.counts is None else table_as_given(observations)
    if counts is None or (np.abs(counts - counts.round()) <= _WHOLE * counts).all():
        return
    if formula.weights is None:
        raise InputError(
            "In a survey design --counts must count the people sampled, but some are not whole numbers. "
            "Give the unweighted counts, with the weight of each row's people in --sampling-weights."
        )
    remedy = "Drop --weights" if formula.sampling_weights else "Give it as --sampling-weights instead"
    raise InputError(
        f"In a survey design --weights must count identical rows, but {quote(formula.weights)} does not give whole "
        f"numbers. {remedy}."
    )


def _require_two_units(observations: Observations, lonely: list[str]) -> None:
    if not lonely:
        return
    strata, cluster = observations.formula.strata, observations.formula.cluster
    if strata is None and cluster is None:
        raise InputError("The sample has one observation, so its sampling error cannot be estimated. Give more rows.")
    if strata is None:
        raise InputError(
            f"--cluster needs at least two clusters, but {quote(cluster)} has one value. Name another column."
        )
    which = f"Stratum {quote(lonely[0])}"
    if len(lonely) > 1:
        which = f"Each of {len(lonely):,} strata ({quote_all(lonely, 4)})"
    unit = f"one cluster of {quote(cluster)}" if cluster else "one observation"
    raise InputError(
        f"{which} of {quote(strata)} has only {unit}, so its variance cannot be estimated. In the file, merge such a "
        "stratum with a similar one, or leave out --strata, which tends to make the standard errors larger. If the "
        "file holds only part of the sample, use all of it with batch --by."
    )
