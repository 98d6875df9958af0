import os
from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import File, OutputOptions, WorkerOptions, argument, data_source, plot_flag, table_flag
from clmfit.errors import InputError
from clmfit.keywords import FileKeywords, Flag, InferenceKeywords, ModelKeywords
from clmfit.quoting import quote

EXAMPLES = """
clmfit fit wine.csv --response rating --covariates temp,contact --exp
clmfit fit wine_counts.csv --counts 1..5 --covariates contact --nominal temp
clmfit fit wine.csv --response rating --covariates temp --output model.json
clmfit fit wine.csv --response rating --covariates temp --out-of-core --jobs 2
"""


def command(
    *,
    file: File = None,
    more_files: Annotated[list[str] | None, argument("[FILE ...]", "More files, for --out-of-core.")] = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("coefficients", "tests", "covariance", "fitted", "groups")],
    plot: Annotated[str | None, plot_flag("the estimates, or with --table groups each group's effect")],
    out_of_core: Annotated[
        bool,
        Flag(
            "Workers", None, "Read Parquet or CSV files in pieces, and keep them on disk. --scheduler implies it.", bool
        ),
    ],
    workers: WorkerOptions,
    reading: FileKeywords,
) -> None:
    """Estimates, intervals and tests for one model.

    A positive effect moves the response up the scale. The JSON output is also the saved model that predict and
    effects read.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination

    files = [data_source(file), *(more_files or ())]
    if strays := [word for word in files[1:] if not os.path.exists(word)]:
        raise InputError(f"The argument {quote(strays[0])} is no file, and follows no flag. See clmfit fit --help.")
    destination = Destination(output, files, api.Fit.tables, table, plot)
    executor = api.Executor(workers.jobs, workers.scheduler)
    if destination.style.table == "fitted" and (out_of_core or workers.scheduler is not None):
        from clmfit.out_of_core.engine import refuse_fitted_counts

        refuse_fitted_counts()
    data = files if more_files else files[0]
    with fitting():
        result = api.fit(data, out_of_core=out_of_core, executor=executor, **model, **tests, **reading)
    destination.deliver(result)
