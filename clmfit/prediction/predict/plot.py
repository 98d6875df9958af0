"""Predictions as curves along a number, as bars or points for a few rows, or all rows in order."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from clmfit.arrays import Array
from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.prediction.predict.plot_rows import MOST_POINTS, PlotRows
from clmfit.prediction.predict.record import PredictionRecord
from clmfit.prediction.predict.summary_plot import summary_figure

_SMALLEST_LABELLED_SHARE = 0.06


def prediction_figure(prediction: PredictionRecord) -> Figure:
    rows = PlotRows.of(prediction)
    if prediction.statistics:
        return summary_figure(prediction, rows)
    levels = prediction.levels
    if rows.along:
        levels = levels[: len(levels) - prediction.cumulative]  # the top level's curve would be 1 throughout
        figure = _curves(prediction, rows, rows.along, len(levels))
    else:
        figure = _bars(prediction, rows) if rows.are_few else _ranked(prediction, rows.positions)
    handles = [Patch(color=colour) for colour in canvas.level_colours(len(prediction.levels))]
    labels = [f"{level} or lower" if prediction.cumulative and rows.along else level for level in levels]
    canvas.legend(figure, handles, labels, canvas.label(prediction.provenance.response or "Level"))
    return figure


def _title(prediction: PredictionRecord, rest: str) -> str:
    return f"Predicted probabilities of {prediction.provenance.subject}{rest}{prediction.provenance.caption()}"


def _shares(prediction: PredictionRecord, rows: Array) -> Array:
    values = prediction.figures.probability[rows]
    return np.diff(values, prepend=0) if prediction.cumulative else values


def _curves(prediction: PredictionRecord, rows: PlotRows, along: str, n_curves: int) -> Figure:
    title = _title(prediction, f", with {percent(prediction.confidence)} bands{rows.fixed}")
    figure, all_axes = canvas.panels(len(rows.panels), title, (3.6, 3.2), share=True)
    figures, colours = prediction.figures, canvas.level_colours(len(prediction.levels))[:n_curves]
    for axes, (heading, own, x) in zip(all_axes, rows.curves(), strict=True):
        if axes is not all_axes[0]:
            axes.sharex(all_axes[0])
        for level, colour in enumerate(colours):
            canvas.band(axes, x, figures.with_ends(own, level), colour)
        axes.set(title=canvas.label(heading), xlabel=canvas.label(along), ylim=(0, 1))
    figure.supylabel("Probability of the level or lower" if prediction.cumulative else "Probability", fontsize=9.5)
    return figure


def _bars(prediction: PredictionRecord, rows: PlotRows) -> Figure:
    labels = [canvas.label(text, 44) for text in rows.labels()]
    height = 0.5 + len(labels) * (0.22 + 0.17 * canvas.lines_in(labels))
    figure, (axes,) = canvas.panels(1, _title(prediction, rows.fixed), (8, height))
    shares = _shares(prediction, rows.distinct.index.to_numpy())
    starts = np.cumsum(shares, axis=1) - shares
    for level, colour in enumerate(canvas.level_colours(shares.shape[1])):
        gap = 0.6 * (shares.shape[1] < 30)
        bars = axes.barh(range(len(labels)), shares[:, level], 0.72, starts[:, level], color=colour, ec="white", lw=gap)
        texts = [f"{share:.0%}" if share >= _SMALLEST_LABELLED_SHARE else "" for share in shares[:, level]]
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else "black"
        axes.bar_label(bars, texts, label_type="center", color=ink, fontsize=8.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5), xlabel="Probability")
    return figure


def _ranked(prediction: PredictionRecord, rows: Array) -> Figure:
    shares = _shares(prediction, rows)
    ordered = shares[np.argsort(shares @ np.arange(shares.shape[1]))]
    bins = np.array([part.mean(axis=0) for part in np.array_split(ordered, min(len(rows), MOST_POINTS))])
    figure, (axes,) = canvas.panels(1, _title(prediction, f", in {len(rows):,} rows"), (7.5, 3.6))
    edges, heights = np.linspace(0, len(rows), len(bins) + 1), np.vstack([bins, bins[-1]]).T
    axes.stackplot(edges, heights, colors=canvas.level_colours(shares.shape[1]), step="post", linewidth=0)
    axes.set(
        xlim=(0, len(rows)),
        ylim=(0, 1),
        xlabel="Rows, from the lowest expected level to the highest",
        ylabel="Probability",
    )
    return figure
