import os
from typing import Annotated

import typer

from clmfit.cli.messages import fitting
from clmfit.cli.options import (
    File,
    OutputOptions,
    Words,
    WorkerOptions,
    data_source,
    keywords,
    option,
    plot_option,
    table_option,
)
from clmfit.errors import InputError
from clmfit.keywords import FileKeywords, InferenceKeywords, ModelKeywords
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
    more_files: Annotated[
        Words, typer.Argument(metavar="[FILE ...]", help="More files, for --out-of-core.", show_default=False)
    ] = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("coefficients", "tests", "covariance", "fitted", "groups")] = None,
    plot: Annotated[str | None, plot_option("the estimates, or with --table groups each group's effect")] = None,
    out_of_core: Annotated[
        bool,
        option(
            "Workers",
            None,
            "Read Parquet or CSV files in pieces, and keep them on disk. --scheduler implies it.",
            "--out-of-core",
        ),
    ] = False,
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
    with fitting():
        options = keywords(model, tests, reading)
        result = api.fit(files if more_files else files[0], out_of_core=out_of_core, executor=executor, **options)
    destination.deliver(result)
