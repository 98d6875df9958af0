from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import File, Methods, OutputOptions, data_source, plot_flag, table_flag
from clmfit.keywords import FileKeywords, Flag, InferenceKeywords, ModelKeywords, Words

EXAMPLES = """
clmfit compare wine.csv --response rating --covariates temp --methods ml,bc,rb
clmfit compare wine.csv --response rating --covariates temp --links logit,probit
clmfit compare wine.csv --formula "rating ~ temp" --formula "rating ~ temp * contact"
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    methods: Methods,
    links: Annotated[Words | None, Flag("Model", "LIST", "The links to compare, each fitted by --method.", list)],
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("coefficients", "tests", "statistics", "nested")],
    plot: Annotated[str | None, plot_flag("the estimates with their intervals")],
    reading: FileKeywords,
) -> None:
    """Fits by several methods, links or formulas, side by side.

    Several formulas are fitted to the same rows, and those that are nested are tested. A fit that does not exist leaves
    its column blank, with a warning. The exit status is 3 only if none exists.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.fitting.compare.result import Comparison

    data = data_source(file)
    destination = Destination(output, [data], Comparison.tables, table, plot)
    with fitting():
        result = api.compare(data, methods=methods or (), links=links or (), **model, **tests, **reading)
    destination.deliver(result)
