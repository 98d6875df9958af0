"""Surrogate residuals as a quantile plot, and against each covariate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from clmfit.arrays import Array, positions_by, weighted_quantiles
from clmfit.checking.residuals import Diagnostics, Draws, error_quantiles, own_generator
from clmfit.links import link_named
from clmfit.output import canvas
from clmfit.variables.observations import Factor

_MOST_POINTS = 600
_MOST_BINS = 10
_ROWS_PER_BIN = 25
_QUARTILES = np.array([0.25, 0.5, 0.75])
_SHOWN_TAIL = 0.01  # the Cauchy distribution's tails beyond this would flatten everything else
_POINTS = {"linestyle": "", "marker": "o", "markersize": 2.5, "markeredgewidth": 0}


def residual_figure(diagnostics: Diagnostics) -> Figure:
    names = diagnostics.observations.formula.predictors
    shown = names[: canvas.MOST_PANELS - 1]
    title = "Surrogate residuals" + " of the first imputation" * (len(diagnostics.draws) > 1)
    figure, (first, *others) = canvas.panels(1 + len(shown), title + canvas.first_of(len(shown), len(names)))
    draw_quantiles(first, diagnostics)
    for axes, name in zip(others, shown, strict=True):
        draw_against(axes, diagnostics, name)
    if shown:
        handles = [Line2D([], [], color=canvas.colour(1), marker="o"), Line2D([], [], **canvas.GUIDE)]
        canvas.legend(figure, handles, ["median and quartiles", "as the model expects"])
    return figure


def draw_quantiles(axes: Axes, diagnostics: Diagnostics) -> None:
    draws, link = diagnostics.draws[0], diagnostics.model.link
    count = min(len(draws.residual), _MOST_POINTS)
    shares = (np.arange(count) + 0.5) / count
    if link_named(link).variance is None:
        shares = shares[np.abs(shares - 0.5) < 0.5 - _SHOWN_TAIL]
    expected = error_quantiles(link, shares)
    axes.plot(expected, weighted_quantiles(draws.residual, draws.weight, shares), color=canvas.colour(0), **_POINTS)  # type: ignore[arg-type]
    axes.axline((0, 0), slope=1, **canvas.GUIDE)
    axes.set(title="Quantile plot", xlabel=f"Expected with the {link} link", ylabel="Residual")


def draw_against(axes: Axes, diagnostics: Diagnostics, name: str) -> None:
    """Draw some of the residuals, and the quartiles of all of them in groups along the covariate."""
    draws, link, column = diagnostics.draws[0], diagnostics.model.link, diagnostics.observations.predictors[name]
    random = own_generator(diagnostics.seed).spawn(1)[0]
    some = _sample(draws, random)
    if isinstance(column, Factor):
        values = groups = column.codes[draws.rows]
        across = values[some] + random.uniform(-0.25, 0.25, len(some))
        canvas.category_ticks(axes, column.levels)
    else:
        values = column[draws.rows]
        across, groups = values[some], _bins(values, draws.weight)
        axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.plot(across, draws.residual[some], color=canvas.colour(0), alpha=0.4, **_POINTS)  # type: ignore[arg-type]
    places, (low, middle, high) = _quartiles_by(groups, values, draws)
    line = "" if isinstance(column, Factor) else "-"
    spans = [middle - low, high - middle]
    axes.errorbar(places, middle, spans, color=canvas.colour(1), marker="o", markersize=4, linestyle=line, zorder=3)
    for expected in error_quantiles(link, _QUARTILES):
        axes.axhline(expected, **canvas.GUIDE)
    if link_named(link).variance is None:
        axes.set_ylim(*error_quantiles(link, np.array([3 * _SHOWN_TAIL, 1 - 3 * _SHOWN_TAIL])))
    axes.set(title=canvas.label(name), ylabel="Residual")


def _sample(draws: Draws, random: np.random.Generator) -> Array:
    if len(draws.weight) <= _MOST_POINTS:
        return np.arange(len(draws.weight))
    return random.choice(len(draws.weight), _MOST_POINTS, replace=False, p=draws.weight / draws.weight.sum())


def _bins(values: Array, weight: Array) -> Array:
    count = int(np.clip(len(values) // _ROWS_PER_BIN, 2, _MOST_BINS))
    distinct = np.unique(values)
    edges = distinct if len(distinct) <= _MOST_BINS else weighted_quantiles(values, weight, np.arange(1, count) / count)
    return np.searchsorted(edges, values)


def _quartiles_by(groups: Array, values: Array, draws: Draws) -> tuple[Sequence[float], Array]:
    members = positions_by(groups)
    quartiles = [weighted_quantiles(draws.residual[own], draws.weight[own], _QUARTILES) for own in members]
    return [float(np.average(values[own], weights=draws.weight[own])) for own in members], np.transpose(quartiles)
