"""Predicted probabilities as stacked bars or curves."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output import canvas
from clmfit.output.numbers import percent, value_text
from clmfit.prediction.new_rows import FEWEST_POINTS_FOR_A_CURVE
from clmfit.prediction.prediction_record import PredictionRecord

_MOST_CURVE_PANELS = 12
_MOST_BARS = 48
_MOST_POINTS = 400


def prediction_figure(prediction: PredictionRecord) -> Figure:
    """Curves if one number varies, a bar for each distinct row if these are few, and otherwise all rows in order."""
    frame = prediction.variables.reset_index(drop=True)[prediction.figures.most_likely >= 0]
    if not len(frame):
        raise InputError("No row has a prediction, so --plot has nothing to draw. Check the missing values.")
    distinct = frame.drop_duplicates().sort_values(list(frame.columns)) if len(frame.columns) else frame[:1]
    sizes = distinct.nunique()
    along = [name for name in frame if frame[name].dtype.kind == "f" and sizes[name] >= FEWEST_POINTS_FOR_A_CURVE]
    others = [name for name in frame if sizes[name] > 1 and name not in along]
    fixed = _describe(distinct[[name for name in frame if sizes[name] == 1]], 0)
    groups = [group for _, group in distinct.groupby(others, observed=True)] if others and along else [distinct]
    if len(along) == 1 and len(groups) <= _MOST_CURVE_PANELS:
        figure = _curves(prediction, groups, along[0], others, fixed)
    elif len(distinct) <= _MOST_BARS:
        figure = _bars(prediction, distinct, [*others, *along], fixed)
    else:
        figure = _ranked(prediction, frame.index.to_numpy())
    handles = [Patch(color=colour) for colour in canvas.level_colours(len(prediction.levels))]
    canvas.legend(figure, handles, prediction.levels)
    return figure


def _describe(frame: pd.DataFrame, row: int) -> str:
    return ", ".join(f"{name} = {value_text(values.iloc[row])}" for name, values in frame.items())


def _shares(prediction: PredictionRecord, rows: Array) -> Array:
    values = prediction.figures.probability[rows]
    return np.diff(values, prepend=0) if prediction.cumulative else values


def _curves(
    prediction: PredictionRecord, groups: list[pd.DataFrame], along: str, others: list[str], fixed: str
) -> Figure:
    title = f"Predicted probabilities with {percent(prediction.confidence)} bands{f', at {fixed}' if fixed else ''}"
    figure, all_axes = canvas.panels(len(groups), title, (3.6, 3.2), share=True)
    figures, count = prediction.figures, len(prediction.levels)
    for axes, whole in zip(all_axes, groups, strict=True):
        group = whole.sort_values(along).iloc[np.unique(np.linspace(0, len(whole) - 1, _MOST_POINTS).round())]
        rows, x = group.index.to_numpy(), group[along].to_numpy()
        for level, colour in enumerate(canvas.level_colours(count)[: count - prediction.cumulative]):
            axes.fill_between(
                x, figures.ci_lower[rows, level], figures.ci_upper[rows, level], color=colour, alpha=0.18, lw=0
            )
            axes.plot(x, figures.probability[rows, level], color=colour, linewidth=1.8, marker="o" * (len(x) < 3))
        axes.set(title=canvas.label(_describe(group[others], 0)), xlabel=canvas.label(along), ylim=(0, 1))
    figure.supylabel("Probability of the level or lower" if prediction.cumulative else "Probability", fontsize=9.5)
    return figure


def _bars(prediction: PredictionRecord, distinct: pd.DataFrame, varying: list[str], fixed: str) -> Figure:
    labels = [canvas.label(_describe(distinct[varying], row), 44) for row in range(len(distinct))]
    height = 0.5 + len(labels) * (0.22 + 0.17 * canvas.lines_in(labels))
    figure, (axes,) = canvas.panels(1, f"Predicted probabilities{f' at {fixed}' if fixed else ''}", (8, height))
    shares = _shares(prediction, distinct.index.to_numpy())
    starts = np.cumsum(shares, axis=1) - shares
    for level, colour in enumerate(canvas.level_colours(shares.shape[1])):
        gap = 0.6 * (shares.shape[1] < 30)
        bars = axes.barh(range(len(labels)), shares[:, level], 0.72, starts[:, level], color=colour, ec="white", lw=gap)
        texts = [f"{share:.0%}" if share >= 0.06 else "" for share in shares[:, level]]
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else "black"
        axes.bar_label(bars, texts, label_type="center", color=ink, fontsize=8.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5), xlabel="Probability")
    return figure


def _ranked(prediction: PredictionRecord, rows: Array) -> Figure:
    shares = _shares(prediction, rows)
    ordered = shares[np.argsort(shares @ np.arange(shares.shape[1]))]
    bins = np.array([part.mean(axis=0) for part in np.array_split(ordered, min(len(rows), _MOST_POINTS))])
    figure, (axes,) = canvas.panels(1, f"Predicted probabilities of {len(rows):,} rows", (7.5, 3.6))
    edges, heights = np.linspace(0, len(rows), len(bins) + 1), np.vstack([bins, bins[-1]]).T
    axes.stackplot(edges, heights, colors=canvas.level_colours(shares.shape[1]), step="post", linewidth=0)
    axes.set(
        xlim=(0, len(rows)),
        ylim=(0, 1),
        xlabel="Rows, from the lowest expected level to the highest",
        ylabel="Probability",
    )
    return figure
