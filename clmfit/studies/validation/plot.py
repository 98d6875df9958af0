"""Predicted against observed shares, a panel for each threshold."""

from matplotlib.figure import Figure

from clmfit.output import canvas
from clmfit.output.rows import gathered
from clmfit.studies.validation.record import ValidationRecord


def calibration_figure(record: ValidationRecord) -> Figure:
    thresholds = gathered(record.calibration, lambda point: point.threshold)
    rows = "held-out rows" if record.folds else "these rows"
    title = f"Calibration on {rows}: the share at or below each threshold, with 95% intervals"
    figure, all_axes = canvas.panels(len(thresholds), title, (2.9, 2.8), across=4)
    for axes, (name, points) in zip(all_axes, thresholds.items(), strict=False):
        for series, own in enumerate(gathered(points, lambda point: point.formula).values()):
            x, colour = [point.predicted for point in own], canvas.colour(series)
            axes.vlines(x, [point.ci_lower for point in own], [point.ci_upper for point in own], colour, alpha=0.4)
            axes.plot(x, [point.observed for point in own], color=colour, marker=canvas.marker(series), markersize=4)
        axes.plot([0, 1], [0, 1], **canvas.GUIDE)
        ends = (-0.03, 1.03)
        axes.set(title=canvas.label(name, 28), xlabel="Predicted", ylabel="Observed", xlim=ends, ylim=ends)
    if formulas := [*dict.fromkeys(point.formula for point in record.calibration if point.formula)]:
        canvas.series_legend(figure, formulas)
    return figure
