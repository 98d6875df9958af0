from dataclasses import dataclass
from typing import Annotated

import typer

from clmfit.cli.messages import progress
from clmfit.cli.options import (
    Model,
    OutputOptions,
    SavedConfidence,
    Words,
    choice,
    keywords,
    option,
    plot_option,
    require_one_pipe,
)
from clmfit.cli.prediction_options import CrossingOption, GroupsOption, RowsOption
from clmfit.keywords import FileKeywords
from clmfit.prediction.vocabulary import PairAdjustment, Quantity

EXAMPLES = """
clmfit means model.json --over temp
clmfit means model.json --over temp --by contact --quantity score --pairs
clmfit means model.json wine.csv --over temp,contact --plot means.png
"""


@dataclass(frozen=True)
class MeansOptions:
    over: Annotated[Words, option("Means", "COLS", "Give a mean for each combination of these variables.")] = None
    by: Annotated[Words, option("Means", "COLS", "Repeat the means, and the pairs, at each value of these.")] = None
    at: Annotated[
        Words, option("Means", "COL=VALUE", "The values to use of a variable. A number may be a run FROM:TO:COUNT.")
    ] = None
    quantity: Annotated[
        Quantity | None, choice("Means", "What to average", Quantity, "probability, or score above 30 levels")
    ] = None
    weights: Annotated[str | None, option("Means", "COL", "Weights of FILE's rows.", default="as in the fit")] = None
    pairs: Annotated[bool, option("Inference", None, "Compare every two means.", "--pairs")] = False
    versus: Annotated[str | None, option("Inference", "LEVEL", "Compare each mean with this one.")] = None
    adjust: Annotated[
        PairAdjustment | None,
        choice("Inference", "How to allow for the number of pairs", PairAdjustment, "tukey, or dunnett with --versus"),
    ] = None
    exp: Annotated[
        bool, option("Inference", None, "Show latent differences as ratios: odds ratios, with the logit link.", "--exp")
    ] = False
    rows: RowsOption = None
    crossing: CrossingOption = None
    groups: GroupsOption = None
    confidence: SavedConfidence = None


def command(
    *,
    model: Model,
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="The rows to average over; - is standard input.", show_default=False),
    ] = None,
    own: MeansOptions,
    output: OutputOptions,
    table: Annotated[
        str | None, choice("Output", "The table that CSV holds", ("means", "contrasts"), "contrasts, with --pairs")
    ] = None,
    plot: Annotated[str | None, plot_option("the means, or with --table contrasts their differences")] = None,
    reading: FileKeywords,
) -> None:
    """Marginal means, and comparisons between them.

    Without a file, the other factors are averaged with equal weights and numbers stay at their means. With one, the
    average is over its rows.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.means.result import Means

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Means.tables, table, plot)
    fit = api.load(model)
    with progress("Averaging"):
        result = fit.means(file, **keywords(own, reading))
    destination.deliver(result)
