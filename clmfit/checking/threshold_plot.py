"""Each threshold's effect against the common one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from clmfit.checking.record import CheckRecord
from clmfit.errors import InputError
from clmfit.fitting.forest import draw_estimate, span_of
from clmfit.links import ratio_name
from clmfit.output import canvas
from clmfit.output.numbers import percent

_LONG_NAMES = 30  # characters in all


def check_figure(check: CheckRecord) -> Figure:
    common = [name for name, coefficient in check.common_effects().items() if coefficient.status != "aliased"]
    if not (names := list(dict.fromkeys([*common, *check.effects_by_threshold()]))):
        raise InputError("The model has no covariates, so --plot has no effects to draw. Add some, or drop --plot.")
    shown = names[: canvas.MOST_PANELS]
    title = f"Effects by threshold against the common effect, with {percent(check.fit.confidence)} intervals"
    long_names = 0.9 * (sum(map(len, check.thresholds)) > _LONG_NAMES)
    figure, all_axes = canvas.panels(
        len(shown), title + canvas.first_of(len(shown), len(names)), (3.6, 2.9 + long_names)
    )
    for axes, name in zip(all_axes, shown, strict=True):
        draw_by_threshold(axes, check, name)
    handles = [Line2D([], [], color=canvas.colour(0), marker="o"), Patch(color=canvas.colour(1), alpha=0.4)]
    canvas.legend(figure, handles, ["at each threshold", "common"])
    return figure


def draw_by_threshold(axes: Axes, check: CheckRecord, name: str) -> None:
    own, common = check.effects_by_threshold().get(name, ()), check.common_effects().get(name)
    span = span_of([*own, *([common] if common else [])])
    if common and common.estimate is not None:
        axes.axhline(common.estimate, color=canvas.colour(1), linewidth=1.2)
        if common.ci_lower is not None and common.ci_upper is not None:
            axes.axhspan(*np.clip([common.ci_lower, common.ci_upper], *span), color=canvas.colour(1), alpha=0.15, lw=0)
    for position, coefficient in enumerate(own):
        draw_estimate(axes, coefficient, position, span, 0, upright=True)
    if not own:
        axes.text(0.5, 0.95, "no fit with an effect per threshold", transform=axes.transAxes, ha="center", va="top")
    axes.axhline(0, **canvas.GUIDE)
    axes.set(title=canvas.label(name), ylim=span, ylabel="Effect")
    if check.fit.exp and max(map(abs, span)) < canvas.LARGEST_EXPONENT:
        canvas.exponential_ticks(axes.yaxis, span)
        axes.set_ylabel(ratio_name(check.fit.link))
    if sum(map(len, check.thresholds)) > _LONG_NAMES:
        canvas.category_ticks(axes, [check.fit.levels[split - 1] for split in check.splits])
        axes.set_xlabel("Threshold above")
    else:
        canvas.category_ticks(axes, check.thresholds)
