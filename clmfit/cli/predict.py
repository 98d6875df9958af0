from collections.abc import Iterable
from typing import Annotated

from clmfit.cli.messages import progress, warn
from clmfit.cli.options import OutputOptions, argument, plot_flag, require_one_pipe, table_flag
from clmfit.cli.prediction_options import CONFIDENCE, GROUPS, Model
from clmfit.keywords import FileKeywords, Flag, Words

EXAMPLES = """
clmfit predict model.json --at temp=warm,contact=no
clmfit predict model.json new.csv --output predictions.csv
clmfit predict model.json --plot probabilities.png
clmfit predict model.json new.csv --summary mean,median,0.9 --exceed 3
"""


def command(
    *,
    model: Model,
    file: Annotated[str | None, argument("[FILE]", "The rows to predict; - is standard input.")] = None,
    at: Annotated[
        Words | None, Flag("Rows", "COL=VALUE", "Values in place of a file. A number may be a run FROM:TO:COUNT.", list)
    ],
    cumulative: Annotated[bool, Flag("Inference", None, "Give the probability of each level or a lower one.", bool)],
    summary: Annotated[
        Words | None,
        Flag("Inference", "LIST", "In place of the levels: the mean and quantiles, as mean,median,0.9.", list),
    ],
    exceed: Annotated[
        Words | None,
        Flag("Inference", "VALUE", "In place of the levels: the probability of a response above this.", list),
    ],
    groups: Annotated[str | None, GROUPS],
    confidence: Annotated[float | None, CONFIDENCE],
    output: OutputOptions,
    table: Annotated[str | None, table_flag("wide", "long")],
    plot: Annotated[str | None, plot_flag("stacked bars, or curves along a numeric covariate")],
    reading: FileKeywords,
) -> None:
    """Category probabilities for new rows.

    Without a file, factors that --at leaves out run through their levels, and numbers stay at their means. The long
    table has standard errors and intervals.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.predict.piecewise import Piece
    from clmfit.prediction.predict.result import Prediction
    from clmfit.prediction.predict.streaming import render_predictions
    from clmfit.reading import ReadOptions

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Prediction.tables, table, plot)
    fit = api.load(model)
    predictions = fit._predictions(
        file,
        ReadOptions(**reading),
        groups,
        at=at,
        cumulative=cumulative,
        summary=summary,
        exceed=exceed,
        confidence=fit.confidence if confidence is None else confidence,
    )
    pieces: Iterable[Piece] = predictions
    with progress("Predicting", shown=not destination.on_screen):
        if plot is not None:
            pieces = list(pieces)  # the data are written from the same pieces as without a plot
            destination.draw(predictions.joined([piece.prediction for piece in pieces]))
        destination.write(render_predictions(predictions, pieces, destination.style))
    warn(predictions.warnings)
