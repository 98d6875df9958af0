"""Average effects as bars, or as points if they are effects on the expected score."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.output.rows import gathered
from clmfit.prediction.effects.record import Effect, EffectsRecord

_MOST_POINTS = 60
_LONG_NAMES = 30  # characters in all the levels, above which their labels are slanted


def effects_figure(result: EffectsRecord) -> Figure:
    on_score = result.on_score
    effects = [effect for effect in result.effects if (effect.is_on_score if on_score else effect.level is not None)]
    if not effects:
        raise InputError("No variable of the model varies, so --plot has no effects to draw. Drop --plot.")
    provenance = result.provenance
    outcome = result.outcome if on_score else result.outcome.replace("level", f"level of {provenance.subject}", 1)
    title = f"Average effects on {outcome}, with {percent(result.confidence)} intervals{provenance.caption()}"
    return _points(effects, title) if on_score else _bars(result, effects, title)


def _units(effect: Effect) -> str | None:
    """Contrasts all have the same units. A slope's are those of its variable."""
    return effect.variable if effect.kind == "slope" else None


def _figures(effects: list[Effect]) -> Array:
    return np.array([(e.estimate, e.ci_lower, e.ci_upper) for e in effects], float).T


def _bars(result: EffectsRecord, effects: list[Effect], title: str) -> Figure:
    """The panels of one effect in different subgroups stand together."""
    by_name = gathered(effects, lambda e: e.heading).values()
    groups = [own for same in by_name for own in gathered(same, lambda e: e.subgroup).values()]
    shown, slanted = groups[: canvas.MOST_PANELS], sum(map(len, result.levels)) > _LONG_NAMES
    n_subgroups = len({effect.subgroup for effect in effects})
    title += canvas.first_of(len(shown), len(groups))
    figure, all_axes = canvas.panels(
        len(shown), title, (3.6, 3.1 + 0.7 * slanted), n_subgroups if 1 < n_subgroups < 5 else 3
    )
    first_with_units: dict[str | None, Axes] = {}
    for axes, own in zip(all_axes, shown, strict=True):
        first, positions = own[0], range(len(own))
        if (leader := first_with_units.setdefault(_units(first), axes)) is not axes:
            axes.sharey(leader)
        estimate, lower, upper = _figures(own)
        if first.estimate is None:
            axes.text(0.5, 0.6, canvas.label(first.note or ""), transform=axes.transAxes, ha="center")
        axes.bar(positions, estimate, 0.7, color=canvas.level_colours(len(result.levels))[: len(own)])
        axes.vlines(positions, lower, upper, color="0.45", linewidth=1.3)
        axes.axhline(0, color="0.3", linewidth=0.8)
        axes.use_sticky_edges = False
        heading = "\n".join(canvas.label(text) for text in (first.heading, first.subgroup) if text)
        axes.set(
            title=heading, xlabel=canvas.label(result.provenance.response or "Level"), ylabel="Change in probability"
        )
        canvas.category_ticks(axes, [effect.level or "" for effect in own])
    return figure


def _points(effects: list[Effect], title: str) -> Figure:
    ordered = [effect for same in gathered(effects, lambda e: e.heading).values() for effect in same]
    groups = list(gathered(ordered[:_MOST_POINTS], _units).values())[: canvas.MOST_PANELS]
    title += canvas.first_of(sum(map(len, groups)), len(effects))
    labels = [[canvas.label(", ".join(filter(None, [e.heading, e.subgroup])), 44) for e in own] for own in groups]
    heights = [0.1 + len(own) * (0.12 + 0.17 * canvas.lines_in(own)) for own in labels]
    figure, all_axes = canvas.panels(len(groups), title, (7.5, 0.4 + sum(heights) / len(groups)), across=1)
    all_axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for axes, own, texts in zip(all_axes, groups, labels, strict=True):
        canvas.interval_rows(axes, _figures(own), texts)
        axes.axvline(0, **canvas.GUIDE)
    all_axes[-1].set_xlabel("Average change")
    return figure
