"""Forest plots of coefficients."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, isfinite, log10, prod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clmfit.design.coding import Part
from clmfit.design.layout import Layout
from clmfit.fitting.record import FitRecord
from clmfit.inference.records import Coefficient
from clmfit.links import ratio_name
from clmfit.methods import METHODS
from clmfit.output import canvas
from clmfit.output.numbers import percent

_MOST_ROWS = 80


def span_of(coefficients: Sequence[Coefficient]) -> tuple[float, float]:
    """Return limits that hold zero and every finite figure, with room for arrows."""
    figures = [x for c in coefficients for x in (c.estimate, c.ci_lower, c.ci_upper) if x is not None and isfinite(x)]
    low, high = min([0, *figures]), max([0, *figures])
    unbounded = any(c.status in ("+inf", "-inf") or np.inf in (c.ci_upper, -(c.ci_lower or 0)) for c in coefficients)
    margin = (high - low or 10) * (0.2 if unbounded else 0.06)
    return low - margin, high + margin


def draw_estimate(
    axes: Axes, c: Coefficient, at: float, span: tuple[float, float], series: int, upright: bool = False
) -> None:
    """Draw one estimate with its interval. Whatever is infinite becomes an arrow to the edge."""
    colour, (low, high) = canvas.colour(series), span

    def point(value: float) -> tuple[float, float]:
        return (at, value) if upright else (value, at)

    def arrow(start: float, end: float) -> None:
        look = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", point(end), point(start), arrowprops=look)

    def write(value: float, text: str, side: int) -> None:
        alignment: dict[str, Any]
        if upright:
            alignment = {"ha": "center", "va": {-1: "top", 0: "center", 1: "bottom"}[side], "rotation": 90 * (not side)}
        else:
            alignment = {"ha": {-1: "right", 0: "center", 1: "left"}[side], "va": "center"}
        axes.annotate(text, point(value), color=colour, fontsize=8.5, **alignment)

    if c.status in ("+inf", "-inf"):
        edge, side = (high, 1) if c.status == "+inf" else (low, -1)
        start = edge - side * 0.07 * (high - low)
        arrow(start, edge)
        write(start, f" {c.status} ", -side)
    elif c.estimate is None:
        write((low + high) / 2, c.status, 0)
    else:
        for end, side in ((c.ci_lower, -1), (c.ci_upper, 1)):
            if end is None:
                write(c.estimate, "  ?  ", side)
            elif isfinite(end):
                axes.plot(*zip(point(c.estimate), point(end), strict=True), color=colour, linewidth=1.5)
            else:
                arrow(c.estimate, high if side > 0 else low)
        axes.plot(*point(c.estimate), color=colour, marker=canvas.marker(series), markersize=5.5)


def _plotted(fit: FitRecord) -> Sequence[Coefficient]:
    """The thresholds are drawn only if there is nothing else. Spreads of random effects are on another scale."""
    effects = [fit.with_open_ends(c) for c in fit.effect_coefficients if c.kind != "random"]
    return effects or fit.coefficients[: min(len(fit.levels) - 1, _MOST_ROWS + 1)]


def _readings(layout: Layout) -> Iterator[tuple[str, tuple[float, str]]]:
    """Yield each effect's name, the step that it is drawn for, and what its label adds.

    A slope per minute may be a dot on zero however sure it is, so it is drawn for a round step that suits its column.
    """
    columns = {}
    for term in layout.terms:
        steps = [_steps(part) for part in term.parts]
        for name, cell in zip(term.column_names(), term.column_grid(), strict=True):
            step, first = prod(own[n] for own, n in zip(steps, cell, strict=True)), term.parts[0]
            words = f", per {step:,.12g}" if step != 1 else ""
            if len(term.parts) == 1 and first.variable.levels and not first.full:
                words = f" vs {first.variable.levels[0]}"
            elif len(term.parts) == 1 and first.variable.standard_deviation and not first.basis:
                words = ", per SD"
            columns[name] = step, words
    return ((effect.name, columns[effect.column]) for effect in layout.effects if effect.column)


def _steps(part: Part) -> list[float]:
    """Return for each column the largest power of ten within its range, or half its range if that is over 10."""
    variable = part.variable
    if variable.levels or variable.standard_deviation or (part.basis and part.basis.knots):
        return [1.0] * len(part.names)
    grid = np.linspace(variable.minimum, variable.maximum, 10)
    with np.errstate(invalid="ignore"):
        ranges = [float(np.ptp(column)) for column in part.numbers(lambda name: grid)]
    return [10.0 ** floor(log10(size / 2 if size > 10 else size)) if 0 < size < np.inf else 1.0 for size in ranges]


def _per(c: Coefficient, step: float) -> Coefficient:
    estimate, lower, upper = (None if value is None else step * value for value in (c.estimate, c.ci_lower, c.ci_upper))
    return replace(c, estimate=estimate, ci_lower=lower, ci_upper=upper)


def _forest(fits: Mapping[str, FitRecord], title: str) -> Figure:
    fullest = max(fits.values(), key=lambda fit: len(fit.coefficients))
    readings = {name: reading for fit in fits.values() if fit.model for name, reading in _readings(fit.model.layout)}
    by_name = [{c.name: _per(c, readings.get(c.name, (1, ""))[0]) for c in _plotted(fit)} for fit in fits.values()]
    effects = list({name: c for own in sorted(by_name, key=len, reverse=True) for name, c in own.items()}.values())
    shown = effects[:_MOST_ROWS]
    labels = [canvas.label(c.name + readings.get(c.name, (1, ""))[1]) for c in shown]
    height = max(0.17 * canvas.lines_in(labels), 0.16 * len(fits)) + 0.17
    figure, (axes,) = canvas.panels(
        1, title + canvas.first_of(len(shown), len(effects)), (7.5, 0.5 + height * len(shown))
    )
    span = span_of([own[c.name] for own in by_name for c in shown if c.name in own])
    for series, own in enumerate(by_name):
        shift = 0.7 * (series - (len(fits) - 1) / 2) / len(fits)
        for row, coefficient in enumerate(shown):
            if coefficient.name in own:
                draw_estimate(axes, own[coefficient.name], row + shift, span, series)
    axes.axvline(0, **canvas.GUIDE)
    axes.set_yticks(range(len(shown)), labels)
    axes.set(xlim=span, ylim=(len(shown) - 0.4, -0.6))
    name = "Estimate"
    if fullest.exp and shown[0].kind != "threshold" and max(map(abs, span)) < canvas.LARGEST_EXPONENT:
        plain = len({fit.link for fit in fits.values()}) > 1 or shown[-1].kind == "scale"
        name = f"{'exp(estimate)' if plain else ratio_name(fullest.link)}, on a log scale,"
        canvas.exponential_ticks(axes.xaxis, span)
    axes.set_xlabel(f"{name} with {percent(fullest.confidence)} {fullest.ci.replace('wald', 'Wald')} interval")
    if len(fits) > 1:
        canvas.series_legend(figure, list(fits))
    return figure


def fit_figure(fit: FitRecord) -> Figure:
    subject = f"{fit.response}: " if fit.response else ""
    return _forest({fit.method: fit}, f"{subject}{METHODS[fit.method].title}, {fit.link} link")


def comparison_figure(fits: Mapping[str, FitRecord]) -> Figure:
    response = next(iter(fits.values())).response
    return _forest(fits, f"{response}: fits side by side" if response else "Fits side by side")
