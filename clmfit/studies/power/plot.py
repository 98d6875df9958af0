"""Power against the size of the study."""

from matplotlib.figure import Figure

from clmfit.output import canvas
from clmfit.output.numbers import percent
from clmfit.output.rows import gathered
from clmfit.studies.power.record import PowerRecord


def power_figure(record: PowerRecord) -> Figure:
    title = f"Power to detect {record.term} at {percent(record.alpha)}, with two Monte Carlo errors"
    figure, (axes,) = canvas.panels(1, title, (6.4, 3.6))
    methods = gathered(record.curve, lambda size: size.method)
    for series, (method, sizes) in enumerate(methods.items()):
        n, power, colour = [own.n for own in sizes], [own.power for own in sizes], canvas.colour(series)
        if method != "simulation":
            label = "Whitehead's formula" if method == "formula" else "Approximate curve"
            axes.plot(n, power, color=colour, label=label)
        else:
            errors, line = [2 * (own.mc_error or 0) for own in sizes], "-" * (len(methods) == 1)
            axes.errorbar(n, power, errors, color=colour, marker="o", markersize=4, linestyle=line, label="Simulation")
    if record.target:
        axes.axhline(record.target, **canvas.GUIDE)
        axes.axvline(record.results[-1].n, **canvas.GUIDE)
    axes.set(xlabel=canvas.label(f"Number of {record.unit}", 60), ylabel="Power", xlim=(0, None), ylim=(0, 1.02))
    axes.legend(loc="lower right", frameon=False)
    return figure
