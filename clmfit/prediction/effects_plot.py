"""Average effects as bars."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from clmfit.errors import InputError
from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.prediction.effects_record import EffectsRecord


def effects_figure(result: EffectsRecord) -> Figure:
    groups = [list(group) for _, group in groupby((e for e in result.effects if e.level is not None), lambda e: e.name)]
    if not (shown := groups[: canvas.MOST_PANELS]):
        raise InputError("No variable of the model varies, so --plot has no effects to draw. Drop --plot.")
    title = f"Average effects on each level's probability, with {percent(result.confidence)} intervals"
    long_names = 0.7 * (sum(map(len, result.levels)) > 30)
    same_units = all(effects[0].kind == "contrast" for effects in shown)
    title += canvas.first_of(len(shown), len(groups))
    figure, all_axes = canvas.panels(len(shown), title, (3.6, 2.9 + long_names), share=same_units)
    for axes, effects in zip(all_axes, shown, strict=True):
        first, positions = effects[0], range(len(effects))
        estimate, lower, upper = np.array([(e.estimate, e.ci_lower, e.ci_upper) for e in effects], float).T
        if first.note:
            axes.text(0.5, 0.6, canvas.label(first.note), transform=axes.transAxes, ha="center")
        axes.bar(positions, estimate, 0.7, color=canvas.level_colours(len(effects)))
        axes.vlines(positions, lower, upper, color="0.45", linewidth=1.3)
        axes.axhline(0, color="0.3", linewidth=0.8)
        name = f"{first.name}, per unit" if first.kind == "slope" else f"{first.name} against {first.reference}"
        axes.set(title=canvas.label(name), ylabel="Change in probability")
        canvas.category_ticks(axes, result.levels)
    return figure
