"""Cumulative link models (ordinal regression) with estimates that stay finite.

    result = clmfit.fit(frame, "rating ~ temp + contact")

The names below are the public interface. They load on first use, so that `clmfit --help` needs no pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from clmfit.errors import ClmfitError, ClmfitWarning, FitError, InputError, Notice

if TYPE_CHECKING:
    from clmfit.api import batch, check, compare, fit, load, power, report, simulate, validate
    from clmfit.checking.result import Check
    from clmfit.executors.executor import Executor
    from clmfit.fitting.compare.result import Comparison
    from clmfit.fitting.result import Fit
    from clmfit.inference.records import Coefficient, HypothesisTest
    from clmfit.prediction.effects.record import Effect
    from clmfit.prediction.effects.result import Effects
    from clmfit.prediction.means.record import Contrast, Mean
    from clmfit.prediction.means.result import Means
    from clmfit.prediction.predict.result import Prediction
    from clmfit.reports.result import Report
    from clmfit.sample_files import samples
    from clmfit.studies.batch.result import Batch
    from clmfit.studies.enumeration.result import Enumeration, enumerate_tables
    from clmfit.studies.power.result import Power
    from clmfit.studies.simulation.result import Simulation
    from clmfit.studies.validation.result import Validation

__version__ = "1.2.0"

__all__ = [
    "Batch",
    "Check",
    "ClmfitError",
    "ClmfitWarning",
    "Coefficient",
    "Comparison",
    "Contrast",
    "Effect",
    "Effects",
    "Enumeration",
    "Executor",
    "Fit",
    "FitError",
    "HypothesisTest",
    "InputError",
    "Mean",
    "Means",
    "Notice",
    "Power",
    "Prediction",
    "Report",
    "Simulation",
    "Validation",
    "batch",
    "check",
    "compare",
    "enumerate_tables",
    "fit",
    "load",
    "power",
    "report",
    "samples",
    "simulate",
    "validate",
]

# The functions, `Fit` and `Executor` are in api.py.
_HOMES = {
    "sample_files": ("samples",),
    "checking.result": ("Check",),
    "reports.result": ("Report",),
    "fitting.compare.result": ("Comparison",),
    "inference.records": ("Coefficient", "HypothesisTest"),
    "prediction.effects.record": ("Effect",),
    "prediction.effects.result": ("Effects",),
    "prediction.means.result": ("Means",),
    "prediction.means.record": ("Contrast", "Mean"),
    "prediction.predict.result": ("Prediction",),
    "studies.batch.result": ("Batch",),
    "studies.enumeration.result": ("Enumeration", "enumerate_tables"),
    "studies.simulation.result": ("Simulation",),
    "studies.power.result": ("Power",),
    "studies.validation.result": ("Validation",),
}


def __getattr__(name: str) -> object:
    if name == "sklearn":
        return import_module("clmfit.sklearn")
    if name not in __all__:
        raise AttributeError(f"module 'clmfit' has no attribute '{name}'")
    home = next((home for home, names in _HOMES.items() if name in names), "api")
    return getattr(import_module(f"clmfit.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
