"""Bias, mean squared error and coverage of each method, with their Monte Carlo errors."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.output.rows import records_frame
from clmfit.studies.simulation_record import Performance, SimulationRecord

_MOST_PARAMETERS = 40


def simulation_figure(simulation: SimulationRecord) -> Figure:
    results = records_frame(simulation.results, Performance)
    effects = results[results["kind"] != "threshold"]
    names = list((effects if len(effects) else results)["name"].unique())
    shown, methods = names[:_MOST_PARAMETERS], [tally.method for tally in simulation.counts]
    labels = [canvas.label(name, 28) for name in shown]
    height = 1 + len(shown) * (0.12 + max(0.11 * len(methods), 0.17 * canvas.lines_in(labels)))
    title = f"{simulation.replicates:,} replicates from the {simulation.truth_method} fit, with two Monte Carlo errors"
    figure, all_axes = canvas.panels(4, title + canvas.first_of(len(shown), len(names)), (3.1, height), across=4)
    for axes, measure in zip(all_axes, ("bias", "mse", "coverage"), strict=False):
        for index, method in enumerate(methods):
            own = results[results["method"] == method].set_index("name").reindex(shown)
            rows = np.arange(len(shown)) + 0.6 * (index - (len(methods) - 1) / 2) / len(methods)
            look = {"color": canvas.colour(index), "marker": canvas.marker(index), "markersize": 4.5, "linestyle": ""}
            axes.errorbar(own[measure], rows, xerr=2 * own[f"{measure}_mc_error"], **look)  # type: ignore[arg-type]
        axes.axvline(simulation.confidence if measure == "coverage" else 0, **canvas.GUIDE)
        axes.set_yticks(range(len(shown)), labels if measure == "bias" else [""] * len(shown))
        name = (
            f"Coverage of {percent(simulation.confidence)} intervals"
            if measure == "coverage"
            else {"bias": "Bias", "mse": "Mean squared error"}[measure]
        )
        axes.set(title=name, ylim=(len(shown) - 0.5, -0.5))
    lost = [tally.n_infinite + tally.n_failed for tally in simulation.counts]
    all_axes[3].barh(methods, lost, 0.5, color=[canvas.colour(index) for index in range(len(methods))])
    for row, tally in enumerate(simulation.counts):
        all_axes[3].text(lost[row], row, f" {tally.n_infinite:,} infinite\n {tally.n_failed:,} failed", va="center")
    all_axes[3].set(title="Replicates left out", xlim=(0, 1.7 * max(*lost, 3)), ylim=(len(methods) - 0.5, -0.5))
    handles = [Line2D([], [], color=canvas.colour(n), marker=canvas.marker(n), ls="") for n in range(len(methods))]
    canvas.legend(figure, handles, methods)
    return figure
