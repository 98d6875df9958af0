"""The paper's kinds of figure: infinite estimates, bias, mean squared error, coverage and shrinkage."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clmfit.errors import InputError
from clmfit.methods import METHODS
from clmfit.output import canvas
from clmfit.output.rows import records_frame
from clmfit.studies.enumeration.record import EnumerationRecord, ExactPerformance

_MEASURES = {
    "prob_not_finite": "P(not finite)",
    "bias": "Bias, conditional on\na finite estimate",
    "mse": "MSE, conditional on\na finite estimate",
}
_MOST_SPREADS = 8
_EDGES = (-0.03, 1.03)  # of an axis of probabilities


def enumeration_figure(enumeration: EnumerationRecord) -> Figure:
    shape = f"2 x {len(enumeration.cutpoints) + 1} tables with totals {' and '.join(map(str, enumeration.totals))}"
    title = f"{shape} (all {enumeration.n_tables:,}), {enumeration.link} link"
    if enumeration.estimates is not None:
        return _shrinkage(enumeration.estimates, len(enumeration.cutpoints) + 1, title)
    results = records_frame(enumeration.results, ExactPerformance).sort_values("beta", kind="stable")
    spreads, methods = results["spread"].unique(), list(results["method"].unique())
    kinds, shown = list(results["ci"].unique()), spreads[:_MOST_SPREADS]
    rows = [(measure, kinds[0], name) for measure, name in _MEASURES.items()]
    if len(kinds) > 1 and len(methods) == 1:  # the intervals are what is being compared
        rows = []
    rows += [("coverage", kind, f"Coverage,\n{'Wald' if kind == 'wald' else kind} interval") for kind in kinds]
    figure = Figure((max(2.6 * len(shown), 6.4), 2.1 * len(rows) + 0.8), layout="constrained")
    figure.suptitle(title + canvas.first_of(len(shown), len(spreads)))
    grid = figure.subplots(len(rows), len(shown), squeeze=False, sharex=True, sharey="row")
    for (measure, kind, name), row in zip(rows, grid, strict=True):
        for spread, axes in zip(shown, row, strict=True):
            for index, method in enumerate(methods):
                own = results[(results["spread"] == spread) & (results["method"] == method) & (results["ci"] == kind)]
                look = {"color": canvas.colour(index), "linestyle": canvas.dashes(index), "linewidth": 1.5}
                axes.plot(own["beta"], own[measure], marker=canvas.marker(index) if len(own) < 8 else "", ms=4, **look)
            axes.axhline(enumeration.confidence if measure == "coverage" else 0, **canvas.GUIDE)
        row[0].set_ylabel(name)
        if measure == "prob_not_finite":
            row[0].set_ylim(-0.05, 1.05)
        elif measure == "coverage":
            lowest = min(enumeration.confidence, results["coverage"].min())
            row[0].set_ylim(lowest - 0.05 * (1 - lowest), 1 + 0.05 * (1 - lowest))
    for spread, top, bottom in zip(shown, grid[0], grid[-1], strict=True):
        top.set_title(f"Spread {spread:g}")
        bottom.set_xlabel("True beta")
    canvas.legend(figure, grid[0, 0].lines[: len(methods)], methods)
    return figure


def _shrinkage(estimates: pd.DataFrame, categories: int, title: str) -> Figure:
    by_method = dict(iter(estimates.groupby("method", sort=False)))
    others = [method for method in by_method if METHODS[method].bias]
    if "ml" not in by_method or not others:
        raise InputError("The shrinkage plot sets a method against maximum likelihood. Give --methods ml,rb.")
    count = min(categories, canvas.MOST_PANELS)
    figure, all_axes = canvas.panels(
        count, f"{title}: fitted probabilities", (3.0, 2.9), 4 if count == 4 else 3, share=True
    )
    for category, axes in enumerate(all_axes, 1):
        columns = [f"p1_{category}", f"p2_{category}"]
        for index, method in enumerate(others):
            pairs = np.column_stack([by_method[name][columns].to_numpy().ravel() for name in ("ml", method)])
            points = np.unique(pairs[~np.isnan(pairs).any(axis=1)].round(3), axis=0)
            look = {"color": canvas.colour(index), "marker": canvas.marker(index), "alpha": 0.6, "lw": 0}
            axes.scatter(*points.T, s=7, rasterized=True, **look)  # type: ignore[arg-type,misc]
        axes.plot([0, 1], [0, 1], **canvas.GUIDE)
        axes.set(title=f"Category {category}", xlabel="ml", ylabel=" and ".join(others), xlim=_EDGES, ylim=_EDGES)
    if len(others) > 1:
        canvas.series_legend(figure, others, linestyle="")
    return figure
