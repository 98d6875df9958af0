from dataclasses import dataclass
from typing import Annotated

from clmfit.cli.messages import progress
from clmfit.cli.options import (
    File,
    Methods,
    OutputOptions,
    WorkerOptions,
    choice,
    data_source,
    keywords,
    option,
    plot_option,
    table_option,
)
from clmfit.keywords import FileKeywords, ModelKeywords
from clmfit.methods import METHODS

EXAMPLES = """
clmfit simulate wine.csv --response rating --covariates temp,contact --replicates 10000 --seed 1
clmfit simulate separated.csv --counts 1..4 --covariates x --truth-method rb --plot bias.png
"""


@dataclass(frozen=True)
class SimulationOptions:
    replicates: Annotated[int, option("Simulation", "N", "The number of simulated data sets.")] = 1000
    seed: Annotated[
        int | None,
        option(
            "Simulation", "N", "The same seed gives the same result on any workers.", default="random, and reported"
        ),
    ] = None
    truth_method: Annotated[
        str, choice("Simulation", "The fit to simulate from", [name for name in METHODS if METHODS[name].thresholds])
    ] = "ml"


def command(
    *,
    file: File = None,
    own: SimulationOptions,
    model: ModelKeywords,
    methods: Methods = None,
    output: OutputOptions,
    table: Annotated[str | None, table_option("results", "counts")] = None,
    plot: Annotated[str | None, plot_option("bias, mean squared error, coverage and infinite estimates")] = None,
    workers: WorkerOptions,
    reading: FileKeywords,
) -> None:
    """Bias, mean squared error and coverage under a fitted model.

    Draws new responses at the file's own covariates, with new random effects if the model has any. Replicates with
    infinite estimates or no fit are left out for that method, and counted.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.studies.simulation.result import Simulation

    data = data_source(file)
    destination = Destination(output, [data], Simulation.tables, table, plot)
    with progress("Simulating") as update:
        executor = api.Executor(workers.jobs, workers.scheduler, update)
        result = api.simulate(data, methods=methods or (), executor=executor, **keywords(own, model, reading))
    destination.deliver(result)
