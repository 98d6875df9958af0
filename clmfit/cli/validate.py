from dataclasses import dataclass
from typing import Annotated

from clmfit.cli.messages import progress
from clmfit.cli.options import (
    File,
    OutputOptions,
    WorkerOptions,
    data_source,
    keywords,
    option,
    plot_option,
    require_one_pipe,
    table_option,
)
from clmfit.keywords import FileKeywords, ModelKeywords

EXAMPLES = """
clmfit validate wine.csv --response rating --covariates temp,contact --plot calibration.png
clmfit validate wine.csv --formula "rating ~ temp" --formula "rating ~ temp + contact" --cluster judge
clmfit validate new.csv --model model.json
"""

_PANEL = "Validation"


@dataclass(frozen=True)
class ValidationOptions:
    folds: Annotated[int | None, option(_PANEL, "N", "The number of folds.", default="10, or one for each unit")] = None
    repeats: Annotated[
        int | None, option(_PANEL, "N", "How often the folds are drawn.", default="5, or 1 from 20,000 observations")
    ] = None
    seed: Annotated[int, option(_PANEL, "N", "The seed of the folds.")] = 1
    fold_column: Annotated[str | None, option(_PANEL, "COL", "Take the folds from this column.")] = None
    model: Annotated[str | None, option(_PANEL, "PATH", "Score this saved model on FILE, and fit nothing.")] = None


def command(
    *,
    file: File = None,
    own: ValidationOptions,
    terms: ModelKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("results", "calibration", "predictions")] = None,
    plot: Annotated[str | None, plot_option("predicted against observed shares for each threshold")] = None,
    workers: WorkerOptions,
    reading: FileKeywords,
) -> None:
    """How well a model predicts rows that it was not fitted to.

    Cross-validates, with the groups of --cluster or --random kept whole. Several --formula are compared on the same
    folds. With --model, it scores a saved model on a new file.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.studies.validation.result import Validation

    data = data_source(file)
    require_one_pipe(own.model or "", data)
    destination = Destination(output, [data, own.model], Validation.tables, table, plot)
    with progress("Validating") as update:
        executor = api.Executor(workers.jobs, workers.scheduler, update)
        result = api.validate(data, executor=executor, **keywords(own, terms, reading))
    destination.deliver(result)
