"""The figure for each kind of result."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from clmfit.report.plots.coefficients import check_figure, comparison_figure, fit_figure
from clmfit.report.plots.probabilities import effects_figure, prediction_figure
from clmfit.report.plots.studies import enumeration_figure, simulation_figure
from clmfit.results.base import Result
from clmfit.results.check import Check
from clmfit.results.comparison import Comparison
from clmfit.results.effects import Effects
from clmfit.results.fit import Fit
from clmfit.results.prediction import Prediction
from clmfit.studies.enumeration import Enumeration
from clmfit.studies.simulation import Simulation

_FIGURES: dict[type, Callable[[Any], Figure]] = {
    Fit: fit_figure,
    Check: check_figure,
    Comparison: comparison_figure,
    Prediction: prediction_figure,
    Effects: effects_figure,
    Simulation: simulation_figure,
    Enumeration: enumeration_figure,
}


def figure_for(result: Result) -> Figure:
    return _FIGURES[type(result)](result)
