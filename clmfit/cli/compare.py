from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import (
    File,
    Methods,
    OutputOptions,
    Words,
    data_source,
    keywords,
    option,
    plot_option,
    table_option,
)
from clmfit.keywords import FileKeywords, InferenceKeywords, ModelKeywords

EXAMPLES = """
clmfit compare wine.csv --response rating --covariates temp --methods ml,bc,rb
clmfit compare wine.csv --response rating --covariates temp --links logit,probit
clmfit compare wine.csv --formula "rating ~ temp" --formula "rating ~ temp * contact"
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    methods: Methods = None,
    links: Annotated[Words, option("Model", "LIST", "The links to compare, each fitted by --method.")] = None,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("coefficients", "tests", "statistics", "nested")] = None,
    plot: Annotated[str | None, plot_option("the estimates with their intervals")] = None,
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
        result = api.compare(data, methods=methods or (), links=links or (), **keywords(model, tests, reading))
    destination.deliver(result)
