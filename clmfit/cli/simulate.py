from typing import Annotated, TypedDict

from clmfit.choices import TRUTHS
from clmfit.cli.messages import progress
from clmfit.cli.options import File, Methods, OutputOptions, WorkerOptions, data_source, plot_flag, table_flag
from clmfit.keywords import FileKeywords, Flag, ModelKeywords, choice

EXAMPLES = """
clmfit simulate wine.csv --response rating --covariates temp,contact --replicates 10000 --seed 1
clmfit simulate separated.csv --counts 1..4 --covariates x --truth-method rb --plot bias.png
"""


class SimulationKeywords(TypedDict, total=False):
    replicates: Annotated[int, Flag("Simulation", "N", "The number of simulated data sets.", int, value=1000)]
    seed: Annotated[
        int, Flag("Simulation", "N", "The same seed gives the same result on any workers.", int, "random, and reported")
    ]
    truth_method: Annotated[str, choice("Simulation", "The fit to simulate from", TRUTHS, value="ml")]


def command(
    *,
    file: File = None,
    own: SimulationKeywords,
    model: ModelKeywords,
    methods: Methods,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("results", "counts")],
    plot: Annotated[str | None, plot_flag("bias, mean squared error, coverage and infinite estimates")],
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
        result = api.simulate(data, methods=methods or (), executor=executor, **own, **model, **reading)
    destination.deliver(result)
