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
from clmfit.prediction.vocabulary import EFFECT_QUANTITIES

EXAMPLES = """
clmfit effects model.json wine.csv
clmfit effects model.json wine.csv --by contact --quantity score
clmfit fit wine.csv --response rating --covariates temp --format json | clmfit effects - wine.csv
"""


@dataclass(frozen=True)
class EffectsOptions:
    weights: Annotated[
        str | None,
        option("Rows", "COL", "Weights of the rows.", default="the fit's weights, counts or sampling weights"),
    ] = None
    by: Annotated[Words, option("Rows", "COLS", "Average separately within each group that these columns make.")] = None
    quantity: Annotated[
        str | None,
        choice("Inference", "What the effects are on", EFFECT_QUANTITIES, "probability, and score above 30 levels"),
    ] = None
    rows: RowsOption = None
    crossing: CrossingOption = None
    groups: GroupsOption = None
    confidence: SavedConfidence = None


def command(
    *,
    model: Model,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The rows to average over; - is standard input.", show_default=False)
    ],
    own: EffectsOptions,
    output: OutputOptions,
    table: Annotated[str | None, option("Output", "NAME", "The table that CSV holds.", default="effects")] = None,
    plot: Annotated[str | None, plot_option("the effects on each level")] = None,
    reading: FileKeywords,
) -> None:
    """Average effects on the probability of each category.

    A number gets the derivative per unit of the file. A factor or a 0/1 column gets each level's contrast with
    the baseline, their ordinal superiority, and the win probability and odds.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.effects.result import Effects

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Effects.tables, table, plot)
    fit = api.load(model)
    with progress("Averaging"):
        result = fit.effects(file, **keywords(own, reading))
    destination.deliver(result)
