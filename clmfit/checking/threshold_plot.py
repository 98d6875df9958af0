"""Each threshold's effect against the common one."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from clmfit.checking.check_record import CheckRecord
from clmfit.errors import InputError
from clmfit.fitting.forest import draw_estimate, span_of
from clmfit.output import canvas
from clmfit.output.numbers import percent


def check_figure(check: CheckRecord) -> Figure:
    fit, thresholds, separate = check.fit, check.thresholds, check.effects_by_threshold()
    common = {c.name: c for c in fit.coefficients if c.kind == "location" and c.status != "aliased"}
    if not (names := list(common | dict.fromkeys(separate))):
        raise InputError("The model has no covariates, so --plot has no effects to draw. Add some, or drop --plot.")
    shown = names[: canvas.MOST_PANELS]
    title = f"Effects by threshold against the common effect, with {percent(fit.confidence)} intervals"
    long_names = 0.9 * (sum(map(len, thresholds)) > 30)
    figure, all_axes = canvas.panels(
        len(shown), title + canvas.first_of(len(shown), len(names)), (3.6, 2.9 + long_names)
    )
    for axes, name in zip(all_axes, shown, strict=True):
        own, pooled = separate.get(name, ()), common.get(name)
        span = span_of([*own, *([pooled] if pooled else [])])
        if pooled and pooled.estimate is not None:
            axes.axhline(pooled.estimate, color=canvas.colour(1), linewidth=1.2)
            if pooled.ci_lower is not None and pooled.ci_upper is not None:
                axes.axhspan(
                    *np.clip([pooled.ci_lower, pooled.ci_upper], *span), color=canvas.colour(1), alpha=0.15, lw=0
                )
        for position, coefficient in enumerate(own):
            draw_estimate(axes, coefficient, position, span, 0, upright=True)
        if not own:
            axes.text(0.5, 0.95, "no fit with an effect per threshold", transform=axes.transAxes, ha="center", va="top")
        axes.axhline(0, **canvas.GUIDE)
        axes.set(title=canvas.label(name), ylim=span, ylabel="Effect")
        canvas.category_ticks(axes, thresholds)
    handles = [Line2D([], [], color=canvas.colour(0), marker="o"), Patch(color=canvas.colour(1), alpha=0.4)]
    canvas.legend(figure, handles, ["at each threshold", "common"])
    return figure
