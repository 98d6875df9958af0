"""What a finite estimate from separated data must say: that the data set no limit to the effect on one side."""

from collections.abc import Mapping

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.quoting import listing

OPEN_ENDS = {"upper": "no upper limit", "lower": "no lower limit", "both": "no limit on either side"}


def open_ends(layout: Layout, signs: Array | None) -> dict[str, str]:
    """Return the open end of each effect that has one, given the signs of the maximum likelihood estimates."""
    if signs is None:
        return {}
    infinite = ((own.name, signs[own.position]) for own in layout.effects if own.position is not None)
    return {name: "upper" if sign > 0 else "lower" if sign < 0 else "both" for name, sign in infinite if sign != 0}


def separated_notice(ends: Mapping[str, str], remedy: str) -> Notice:
    by_end = {words: [name for name in ends if ends[name] == end] for end, words in OPEN_ENDS.items()}
    limits = "; ".join(f"{words} to {listing(names)}" for words, names in by_end.items() if names)
    return Notice(
        "separated",
        f"The data are separated, and set {limits}. The method keeps such an estimate finite, but the true effect may "
        f"be far beyond it and beyond that end of a Wald interval. {remedy}",
    )
