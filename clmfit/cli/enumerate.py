from dataclasses import dataclass
from typing import Annotated

from clmfit.choices import Link
from clmfit.cli.messages import progress
from clmfit.cli.options import OutputOptions, Words, WorkerOptions, choice, keywords, option, plot_option, table_option

EXAMPLES = """
clmfit enumerate --totals 5,5 --spread 1,3 --plot bias.png
clmfit enumerate --methods rb --ci wald,combined --beta=-10:0:41 --output coverage.csv
clmfit enumerate --cutpoints=-2:2:5 --methods ml,rb --table estimates --plot shrinkage.png
"""


@dataclass(frozen=True)
class DesignOptions:
    totals: Annotated[Words, option("Design", "M,M", "The two row totals.", default="3,3")] = None
    cutpoints: Annotated[
        Words, option("Design", "LIST", "The true thresholds, one fewer than the categories.", default="-1,0,1")
    ] = None
    spread: Annotated[Words, option("Design", "LIST", "Multipliers of the cutpoints.", default="1,2,3,5,7")] = None
    beta: Annotated[
        Words, option("Design", "LIST", "The true effects, as a list or FROM:TO:COUNT.", default="-6:0:25")
    ] = None
    link: Annotated[Link, choice("Design", "The link", Link)] = Link("logit")
    methods: Annotated[
        Words, option("Design", "LIST", "Some of ml, bc, rb, median and el.", default="ml,bc,rb, and el for logit")
    ] = None
    ci: Annotated[Words, option("Inference", "LIST", "Some of wald, profile, score and combined.", default="wald")] = (
        None
    )
    confidence: Annotated[float, option("Inference", "LEVEL", "Level of the intervals.")] = 0.95


def command(
    *,
    design: DesignOptions,
    output: OutputOptions,
    table: Annotated[str | None, table_option("results", "estimates")] = None,
    plot: Annotated[str | None, plot_option("the results along beta, or with --table estimates the shrinkage")] = None,
    workers: WorkerOptions,
) -> None:
    """Exact bias, mean squared error and coverage over every 2 x k table.

    The two rows have x = -1/2 and 1/2. Each table is fitted once, for all values of --spread and --beta.
    """
    from clmfit.cli.destination import Destination
    from clmfit.executors.executor import Executor
    from clmfit.studies.enumeration.result import Enumeration, enumerate_tables

    destination = Destination(output, [], Enumeration.tables, table, plot)
    with progress("Fitting tables") as update:
        executor = Executor(workers.jobs, workers.scheduler, update)
        result = enumerate_tables(estimates=table == "estimates", executor=executor, **keywords(design))
    destination.deliver(result)
