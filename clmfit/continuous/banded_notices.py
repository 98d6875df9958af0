"""Warnings about a fit, in the words that the ordinary engine uses."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.quoting import listing


def describe_statuses(groups: Mapping[str, Sequence[str]]) -> str:
    return "; ".join(
        f"{listing(names)} {'is' if len(names) == 1 else 'are'} {status}" for status, names in groups.items()
    )


def aliased_notices(layout: Layout) -> Iterator[Notice]:
    if aliased := [effect.name for effect in layout.effects if effect.position is None]:
        yield Notice(
            "aliased",
            f"Left out as aliased, being constant or a combination of earlier columns: {listing(aliased)}. "
            "The other estimates are those of the model without.",
        )


def empty_notices(levels: Sequence[str], empty: Array, kept: Array) -> Iterator[Notice]:
    first, last = np.flatnonzero(kept)[[0, -1]]
    treated: dict[str, list[str]] = {}
    for category in np.flatnonzero(empty).tolist():
        if kept[category]:
            treatment = "Kept in the fit, with finite thresholds"
        elif first < category < last:
            treatment = "Merged with a neighbour, so the thresholds on either side are equal"
        else:
            treatment = "Left out of the fit, so the threshold towards the data is infinite"
        treated.setdefault(treatment, []).append(levels[category])
    for treatment, names in treated.items():
        yield Notice("empty_category", f"No observations in category {listing(names)}. {treatment}.")


def infinite_notice(described: str, separated: bool) -> Notice:
    cause = "the data are separated" if separated else "an end of the scale is empty"
    return Notice(
        "infinite_estimates",
        f"The likelihood has no finite maximum, because {cause}: {described}. "
        "The other figures are limiting values. Use --method rb for finite estimates.",
    )


def flat_notice(names: Sequence[str]) -> Notice:
    return Notice(
        "almost_separated",
        f"The data are almost separated: the likelihood is nearly flat in {listing(names)}, so do not rely on "
        "those figures. Use --method rb.",
    )
