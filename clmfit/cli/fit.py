from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import File, OutputOptions, data_source, keywords, plot_option, table_option
from clmfit.keywords import FileKeywords, InferenceKeywords, ModelKeywords

EXAMPLES = """
clmfit fit wine.csv --response rating --covariates temp,contact --exp
clmfit fit wine_counts.csv --counts 1..5 --covariates contact --nominal temp
clmfit fit wine.csv --response rating --covariates temp --output model.json
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("coefficients", "tests", "covariance", "fitted", "groups")] = None,
    plot: Annotated[str | None, plot_option("the estimates, or with --table groups each group's effect")] = None,
    reading: FileKeywords,
) -> None:
    """Estimates, intervals and tests for one model.

    A positive effect moves the response up the scale. The JSON output is also the saved model that predict and
    effects read.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination

    data = data_source(file)
    destination = Destination(output, [data], api.Fit.tables, table, plot)
    with fitting():
        result = api.fit(data, **keywords(model, tests, reading))
    destination.deliver(result)
