"""The groups' predicted random effects, pooled over imputations."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from clmfit.inference.engine import Details
from clmfit.mixed.details import MixedDetails
from clmfit.mixed.grouping_summary import GroupingSummary
from clmfit.pooling.rubin import pool


def pooled_groups(details: Sequence[Details]) -> MixedDetails:
    mixed = [own for own in details if isinstance(own, MixedDetails)]
    groupings = zip(*(own.groupings for own in mixed), strict=True)
    return MixedDetails(min(own.quadrature for own in mixed), tuple(map(_pooled_summary, groupings)))


def _pooled_summary(summaries: Sequence[GroupingSummary]) -> GroupingSummary:
    """A group that some imputation lacks gets no figures."""
    groups = tuple(dict.fromkeys(group for summary in summaries for group in summary.groups))
    places = {group: place for place, group in enumerate(groups)}
    estimates, deviations = np.full((2, len(summaries), len(summaries[0].effects), len(groups)), np.nan)
    for member, summary in enumerate(summaries):
        own = [places[group] for group in summary.groups]
        estimates[member][:, own], deviations[member][:, own] = summary.estimates, summary.std_deviations
    pooled = pool(estimates, deviations**2)
    shares = [summary.intraclass_correlation for summary in summaries if summary.intraclass_correlation is not None]
    return replace(
        summaries[0],
        intraclass_correlation=fmean(shares) if len(shares) == len(summaries) else None,
        groups=groups,
        estimates=pooled.estimate,
        std_deviations=np.sqrt(pooled.variance),
    )
