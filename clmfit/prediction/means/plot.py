"""Marginal means as points with intervals, and their contrasts as a forest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from clmfit.errors import InputError
from clmfit.output import canvas
from clmfit.output.numbers import percent, value_text
from clmfit.output.rows import gathered
from clmfit.prediction.means.record import Mean, MeansRecord, cell_text, values_text
from clmfit.prediction.rows.grid import FEWEST_POINTS_FOR_A_CURVE
from clmfit.prediction.vocabulary import Quantity

_MOST_PAIRS = 45
_MOST_SERIES = 7
_MOST_NAMES_ACROSS = 10
_SPREAD = 0.45  # how much of the space between two ticks the series at one of them share
_AXIS = {"probability": "Probability", "cumulative": "Probability of the level or lower", "latent": "Latent mean"}


def means_figure(result: MeansRecord) -> Figure:
    """The first variable runs along the axis. The levels, or else the second variable, make the series."""
    if all(mean.estimate is None for mean in result.means):
        raise InputError("No mean has an estimate, so --plot has nothing to draw. Drop --plot to see why.")
    names, per_level = result.over + result.by, Quantity(result.quantity).per_level
    along, second = names[:1], () if per_level else names[1:2]
    if len({cell_text(mean.at, second) for mean in result.means}) > _MOST_SERIES:
        second = ()
    panels = gathered(result.means, lambda mean: cell_text(mean.at, names[1 + len(second) :]))
    shown = list(panels.items())[: canvas.MOST_PANELS]
    title = f"{result.outcome[0].upper()}{result.outcome[1:]}, with {percent(result.confidence)} intervals"
    title += result.provenance.caption() + canvas.first_of(len(shown), len(panels))
    n_ticks = len({cell_text(mean.at, along) for mean in result.means})
    wide = n_ticks > _MOST_NAMES_ACROSS and isinstance(result.means[0].at[along[0]], str)
    figure, all_axes = canvas.panels(len(shown), title, (9, 3.8) if wide else (3.8, 3.5), 1 if wide else 3, share=True)
    for axes, (heading, means) in zip(all_axes, shown, strict=True):
        series = gathered(means, lambda mean: mean.level or values_text(mean.at, second))
        colours = canvas.level_colours(len(result.levels)) if per_level else [*map(canvas.colour, range(len(series)))]
        markers = ["o" if per_level else canvas.marker(index) for index in range(len(series))]
        for index, own in enumerate(series.values()):
            shift = _SPREAD * (index - (len(series) - 1) / 2) / len(series)
            _draw(axes, own, along[0] if along else None, shift, colours[index], markers[index])
        axes.set(title=canvas.label(heading), xlabel=canvas.label("".join(along)))
    if per_level:
        all_axes[0].set_ylim(bottom=0)
    expected = "Expected value" if result.provenance.numeric else "Expected rank"
    figure.supylabel(_AXIS.get(result.quantity, expected), fontsize=9.5)
    if per_level:
        handles = [Line2D([], [], color=colour, marker="o") for colour in colours]
        canvas.legend(figure, handles, list(series), canvas.label(result.provenance.response or "Level"))
    elif len(series) > 1:
        canvas.series_legend(figure, list(series), canvas.label(second[0]))
    return figure


def _draw(axes: Axes, means: list[Mean], along: str | None, shift: float, colour: Any, marker: str) -> None:
    """Only a number's points are joined: the levels of a factor have no values between them."""
    values = [mean.at[along] if along else "overall" for mean in means]
    figures = np.array([(mean.estimate, mean.ci_lower, mean.ci_upper) for mean in means], float)
    if isinstance(values[0], float) and len(values) >= FEWEST_POINTS_FOR_A_CURVE:
        canvas.band(axes, np.sort(values), figures[np.argsort(values)].T, colour)
        return
    x, (estimate, lower, upper) = np.arange(len(values)) + shift, figures.T
    axes.vlines(x, lower, upper, colors=[colour], linewidth=1.5)
    axes.plot(x, estimate, color=colour, marker=marker, markersize=5, linestyle="none")
    for place in x[np.isnan(estimate)]:
        axes.text(
            place, 0.03, "no estimate", color=colour, ha="center", rotation=90, transform=axes.get_xaxis_transform()
        )
    names = [value_text(value) for value in values]
    canvas.category_ticks(axes, names)
    if _MOST_NAMES_ACROSS < len(names) <= _MOST_PAIRS:
        axes.set_xticks(range(len(names)), [canvas.label(name, 24) for name in names], rotation=60, ha="right")


def contrasts_figure(result: MeansRecord) -> Figure:
    families = gathered(result.contrasts, result.family_of)
    shown = [(heading, own[:_MOST_PAIRS]) for heading, own in families.items()][: canvas.MOST_PANELS]
    labels = [canvas.label(result.pair_text(contrast), 40) for contrast in shown[0][1]]
    title = f"Differences in the {result.outcome}, with {'simultaneous ' * result.is_adjusted}"
    title += f"{percent(result.confidence)} intervals{result.provenance.caption()}"
    title += canvas.first_of(len(shown) * len(labels), len(result.contrasts))
    height = 0.9 + len(labels) * (0.1 + 0.17 * canvas.lines_in(labels))
    figure, all_axes = canvas.panels(len(shown), title, (3.6, height), share=True)
    for axes, (heading, contrasts) in zip(all_axes, shown, strict=True):
        if axes is not all_axes[0]:
            axes.sharex(all_axes[0])
        figures = np.array([(c.estimate, c.adjusted_lower, c.adjusted_upper) for c in contrasts], float)
        canvas.interval_rows(axes, figures.T, labels)
        axes.axvline(0, **canvas.GUIDE)
        axes.set(title=canvas.label(heading), xlabel=result.ratio_name if result.exp else "Difference")
    if result.exp:
        canvas.exponential_ticks(all_axes[0].xaxis, all_axes[0].get_xlim())
    figure.supylabel(canvas.label(", ".join(result.over)), fontsize=9.5)
    return figure
