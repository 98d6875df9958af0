from typing import Annotated

import typer

from clmfit.cli.messages import progress, warn
from clmfit.cli.options import (
    Model,
    OutputOptions,
    SavedConfidence,
    Words,
    keywords,
    option,
    plot_option,
    require_one_pipe,
    table_option,
)
from clmfit.keywords import FileKeywords

EXAMPLES = """
clmfit predict model.json --at temp=warm,contact=no
clmfit predict model.json new.csv --output predictions.csv
clmfit predict model.json --plot probabilities.png
"""


def command(
    *,
    model: Model,
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="The rows to predict; - is standard input.", show_default=False),
    ] = None,
    at: Annotated[
        Words, option("Rows", "COL=VALUE", "Values in place of a file. A number may be a run FROM:TO:COUNT.")
    ] = None,
    cumulative: Annotated[
        bool, option("Inference", None, "Give the probability of each level or a lower one.", "--cumulative")
    ] = False,
    confidence: SavedConfidence = None,
    output: OutputOptions,
    table: Annotated[str | None, table_option("wide", "long")] = None,
    plot: Annotated[str | None, plot_option("stacked bars, or curves along a numeric covariate")] = None,
    reading: FileKeywords,
) -> None:
    """Category probabilities for new rows.

    Without a file, factors that --at leaves out run through their levels, and numbers stay at their means. The long
    table has standard errors and intervals.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.probabilities import Prediction, Predictions
    from clmfit.prediction.streaming import render_predictions
    from clmfit.reading import ReadOptions

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Prediction.tables, table, plot)
    fit = api.load(model)
    level, options = fit.confidence if confidence is None else confidence, ReadOptions(**keywords(reading))
    predictions = Predictions(fit.usable_model(), file, at, cumulative, level, options, vary=plot is not None)
    if plot is not None:
        predictions.gathered().plot(plot)
    with progress("Predicting", shown=not destination.on_screen):
        destination.write(render_predictions(predictions, destination.style))
    warn(predictions.warnings)
