from typing import Annotated, TypedDict

import typer

from clmfit.choices import Adjustment
from clmfit.cli.messages import progress, warn
from clmfit.cli.options import File, OutputOptions, WorkerOptions, data_source, table_flag
from clmfit.errors import FitError
from clmfit.keywords import FileKeywords, Flag, InferenceKeywords, ModelKeywords, Words, choice

EXAMPLES = """
clmfit batch trial.csv --response pain --covariates arm --by site
clmfit batch survey.csv --response q1..q40 --covariates age --output items.csv
clmfit batch genes.csv --response grade --covariates age --each snp1..snp5000 --adjust bh
"""


class BatchKeywords(TypedDict, total=False):
    by: Annotated[Words, Flag("Batch", "COLS", "One fit per group. The groups share the levels of the scale.", list)]
    each: Annotated[Words, Flag("Batch", "COLS", "One fit per candidate, which joins --covariates.", list)]
    adjust: Annotated[str, choice("Batch", "Adjust each term's p-values over the fits", Adjustment)]


def command(
    *,
    file: File = None,
    own: BatchKeywords,
    model: ModelKeywords,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("coefficients", "tests")],
    workers: WorkerOptions,
    reading: FileKeywords,
) -> None:
    """Many fits from one file.

    Fits each group, each of several --response columns, or each candidate. Off a terminal the default output is JSON
    Lines. A fit that fails is recorded and the rest go on; the exit status is then 3. A batch that cannot be
    finished also exits with 3, and its last record says "incomplete".
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.studies.batch.streaming import BATCH_TABLES, render_batch, write_or_set_aside

    data = data_source(file)
    destination = Destination(output, [data], BATCH_TABLES, table, default="json")
    streams_on_screen = destination.on_screen and destination.style.format in ("json", "csv") and "adjust" not in own
    with progress("Fitting", shown=not streams_on_screen) as update:
        executor = api.Executor(workers.jobs, workers.scheduler, update)
        batch = api.batch(data, executor=executor, **own, **model, **tests, **reading)
        pieces = render_batch(batch, destination.style)
        held = list(pieces) if destination.on_screen and not streams_on_screen else []  # until the bar is gone
        if destination.path is None:
            destination.write(pieces, as_they_come=True)
        else:
            write_or_set_aside(pieces, destination.path)
    if held:
        destination.write(held)
    warn(batch.warnings)
    if batch.n_failed:
        raise typer.Exit(FitError.exit_status)
