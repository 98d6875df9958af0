from typing import Annotated, TypedDict

from clmfit.cli.messages import progress
from clmfit.cli.options import File, OutputOptions, WorkerOptions, data_source, plot_flag, require_one_pipe, table_flag
from clmfit.keywords import FileKeywords, Flag, ModelKeywords

EXAMPLES = """
clmfit validate wine.csv --response rating --covariates temp,contact --plot calibration.png
clmfit validate wine.csv --formula "rating ~ temp" --formula "rating ~ temp + contact" --cluster judge
clmfit validate new.csv --model model.json
"""

_PANEL = "Validation"


class ValidationKeywords(TypedDict, total=False):
    folds: Annotated[int, Flag(_PANEL, "N", "The number of folds.", int, "10, or one for each unit")]
    repeats: Annotated[
        int, Flag(_PANEL, "N", "How often the folds are drawn.", int, "5, or 1 from 20,000 observations")
    ]
    seed: Annotated[int, Flag(_PANEL, "N", "The seed of the folds.", int, value=1)]
    fold_column: Annotated[str, Flag(_PANEL, "COL", "Take the folds from this column.")]
    model: Annotated[str, Flag(_PANEL, "PATH", "Score this saved model on FILE, and fit nothing.")]


def command(
    *,
    file: File = None,
    own: ValidationKeywords,
    terms: ModelKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("results", "calibration", "predictions")],
    plot: Annotated[str | None, plot_flag("predicted against observed shares for each threshold")],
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
    require_one_pipe(own.get("model", ""), data)
    destination = Destination(output, [data, own.get("model")], Validation.tables, table, plot)
    with progress("Validating") as update:
        executor = api.Executor(workers.jobs, workers.scheduler, update)
        result = api.validate(data, executor=executor, **own, **terms, **reading)
    destination.deliver(result)
