"""The figure for each kind of result."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from clmfit.checking.check import Check
from clmfit.fitting.comparison import Comparison
from clmfit.fitting.fit import Fit
from clmfit.fitting.forest import check_figure, comparison_figure, fit_figure
from clmfit.output.result import Result
from clmfit.prediction.effects import Effects
from clmfit.prediction.probabilities import Prediction
from clmfit.prediction.probability_plot import effects_figure, prediction_figure
from clmfit.studies.enumeration import Enumeration
from clmfit.studies.enumeration_plot import enumeration_figure, simulation_figure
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
