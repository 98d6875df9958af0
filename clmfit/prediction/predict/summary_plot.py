"""Predicted means, quantiles and exceedance probabilities, with their intervals."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from clmfit.arrays import Array, evenly_spaced
from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.prediction.predict.plot_rows import MOST_POINTS, PlotRows
from clmfit.prediction.predict.record import PredictionRecord
from clmfit.quoting import listing

_PROBABILITY = "Probability"
_SPREAD = 0.6  # how much of the space between two rows the statistics of one of them share


def summary_figure(prediction: PredictionRecord, rows: PlotRows) -> Figure:
    """Values of the response and probabilities have different units, so each kind has its own panels."""
    provenance, kinds = prediction.provenance, dict[str, list[int]]()
    for position, statistic in enumerate(prediction.statistics):
        units = _PROBABILITY if statistic.kind == "exceedance" else canvas.label(provenance.response or "Response")
        kinds.setdefault(units, []).append(position)
    title = f"Predicted summaries of {provenance.subject}, with {percent(prediction.confidence)} intervals"
    title += rows.fixed + provenance.caption()
    if (beyond := prediction.figures.beyond) is not None and beyond.any():
        bounded = [name for name, own in zip(prediction.columns, beyond.T, strict=True) if own.any()]
        title += f". At a limit of measurement, {listing(bounded)} can only be bounded"
    if rows.along:
        figure = _curves(prediction, kinds, title, list(rows.curves()), canvas.label(rows.along))
    elif rows.are_few:
        figure = _points(prediction, kinds, title, rows)
    else:
        ranks = evenly_spaced(len(rows.positions), MOST_POINTS)
        ordered = rows.positions[np.argsort(prediction.figures.probability[rows.positions, 0])][ranks]
        figure = _curves(
            prediction, kinds, title, [("", ordered, ranks + 1)], f"Rows, in order of {prediction.columns[0]}"
        )
    positions = range(len(prediction.statistics))
    canvas.legend(figure, [Line2D([], [], color=canvas.colour(n), linewidth=3) for n in positions], prediction.columns)
    return figure


def _drawn(prediction: PredictionRecord, rows: Array, column: int) -> tuple[Array, Array, Array]:
    """An open end is drawn out to the furthest figure of any statistic."""
    figures, (estimate, *ends) = prediction.figures, prediction.figures.with_ends(rows, column)
    every = np.ma.masked_invalid([figures.probability, figures.ci_lower, figures.ci_upper])
    lower, upper = np.clip(ends, every.min(), every.max())
    return estimate, lower, upper


def _curves(
    prediction: PredictionRecord,
    kinds: dict[str, list[int]],
    title: str,
    panels: list[tuple[str, Array, Array]],
    along: str,
) -> Figure:
    across = len(panels) if len(kinds) > 1 and len(panels) <= 4 else 3
    figure, all_axes = canvas.panels(len(kinds) * len(panels), title, (3.6, 3.2), across)
    first_with_units: dict[str, Axes] = {}
    for axes, (units, (heading, rows, x)) in zip(all_axes, product(kinds, panels), strict=True):
        if (leader := first_with_units.setdefault(units, axes)) is not axes:
            axes.sharey(leader)
        if axes is not all_axes[0]:
            axes.sharex(all_axes[0])
        for own in kinds[units]:
            canvas.band(axes, x, _drawn(prediction, rows, own), canvas.colour(own))
        axes.set(title=canvas.label(heading), xlabel=along, ylabel=units)
        if units == _PROBABILITY:
            axes.set_ylim(-0.02, 1.02)
    return figure


def _points(prediction: PredictionRecord, kinds: dict[str, list[int]], title: str, rows: PlotRows) -> Figure:
    labels, own = [canvas.label(text, 44) for text in rows.labels()], rows.distinct.index.to_numpy()
    height = 0.9 + len(labels) * (0.1 + max(0.17 * canvas.lines_in(labels), 0.11 * len(prediction.statistics)))
    figure, all_axes = canvas.panels(len(kinds), title, (4.6, height), share=True)
    for axes, (units, statistics) in zip(all_axes, kinds.items(), strict=True):
        for index, statistic in enumerate(statistics):
            shift = _SPREAD * (index - (len(statistics) - 1) / 2) / len(statistics)
            canvas.interval_rows(axes, _drawn(prediction, own, statistic), labels, statistic, shift)
        axes.set_xlabel(units)
    return figure
