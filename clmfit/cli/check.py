from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import File, OutputOptions, data_source, keywords, plot_option, table_option
from clmfit.keywords import FileKeywords, InferenceKeywords, ModelKeywords

EXAMPLES = """
clmfit check wine.csv --response rating --covariates temp,contact
clmfit check wine.csv --response rating --covariates temp --tests lr --plot check.png
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("tests", "by_threshold")] = None,
    plot: Annotated[str | None, plot_option("each threshold's effect against the common one")] = None,
    reading: FileKeywords,
) -> None:
    """Tests of the model's assumptions, term by term.

    Tests proportional effects and constant scale for each term and overall, and the goodness of fit. It ends with
    what to try next.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination

    data = data_source(file)
    destination = Destination(output, [data], api.Check.tables, table, plot)
    with fitting():
        result = api.check(data, **keywords(model, tests, reading))
    destination.deliver(result)
