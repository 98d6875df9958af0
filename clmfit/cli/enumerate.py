from typing import Annotated, TypedDict

from clmfit.choices import Link
from clmfit.cli.messages import progress
from clmfit.cli.options import OutputOptions, WorkerOptions, plot_flag, table_flag
from clmfit.keywords import Flag, Words, choice

EXAMPLES = """
clmfit enumerate --totals 5,5 --spread 1,3 --plot bias.png
clmfit enumerate --methods rb --ci wald,combined --beta=-10:0:41 --output coverage.csv
clmfit enumerate --cutpoints=-2:2:5 --methods ml,rb --table estimates --plot shrinkage.png
"""


class DesignKeywords(TypedDict, total=False):
    totals: Annotated[Words, Flag("Design", "M,M", "The two row totals.", list, "3,3")]
    cutpoints: Annotated[
        Words, Flag("Design", "LIST", "The true thresholds, one fewer than the categories.", list, "-1,0,1")
    ]
    spread: Annotated[Words, Flag("Design", "LIST", "Multipliers of the cutpoints.", list, "1,2,3,5,7")]
    beta: Annotated[Words, Flag("Design", "LIST", "The true effects, as a list or FROM:TO:COUNT.", list, "-6:0:25")]
    link: Annotated[str, choice("Design", "The link", Link, value="logit")]
    methods: Annotated[
        Words, Flag("Design", "LIST", "Some of ml, bc, rb, median and el.", list, "ml,bc,rb, and el for logit")
    ]
    ci: Annotated[Words, Flag("Inference", "LIST", "Some of wald, profile, score and combined.", list, "wald")]
    confidence: Annotated[float, Flag("Inference", "LEVEL", "Level of the intervals.", float, value=0.95)]


def command(
    *,
    design: DesignKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("results", "estimates")],
    plot: Annotated[str | None, plot_flag("the results along beta, or with --table estimates the shrinkage")],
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
        result = enumerate_tables(estimates=table == "estimates", executor=executor, **design)
    destination.deliver(result)
