from typing import Annotated

from clmfit.cli.messages import fitting
from clmfit.cli.options import File, OutputOptions, data_source, plot_flag, table_flag
from clmfit.keywords import FileKeywords, Flag, InferenceKeywords, ModelKeywords

EXAMPLES = """
clmfit check wine.csv --response rating --covariates temp,contact
clmfit check wine.csv --response rating --covariates temp --plot check.png
clmfit check wine.csv --response rating --covariates temp --table residuals
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    seed: Annotated[int, Flag("Inference", "N", "The seed of the surrogate residuals.", int, value=1)],
    output: OutputOptions,
    table: Annotated[str | None, table_flag("tests", "by_threshold", "residuals")],
    plot: Annotated[str | None, plot_flag("each threshold's effect, or with --table residuals those")],
    reading: FileKeywords,
) -> None:
    """Tests of the model's assumptions, term by term.

    Tests proportional effects and constant scale for each term and overall, omitted interactions and curvature, and
    the goodness of fit. It ends with what to try next. --exp adds each effect's ratio at each threshold.
    """
    from clmfit import api
    from clmfit.checking.result import Check
    from clmfit.cli.destination import Destination

    data = data_source(file)
    destination = Destination(output, [data], Check.tables, table, plot)
    with fitting():
        result = api.check(data, seed=seed, **model, **tests, **reading)
    destination.deliver(result)
