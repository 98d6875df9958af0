"""What a fit says about one grouping, for the columns as given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.integral.group_effects import GroupEffects


@dataclass(frozen=True, eq=False)
class GroupingSummary:
    name: str
    intraclass_correlation: float | None
    effects: tuple[str, ...]
    groups: tuple[str, ...]
    estimates: Array  # (effects, groups): the modes, or NaN if the data say nothing
    std_deviations: Array  # given the parameters


def summarise(estimates: MixedEstimates, effects: Sequence[GroupEffects]) -> Iterator[GroupingSummary]:
    readout, maximum = estimates.readout, estimates.maximum
    stretch = np.nan if maximum.is_certain else readout.stretch(maximum.parameters)[0]
    for grouping, own, share in zip(readout.groupings, effects, _intraclass_correlations(estimates), strict=True):
        matrix = stretch * grouping.reporting
        deviations = np.linalg.norm(np.tensordot(matrix, own.roots, 1), axis=1)
        names = tuple(grouping.effects), tuple(grouping.group_names)
        yield GroupingSummary(grouping.name, share, *names, matrix @ own.modes + 0.0, deviations)


def _intraclass_correlations(estimates: MixedEstimates) -> list[float | None]:
    """The share of the latent variance that two responses of a group have in common, with the groups that hold it.

    Where slopes or scale terms make the variances differ between rows, their means over the observations are used.
    """
    problem, parameters = estimates.whole, estimates.maximum.parameters
    fixed, terms = problem.fixed, problem.terms
    if fixed.link.variance is None or estimates.maximum.is_certain:
        return [None] * len(terms)
    shares = fixed.row_totals / fixed.total
    factors = zip(terms, problem.cholesky_factors(parameters), strict=True)
    variances = np.array([((factor.T @ term.columns) ** 2).sum(axis=0) @ shares for term, factor in factors])
    scales = np.exp(2 * fixed.predictor.scale.expand(parameters[fixed.predictor.scale_span]))
    total = variances.sum() + fixed.link.variance * (scales * shares).sum()
    holders = [[term.lies_within(other) for other in terms] for term in terms]
    return [float(variances[own].sum() / total) for own in holders]
