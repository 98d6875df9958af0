"""Each group's effect with its interval, from the lowest to the highest."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clmfit.arrays import Array, evenly_spaced
from clmfit.inference.distributions import critical_value
from clmfit.mixed.grouping import INTERCEPT
from clmfit.mixed.grouping_summary import GroupingSummary
from clmfit.output import canvas
from clmfit.output.numbers import percent

_MOST_NAMED = 40
_MOST_DRAWN = 500  # more than this would merge into a solid shape
_INCHES_PER_GROUP = 0.19


def caterpillar_figure(groupings: Sequence[GroupingSummary], confidence: float) -> Figure:
    panels = [(grouping, effect) for grouping in groupings for effect in range(len(grouping.effects))]
    shown = panels[: canvas.MOST_PANELS]
    named = max((len(own.groups) for own in groupings if len(own.groups) <= _MOST_NAMED), default=0)
    title = f"Effects of the groups, with {percent(confidence)} intervals" + canvas.first_of(len(shown), len(panels))
    figure, all_axes = canvas.panels(len(shown), title, (4.0, max(3.4, 0.9 + _INCHES_PER_GROUP * named)))
    for axes, (grouping, effect) in zip(all_axes, shown, strict=True):
        name = grouping.effects[effect]
        what = "intercept" if name == INTERCEPT else f"slope on {name}"
        axes.set(title=canvas.label(f"{grouping.name}: {what}"), xlabel="Difference from the typical group")
        margins = critical_value(confidence) * grouping.std_deviations[effect]
        _draw(axes, grouping.groups, grouping.estimates[effect], margins)
    return figure


def _draw(axes: Axes, groups: Sequence[str], estimates: Array, margins: Array) -> None:
    count = len(groups)
    ranks = evenly_spaced(count, _MOST_DRAWN)
    chosen, named = np.argsort(estimates, kind="stable")[ranks], count <= _MOST_NAMED
    centres, margins, colour = estimates[chosen], margins[chosen], canvas.colour(0)
    look = {"linewidth": 1.5} if named else {"linewidth": 0.6, "alpha": 0.45}
    axes.hlines(ranks + 1, centres - margins, centres + margins, colour, **look)  # type: ignore[arg-type]
    axes.plot(centres, ranks + 1, color=colour, linestyle="", marker="o", markersize=5 if named else 1.5)
    axes.axvline(0, **canvas.GUIDE)
    if named:
        axes.set_yticks(ranks + 1, [canvas.label(groups[index], 24) for index in chosen])
        axes.set_ylim(0.4, count + 0.6)
    else:
        axes.set_ylabel(f"Rank of {count:,} groups" + f" ({len(ranks)} drawn)" * (len(ranks) < count))
    if not (margins > 0).any():
        note = "The variance is estimated as 0" if np.isfinite(margins).all() else "The data do not determine these"
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", va="center", backgroundcolor="white")
