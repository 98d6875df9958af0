"""Bias, mean squared error and coverage of each method, with their Monte Carlo errors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.output.rows import records_frame
from clmfit.studies.simulation.record import Performance, SimulationRecord, Tally

_MOST_PARAMETERS = 40


def simulation_figure(simulation: SimulationRecord) -> Figure:
    results = records_frame(simulation.results, Performance)
    effects = results[results["kind"] != "threshold"]
    names = list((effects if len(effects) else results)["name"].unique())
    shown, methods = names[:_MOST_PARAMETERS], [tally.method for tally in simulation.counts]
    labels = [canvas.label(name, 28) for name in shown]
    height = 1 + len(shown) * (0.12 + max(0.11 * len(methods), 0.17 * canvas.lines_in(labels)))
    title = f"{simulation.replicates:,} replicates from the {simulation.truth_method} fit, with two Monte Carlo errors"
    any_left_out = any(tally.n_infinite + tally.n_failed for tally in simulation.counts)
    figure, all_axes = canvas.panels(
        3 + any_left_out, title + canvas.first_of(len(shown), len(names)), (3.1, height), across=4
    )
    coverage = f"Coverage of {percent(simulation.confidence)} intervals"
    titles = {"bias": "Bias", "mse": "Mean squared error", "coverage": coverage}
    for axes, measure in zip(all_axes, titles, strict=False):
        for index, method in enumerate(methods):
            own = results[results["method"] == method].set_index("name").reindex(shown)
            rows = np.arange(len(shown)) + 0.6 * (index - (len(methods) - 1) / 2) / len(methods)
            look = {"color": canvas.colour(index), "marker": canvas.marker(index), "markersize": 4.5, "linestyle": ""}
            axes.errorbar(own[measure], rows, xerr=2 * own[f"{measure}_mc_error"], **look)  # type: ignore[arg-type]
        axes.axvline(simulation.confidence if measure == "coverage" else 0, **canvas.GUIDE)
        axes.set_yticks(range(len(shown)), labels if measure == "bias" else [""] * len(shown))
        axes.set(title=titles[measure], ylim=(len(shown) - 0.5, -0.5))
    if any_left_out:
        _draw_left_out(all_axes[-1], simulation.counts)
    canvas.series_legend(figure, methods, linestyle="")
    return figure


def _draw_left_out(axes: Axes, tallies: Sequence[Tally]) -> None:
    lost = [tally.n_infinite + tally.n_failed for tally in tallies]
    axes.barh([tally.method for tally in tallies], lost, 0.5, color=[canvas.colour(n) for n in range(len(tallies))])
    for row, tally in enumerate(tallies):
        parts = [f"{n:,} {word}" for n, word in ((tally.n_infinite, "infinite"), (tally.n_failed, "failed")) if n]
        axes.text(lost[row], row, f" {', '.join(parts) or 'none'}", va="center")
    axes.set(title="Replicates left out", xlim=(0, 2 * max(*lost, 3)), ylim=(len(tallies) - 0.5, -0.5))
